"""How a name is set in print: `lambda_T` is a Greek letter with a subscript, and `course` a word."""

import re
from typing import NamedTuple

from syndemic.expr.text import split_strata

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"

GREEK = {
    **dict(zip(_LOWER.split(), "αβγδεζηθικλμνξοπρςστυφχψω", strict=True)),
    **dict(zip(_UPPER.split(), "ΓΔΘΛΞΠΣΥΦΨΩ", strict=True)),
    "vartheta": "ϑ",
    "varpi": "ϖ",
    "varrho": "ϱ",
    "varphi": "φ",
    "varepsilon": "ε",
}


class Symbol(NamedTuple):
    """Greek letters are still as the author spelt them: `GREEK` turns a spelling into its letter."""

    base: str
    subscripts: tuple[str, ...]


def is_letter(part: str) -> bool:
    return part in GREEK or (len(part) == 1 and part.isalpha())


def symbol(name: str) -> Symbol:
    """A name of several words, as `birth_rate`, is left whole."""
    stem, labels = split_strata(name)
    base, *subscripts = stem.split("_")
    if numbered := re.fullmatch(r"(\D+)(\d+)", base):
        base, subscripts = numbered[1], [numbered[2], *subscripts]
    elif re.fullmatch(r"[A-Z][a-z]", base) and base not in GREEK:  # Sh, Iv
        base, subscripts = base[0], [base[1], *subscripts]
    elif joined := _greek_prefix(base):  # betaH
        base, subscripts = joined, [base[len(joined) :], *subscripts]
    abbreviation = base.isalpha() and base.isupper()
    if not (is_letter(base) or abbreviation) or "" in subscripts:
        base, subscripts = stem, []
    return Symbol(base, (*subscripts, *labels))


def _greek_prefix(word: str) -> str | None:
    found = re.fullmatch(r"([A-Z]?[a-z]+)[A-Z]+", word)
    return found[1] if found and found[1] in GREEK else None

"""How a name is set in print: `lambda_T` is a Greek letter with a subscript, and `course` a word."""

import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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


_DECLARED: ContextVar[Container[str] | None] = ContextVar("the author's own names", default=())


@contextmanager
def declared(names: Container[str] | None = None) -> Iterator[None]:
    """Inside, these names are the author's own, as every name is if none are given.

    So an author's `beta_star` keeps its subscript, while our `S_star` is set with stars.
    """
    token = _DECLARED.set(names)
    try:
        yield
    finally:
        _DECLARED.reset(token)


def is_declared(name: str) -> bool:
    names = _DECLARED.get()
    return names is None or split_strata(name)[0] in names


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

"""Small pieces that every section uses."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

from syndemic.analysis.well_posed.positivity import Finding
from syndemic.graph.collapse import by_stem
from syndemic.render.latex import name_to_latex, number_to_latex, r0_symbol
from syndemic.render.symbols import is_declared
from syndemic.render.tables import number
from syndemic.report.document import (
    Block,
    Code,
    Evidence,
    Math,
    Paragraph,
    Picture,
    Text,
)
from syndemic.report.gathering.findings import Drawing, Gap

T = TypeVar("T")
PROVED, NUMERICAL, UNDECIDED = map(Evidence, ("proved", "numerical", "undecided"))
MOST_ROWS = 40
F, V = r"\mathbf{F}", r"\mathbf{V}"  # the matrices, which compartments of those names are not
_SYMBOLS = re.compile(
    r"(`[^`]+`|\bR0 [<>] 1\b|\bR0\b|G-hat|[<>]="
    r"|(?<= )-\d[\d.]*\d(?![\w.])"  # a negative number
    r"|\b[^\W\d_]\w*_\w+(?:\[[^\]]*\])?)"  # a name with a subscript
)
_SIGNS = {"R0": r"\mathcal{R}_0", "G-hat": r"\hat{G}", "<=": r"\leq", ">=": r"\geq"}


def digits(value: float, most: int = 5) -> str:
    """Enough of them that a number near 1 is not shown as 1, and a whole part is not padded with zeros."""
    if 1 <= abs(value) < 1e10:
        most = max(most, len(str(round(abs(value)))))
    while most < 12 and number(value, most) == "1" and value != 1:
        most += 1
    return number_to_latex(float(number(value, most)))


def amount(value: float, most: int = 5) -> Math:
    return Math(digits(value, most))


def symbol(name: str) -> Math:
    return Math(name_to_latex(name))


def spare(letter: str) -> str:
    """One of the report's own, with a tilde if the model has the same."""
    return rf"\tilde{{{letter}}}" if is_declared(letter) else letter


def equals(left: str, value: float, most: int = 5) -> Math:
    return Math(f"{left} = {digits(value, most)}")


def starred(name: str) -> str:
    return name_to_latex(name) + "^{*}"


def prose(message: str) -> Text:
    """An analysis's own words, with its symbols typeset."""
    parts = _SYMBOLS.split(" ".join(message.split()))
    return [_typeset(each) if place % 2 else each for place, each in enumerate(parts)]


def _typeset(word: str) -> Text:
    if word.startswith(("-", "R0 ")):
        return Math(word.replace("R0", r0_symbol()))
    return Code(word[1:-1]) if word[0] == "`" else Math(_SIGNS[word]) if word in _SIGNS else symbol(word)


def series(items: Sequence[Text], most: int = 16) -> Text:
    shown = [*items[:most], *[f"{len(items) - most} more"] * (len(items) > most)]
    return [[", " if 0 < n < len(shown) - 1 else " and " * bool(n), each] for n, each in enumerate(shown)]


def symbols(names: Sequence[str], most: int = 16) -> Text:
    return series([symbol(each) for each in names], most)


def state_words(state: Mapping[str, float]) -> Text:
    filled = [equals(name_to_latex(key), value) for key, value in state.items() if value]
    return [series(filled, 12), ", with the rest empty" * (len(filled) < len(state))] if filled else "zero"


def say(*text: Text) -> Paragraph:
    return Paragraph(text)


def claim(evidence: Evidence, *text: Text) -> Text:
    """A sentence that ends by saying how it is known."""
    return [text, " ", evidence, "."]


def stated(is_exact: bool, *text: Text) -> Text:
    """A sentence, which is marked only if no closed form gives it."""
    return [text, "."] if is_exact else claim(NUMERICAL, text)


def finding(found: Finding, yes: str = "holds", no: str = "fails") -> Text:
    word = "is not settled" if found.holds is None else yes if found.holds else no
    return claim(Evidence(found.basis), word, ": ", prose(found.reason.rstrip(".")))


def gap_words(gap: Gap) -> Text:
    reason = prose(gap.reason.rstrip("."))
    return claim(UNDECIDED, "Not worked out: ", reason) if gap.applies else ["Does not apply: ", reason, "."]


def missing(gap: Gap) -> Paragraph:
    return Paragraph(gap_words(gap))


def picture(label: str, caption: str, drawing: Drawing) -> Block:
    content = drawing()
    if isinstance(content, Gap):
        return say("There is no figure: ", prose(content.reason.rstrip(".")), ".")
    return Picture(label, caption, content)


def first(items: Sequence[T], what: str, most: int = MOST_ROWS) -> tuple[Sequence[T], list[Block]]:
    """The items that are shown, and a sentence if some are not."""
    return items[:most], [say(f"These are the first {most} of {len(items)} {what}.")] * (len(items) > most)


def sample(names: Sequence[str], what: str, most: int = MOST_ROWS) -> tuple[Sequence[str], list[Block]]:
    """As `first`, but of too many strata the first of each name is shown, so that every kind is seen."""
    stems = by_stem(names)
    if len(names) <= most or len(stems) > most:
        return first(names, what, most)
    shown = [each[0] for each in stems.values()]
    return shown, [say(f"There are {len(names)} {what}; only the first stratum of each is shown.")]


def remarks(*notes: str) -> list[Block]:
    """One paragraph of those that are not empty, if any."""
    sentences = [[prose(each.rstrip(".")), ". "] for each in notes if each]
    return [Paragraph(sentences)] if sentences else []

"""The words and formulas of a statement or a proof, as paragraphs and displays."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from syndemic.analysis.theorems.theorem import Display
from syndemic.expr.nodes import Expr, node
from syndemic.render.latex import bracket, derivative, to_latex
from syndemic.report.document import Cite, Formulas, Inline, Math, Paragraph, Row
from syndemic.report.sources import SOURCES
from syndemic.report.writers.breaking import across

Words = Sequence[Inline | Expr]
Line = Words | Display

WHERE = ("where",)
_WIDEST_INLINE, _WIDEST_LEFT = 40, 18  # letters
_CITATION = re.compile(r"\(([^()]+?) (\d{4})(?:, ([^()]+))?\)")
_EPONYMS = {"LaSalle's principle": "lasalle", "Krawczyk's test": "enclosure"}
_KEYS = {(each.authors, str(each.year)): key for key, each in SOURCES.items()}


def formulas_in(*lines: Line) -> list[Expr]:
    sides = ((each.left, each.right) if isinstance(each, Display) else each for each in lines)
    return [each for parts in sides for each in parts if isinstance(each, Expr)]


def listed(items: Sequence[Expr]) -> list[str | Expr]:
    gaps = [*[", "] * (len(items) - 2), " and ", ""][-len(items) :]
    return [each for pair in zip(items, gaps, strict=False) for each in pair]


def merged(words: Iterable[Inline | Expr]) -> list[Inline | Expr]:
    """With neighbouring strings as one."""
    found: list[Inline | Expr] = []
    for each in words:
        if isinstance(each, str) and found and isinstance(last := found[-1], str):
            found[-1] = last + each
        else:
            found.append(each)
    return found


def cited(words: str, uncited: set[str]) -> Iterator[Inline]:
    """With "(Author year)" as a citation. A method that is named for somebody is cited once."""
    for eponym, key in _EPONYMS.items():
        if key in uncited and eponym in words:
            uncited.remove(key)
            words = words.replace(eponym, f"{eponym} ({SOURCES[key].authors} {SOURCES[key].year})", 1)
    done = 0
    for found in _CITATION.finditer(words):
        if source := _KEYS.get((found[1], found[2])):
            yield from (words[done : found.start()], Cite(source, True, found[3] or ""))
            done = found.end()
    yield words[done:]


def eponyms() -> set[str]:
    return set(_EPONYMS.values())


def blocks(lines: Iterable[Line], uncited: set[str]) -> list[Paragraph | Formulas]:
    """Sentences run on until a display. A formula too wide for a line of text is displayed too."""
    items: list[Inline | Row] = []
    for line in lines:
        if isinstance(line, Display):
            items.append(_row(line))
            continue
        items += [" "] * (bool(items) and not isinstance(items[-1], Row))
        for each in merged(line):
            if isinstance(each, Expr):
                latex = to_latex(each)
                items.append(Row("", each, relation="") if across(latex) > _WIDEST_INLINE else Math(latex))
            elif isinstance(each, str):
                is_after_display = bool(items) and isinstance(items[-1], Row)
                words = re.sub(r"^[,.]? *", "", each) if is_after_display else each
                items += filter(None, cited(words, uncited))
            else:
                items.append(each)
    found: list[Paragraph | Formulas] = []
    for _, group in groupby(items, lambda each: isinstance(each, Row)):
        run = list(group)
        rows = [each for each in run if isinstance(each, Row)]
        found.append(Formulas(rows) if rows else Paragraph([e for e in run if not isinstance(e, Row)]))
    return found if not found or isinstance(found[0], Paragraph) else [Paragraph("We have"), *found]


def _row(line: Display) -> Row:
    left, relation = to_latex(line.left), {"<=": r"\leq", ">=": r"\geq"}.get(line.relation, line.relation)
    if line.is_rate:
        left = derivative(left) if line.left.op == "name" else derivative("") + bracket(left)
    elif across(left) > _WIDEST_LEFT:
        return Row("", node("==" if relation == "=" else line.relation, (line.left, line.right)), relation="")
    return Row(left, line.right, relation=relation)

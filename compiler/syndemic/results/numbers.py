"""A reproduction or invasion number with its formula: as text, as LaTeX and as JSON."""

from collections.abc import Sequence
from typing import Any

from syndemic.algebra.formula import ClosedForm, provisos
from syndemic.expr.text import name_to_text, to_text
from syndemic.render.latex import broken, escape, name_to_latex, number_to_latex, to_latex
from syndemic.render.tables import number
from syndemic.render.text import wrapped
from syndemic.results.showing import Formula


def form_json(form: ClosedForm, own: frozenset[str]) -> dict[str, Any]:
    """`own` are the model's names."""
    found = form.formula
    parts = [
        {
            "name": each.name,
            "kind": each.kind,
            "compartments": list(each.compartments),
            "meaning": each.words,
            "value": each.value,
            "formula": Formula(each.formula, own),
        }
        for each in (found.parts if found else ())
    ]
    return {
        "formula": found and Formula(found.whole, own),
        "abbreviated": found and to_text(found.short),
        "where": {key: Formula(each, own) for key, each in found.where.items()} if found else {},
        "in_parts": found and found.in_parts and Formula(found.in_parts, own),
        "parts": parts,
        "assumes": provisos(form.assumed),
    }


def form_text(form: ClosedForm | None, column: int) -> list[str]:
    """The lines that follow a number's value. Their equals signs are at `column`."""
    lines = []
    if form and (found := form.formula):
        lines += [f"{' ' * column}= {to_text(each)}" for each in found.sides]
        for n, each in enumerate(found.lines):
            formula = number(each.formula.value) if each.name in found.numerical else to_text(each.formula)
            value = "" if each.value is None else f" = {number(each.value)}"
            lines.append(f"  {'     ' if n else 'where'} {name_to_text(each.name)} = {formula}{value}")
            lines += [wrapped(each.words.replace("`", ""), " " * 12)] * bool(each.words)
    return lines + ([wrapped(form.note, "  ")] if form and form.note else [])


def form_rows(label: str, form: ClosedForm, value: float) -> list[tuple[str, str]]:
    """The two sides, in LaTeX, of a number's equation and of each name in it."""
    if (found := form.formula) is None:
        return [(label, rounded(value))]
    rows = [(label, " = ".join([*map(to_latex, found.sides), rounded(value)]))]
    for each in found.lines:
        formula = rounded(each.formula.value) if each.name in found.numerical else broken(each.formula)
        rows.append(
            (
                name_to_latex(each.name),
                formula + (f" = {rounded(each.value)}" if each.value is not None else ""),
            )
        )
    return rows


def form_latex(label: str, form: ClosedForm, value: float) -> list[str]:
    """Paragraphs: the equations, what their parts mean, and any note."""
    parts = form.formula.parts if form.formula else ()
    meanings = "; ".join(f"${name_to_latex(each.name)}$ is {_typeset(each.words)}" for each in parts)
    paragraphs = [align(form_rows(label, form, value)), meanings and f"Here {meanings}.", _typeset(form.note)]
    return [each for each in paragraphs if each]


def _typeset(words: str) -> str:
    """Names between backticks are set as mathematics."""
    pieces = words.split("`")
    if len(pieces) % 2 == 0:
        return escape(words)
    is_name = [n % 2 and each.partition("[")[0].isidentifier() for n, each in enumerate(pieces)]
    return "".join(
        f"${name_to_latex(e)}$" if yes else escape(e) for e, yes in zip(pieces, is_name, strict=True)
    )


def rounded(value: float, digits: int = 6) -> str:
    return number_to_latex(float(number(value, digits)))


def align(sides: Sequence[tuple[str, str]]) -> str:
    rows = (f"{left} &= {right}" for left, right in sides)
    return "\\begin{align*}\n" + " \\displaybreak[0] \\\\\n".join(rows) + "\n\\end{align*}"

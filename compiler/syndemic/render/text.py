"""Pieces of text that several results share."""

from collections.abc import Mapping, Sequence
from textwrap import fill

from syndemic.expr.nodes import Expr, name, power
from syndemic.expr.text import name_to_text, to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.render.tables import aligned, number

_MOST_LISTED = 24


def named(present: Sequence[str], infectious: bool = True, empty: bool = False) -> str:
    """A state, by its pathogens. Only a model that is `infectious` has one that is free of disease."""
    if empty:
        return "nobody left"
    return " + ".join(present) or ("disease-free" if infectious else "non-zero")


def wrapped(text: str, indent: str = "") -> str:
    return "\n".join(
        fill(line, 100, initial_indent=indent, subsequent_indent=indent) for line in text.split("\n")
    )


def state_text(state: Mapping[str, float], forms: Mapping[str, Expr] | None = None) -> str:
    """The disease-free state, which every result that depends on it shows."""
    occupied = [each for each, value in state.items() if value]
    if not occupied:
        return "Disease-free state: 0 in every compartment"
    rows = []
    for each in occupied[:_MOST_LISTED]:
        form = (forms or {}).get(each)
        rows.append(
            (each, f"= {number(state[each])}", f"= {to_text(form)}" if form and form.op != "num" else "")
        )
    lines = ["Disease-free state:", aligned(rows, indent="  ")]
    if len(occupied) > _MOST_LISTED:
        lines.append(f"  ... and {len(occupied) - _MOST_LISTED} more, which --json lists")
    if len(occupied) < len(state):
        lines.append("  and 0 in every other compartment")
    return "\n".join(lines)


def implied_notes(sizes: Mapping[str, float]) -> list[str]:
    """Where the rest of the population is, in a state that shows the declared compartments alone."""
    filled = [f"`{key}` is {number(size)}" for key, size in sizes.items() if size]
    if not filled:
        return []
    shown = ", ".join(filled[:4]) + f", and {len(filled) - 4} more" * (len(filled) > 4)
    return [f"The uninfected who have no compartment are implied: without infection {shown}."]


def where_lines(where: Mapping[str, Expr]) -> list[str]:
    """A formula's abbreviations."""
    return [
        f"  {'     ' if n else 'where'} {name_to_text(key)} = {to_text(each)}"
        for n, (key, each) in enumerate(where.items())
    ]


def held_heading(graph: FlowGraph) -> str:
    """What comes before the verdicts on a model that changes with time."""
    return "If the rates were held fixed, with no events:\n\n" * graph.held


def derivative_text(label: str, order: Expr | None) -> str:
    return f"{to_text(power(name('D'), order))} {label}" if order else f"d{label}/dt"

"""A parameter's values and formulas with their units, written as `--set` reads them."""

from syndemic.expr.nodes import Expr
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import converts, shown_unit, units_of
from syndemic.render.tables import number


def followed_by(text: str, unit: str) -> str:
    return f"{text} {unit}" + "s" * (not unit.startswith("per ")) if unit else text


def value_text(graph: FlowGraph, parameter: str, value: float) -> str:
    """`value` is in the model's unit, and the text in the declared one."""
    return followed_by(number(value / graph.parameter[parameter].scale), shown_unit(graph, parameter))


def formula_text(graph: FlowGraph, parameter: str, formula: Expr) -> str:
    unit = units_of(graph)[parameter]
    return followed_by(f"({to_text(formula)})", unit) if unit else to_text(formula)


def formula_notes(graph: FlowGraph) -> list[str]:
    note = f"In formulas, every parameter has time in {graph.time_unit}s, the model's unit."
    return [note] if converts(graph) else []

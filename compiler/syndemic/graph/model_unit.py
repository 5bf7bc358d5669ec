"""Numbers in the model's unit of time, which keep their meaning when they are handed back to a model.

Results are in the model's unit, and a bare number that a caller gives is in the parameter's declared one.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

from syndemic.expr.nodes import name
from syndemic.graph.dimensions import Dimensions
from syndemic.graph.flowgraph import FlowGraph
from syndemic.warning import warn
from syndemic_dsl import units


def _reckoning(operation: Callable[[float, float], float]) -> Callable[[float, float], float]:
    def reckon(one: float, other: float) -> float:
        found = operation(one, other)
        return _Reckoned(found) if isinstance(found, float) else found

    return reckon


class _Reckoned(float):
    """Worked out from a `WithUnit`. Its unit is unknown: `365 * x` may have been a change of unit, or not."""

    __add__ = __radd__ = _reckoning(float.__add__)
    __mul__ = __rmul__ = _reckoning(float.__mul__)
    __sub__, __rsub__ = _reckoning(float.__sub__), _reckoning(float.__rsub__)
    __truediv__, __rtruediv__ = _reckoning(float.__truediv__), _reckoning(float.__rtruediv__)


class WithUnit(_Reckoned):
    """A float that knows its `unit`, such as "per year"."""

    unit: str

    @classmethod
    def of(cls, value: float, unit: str) -> WithUnit:
        made = cls(value)
        made.unit = unit
        return made


def converts(graph: FlowGraph) -> bool:
    """Whether any parameter is declared in a unit other than the model's."""
    return graph.remember("converts units", lambda: any(each.scale != 1 for each in graph.parameters))


def units_of(graph: FlowGraph) -> Mapping[str, str]:
    """The unit in which each parameter is held; empty where the declared units do not tell."""

    def make() -> dict[str, str]:
        dimensions, found = Dimensions(), {}
        words: dict[object, str] = {1.0: graph.time_unit, -1.0: f"per {graph.time_unit}"}
        for each in graph.parameters:
            dimensions.declare(each.name, each.value, each.unit)
            found[each.name] = words.get(dimensions(name(each.name)), "")
        return found

    return graph.remember("units", make)


def shown_unit(graph: FlowGraph, parameter: str) -> str:
    """The unit of a bare number for this parameter."""
    return graph.parameter[parameter].unit or units_of(graph)[parameter]


def with_unit(graph: FlowGraph, parameter: str, value: float) -> float:
    """A value of the parameter, for a result. It stays a plain float where it can't be mistaken."""
    unit = converts(graph) and units_of(graph).get(parameter)
    return WithUnit.of(value, unit) if unit else value


def held(graph: FlowGraph, parameter: str, given: Any) -> float:
    """A caller's number for a parameter or a compartment, in the model's unit."""
    scale = graph.parameter[parameter].scale if parameter in graph.parameter else 1.0
    if isinstance(given, WithUnit):
        return float(given) * (units.scale(given.unit, graph.time_unit) if graph.time_unit else 1.0)
    if isinstance(given, _Reckoned) and scale != 1:
        own = units_of(graph)[parameter]
        message = (
            f"a number for `{parameter}` was worked out from a result, and is read in the declared unit, "
            f'`{graph.parameter[parameter].unit}`: if it is still in `{own}`, give f"{{value}} {own}"'
        )
        warn([message])
    return float(given) * scale


def as_declared(graph: FlowGraph, parameter: str, given: Any) -> Any:
    """A caller's number or numbers, with dates, and any that came from a result, put in the declared unit."""
    if parameter not in graph.parameter:
        return given
    if isinstance(given, date) or getattr(getattr(given, "dtype", None), "kind", "") == "M":
        if getattr(given, "ndim", 0):
            return [as_declared(graph, parameter, each) for each in given]
        time = graph.calendar.t(graph.calendar.elapsed(given, f"a value of `{parameter}`"))
        return time / graph.parameter[parameter].scale
    if isinstance(given, _Reckoned):
        value = held(graph, parameter, given)
        return value / graph.parameter[parameter].scale if isinstance(given, WithUnit) else float(given)
    marked_array = getattr(given, "ndim", 0) == 1 and hasattr(given, "unit")
    if (marked_array or isinstance(given, list | tuple)) and any(
        isinstance(e, _Reckoned | date) for e in given
    ):
        return [as_declared(graph, parameter, each) for each in given]
    return given

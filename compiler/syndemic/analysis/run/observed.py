"""A run with the model's observables, on the grid of times that the caller asks for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from syndemic.analysis.run.outputs import outputs_for
from syndemic.engine.simulate import Trajectory, simulate
from syndemic.expr.nodes import Expr
from syndemic.graph.calendar import When
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import outside
from syndemic.infection.classify import classify
from syndemic.infection.queries import resolve
from syndemic_dsl.errors import UsageError, require_whole
from syndemic_dsl.limits import MOST_TIMES

UNTIL, POINTS = 100.0, 101
_WHOLE_UNITS = range(5, 4001)


def run_times(graph: FlowGraph, until: When | None, points: int | None, times: Any = None) -> ArrayLike:
    """`output_times`, from a caller's times or dates. A calendar gets a row for each whole day, say."""
    calendar = graph.calendar
    length = calendar.end(until)
    if times is None:
        return output_times(length, whole_units(graph, length) if points is None else points)
    if isinstance(times, Iterable) and not isinstance(times, str) and np.ndim(times) == 1:  # type: ignore[arg-type]
        given = np.asarray(times)
        if len(given) and all(map(calendar.may_be_year, given)):
            calendar.asked(given[0], "an output time")
        if calendar.declared or given.dtype.kind in "UOM":
            times = [calendar.elapsed(each, "an output time") for each in given]
        if calendar.declared and min(times, default=0) < 0:
            early, start = calendar.short(min(times)), calendar.short(0)
            raise UsageError(f"the output time {early} is before the run starts, at {start}")
    return output_times(length, points, times)


def whole_units(graph: FlowGraph, length: float | None) -> int | None:
    """The number of points that gives each whole unit of a calendar its own, if that is a fair number."""
    fair = graph.calendar.declared and length and length % 1 == 0 and int(length) in _WHOLE_UNITS
    return int(length) + 1 if fair and length else None


def output_times(until: float | None, points: int | None, times: ArrayLike | None = None) -> ArrayLike:
    if times is not None:
        if until is not None or points is not None:
            raise UsageError("give either `times`, or `until` and `points`, but not both")
        return times
    until, points = UNTIL if until is None else until, POINTS if points is None else points
    if not (isinstance(until, Real) and 0 < until < math.inf):
        raise UsageError(f"`until` must be a time after 0, not {until}")
    require_whole("points", points, 2)
    if int(points) > MOST_TIMES:
        raise UsageError(f"`points` may be at most {MOST_TIMES:,}, not {points:,}")
    if math.isinf(float(until) * int(points)):
        return np.linspace(0, float(until), int(points))
    # Unlike linspace, this gives 0.3 and not 0.30000000000000004.
    grid = np.arange(points) * float(until) / (points - 1)
    grid[-1] = until
    return grid


def observables(graph: FlowGraph) -> Mapping[str, Expr]:
    """Each observable, with its queries written out."""

    def make() -> dict[str, Expr]:
        return {each.name: resolve(graph, classify(graph), each.value) for each in graph.observables}

    return graph.remember("observables", make)


def observe(
    graph: FlowGraph,
    times: ArrayLike,
    outputs: Mapping[str, Expr] | None = None,
    *,
    rtol: float,
    atol: float,
    method: str = "auto",
) -> Trajectory:
    """With a column for each observable, or for each of `outputs`, whose queries are already written out."""
    outputs = observables(graph) if outputs is None else outputs
    plan = outputs_for(graph, outputs)
    found = simulate(graph, times, plan.native, rtol=rtol, atol=atol, method=method)
    if doubts := outside(graph, float(found.t[-1])):
        found = replace(found, warnings=(*doubts, *found.warnings))
    if plan.native == outputs:
        return found
    values = plan.finish(found.t, found.values[None], np.array([list(graph.base_values.values())]))[0]
    missing = np.isnan(values[:, len(graph.names) :]).any(axis=0)
    warnings = [
        f"`{column}` has no value at some times: the infected would persist with no new infections"
        for column, lacking in zip(outputs, missing, strict=True)
        if lacking
    ]
    return replace(found, columns=plan.columns, values=values, warnings=(*found.warnings, *warnings))

"""One number from a run: a value at a time, at the end, or at its peak."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from syndemic.analysis.runs.observed import trace
from syndemic.expr.nodes import Expr
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import AnalysisError

_RTOL, _ATOL = 1e-10, 1e-12
_POINTS = 2001
_LONGEST = 1e9


def _series(graph: FlowGraph, quantity: Expr, times: ArrayLike) -> Array:
    return trace(graph, times, {"": quantity}, rtol=_RTOL, atol=_ATOL).values[:, -1]


def value_at(graph: FlowGraph, quantity: Expr, time: float) -> float:
    if not 0 <= time < np.inf:
        raise AnalysisError(f"a run has no value at t = {time:g}")
    return float(_series(graph, quantity, [time])[0])


def peak(graph: FlowGraph, quantity: Expr, until: float) -> tuple[float, float]:
    """The time and the height. An early, narrow peak is not lost in a long run."""
    times = np.union1d(np.linspace(0, until, _POINTS), until * np.logspace(-9, 0, _POINTS))
    for _ in range(3):
        values = _series(graph, quantity, times)
        top = int(np.nan_to_num(values, nan=-np.inf).argmax())
        found = float(times[top]), float(values[top])
        times = np.linspace(times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)], 201)
    return found


def time_of_rest(graph: FlowGraph, quantity: Expr) -> float:
    """A time by which neither the compartments nor `quantity` change any more."""
    if graph.changes_with_time:
        raise AnalysisError(
            "the model changes with time, so say when its run ends: use `value(x, TIME)` or --until"
        )
    until = 10.0
    while until <= _LONGEST:
        values = trace(graph, np.linspace(0, until, 65), {"": quantity}, rtol=_RTOL, atol=_ATOL).values
        # Against the whole run's range, so that a slow start is not taken for rest.
        if (np.ptp(values[32:], axis=0) <= 1e-8 * np.ptp(values, axis=0) + 1e-13 * np.abs(values[-1])).all():
            return until
        until *= 4
    raise AnalysisError("the run never comes to rest, so say when it ends: use `value(x, TIME)` or --until")

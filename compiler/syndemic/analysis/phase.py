"""Paths for a phase portrait."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from syndemic.analysis.observed import observe, output_times
from syndemic.expr.tape import Array
from syndemic.graph.drivers import joined_groups
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import unknown

_POINTS = 2001
_SHARES = ((0.95, 0.05), (0.7, 0.3), (0.45, 0.55), (0.2, 0.8), (0.7, 0.05), (0.45, 0.05), (0.2, 0.05))


def spread_starts(graph: FlowGraph, x: str, y: str) -> list[dict[str, float | str]]:
    """The model's own start, and others that share out each population differently but keep its size."""
    initial, group = dict(zip(graph.names, graph.initial_values, strict=True)), joined_groups(graph)
    axes = [each for each in dict.fromkeys((x, y)) if each in initial]
    starts: list[dict[str, float | str]] = [{}]
    for shares in _SHARES if axes else ():
        start: dict[str, float | str] = {}
        for number in dict.fromkeys(group[each] for each in axes):
            members = [each for each in initial if group[each] == number]
            total = sum(initial[each] for each in members) or 1.0
            placed = {e: total * share for e, share in zip(axes, shares, strict=False) if e in members}
            others = [each for each in members if each not in placed]
            weights = [initial[each] for each in others]
            weights = weights if any(weights) else [1.0] * len(others)
            left = max(0.0, total - sum(placed.values()))
            start |= placed | {e: left * w / sum(weights) for e, w in zip(others, weights, strict=True)}
        starts.append(start)
    return starts


def phase_paths(
    graphs: Sequence[FlowGraph], x: str, y: str, until: float | None
) -> list[tuple[Array, Array]]:
    columns = [*graphs[0].names, *(each.name for each in graphs[0].observables)]
    for each in (x, y):
        if each not in columns:
            raise unknown("compartment or observable", each, columns)
    even = np.asarray(output_times(until, _POINTS))
    times = even * (even / even[-1]) ** 2  # closer at first, when the state moves fastest
    runs = (observe(graph, times, rtol=1e-8, atol=1e-10).values for graph in graphs)
    return [(values[:, columns.index(x)], values[:, columns.index(y)]) for values in runs]

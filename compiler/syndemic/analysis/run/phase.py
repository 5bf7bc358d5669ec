"""Paths for a phase portrait."""

from collections.abc import Mapping, Sequence

import numpy as np

from syndemic.analysis.run.observed import observe, output_times
from syndemic.analysis.run.totals import total
from syndemic.expr.tape import Array
from syndemic.graph.collapse import selected
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import joined_groups
from syndemic.passes.settings import with_values
from syndemic_dsl.errors import UsageError

_POINTS = 2001
_SHARES = ((0.95, 0.05), (0.7, 0.3), (0.45, 0.55), (0.2, 0.8), (0.7, 0.05), (0.45, 0.05), (0.2, 0.05))


def spread_starts(graph: FlowGraph, x: str, y: str) -> list[dict[str, float | str]]:
    """The model's own start, and others that share out each population differently but keep its size."""
    initial, group = dict(zip(graph.names, graph.initial_values, strict=True)), joined_groups(graph)
    axes = [found for each in dict.fromkeys((x, y)) if (found := selected(each, graph.names))]
    groups: dict[object, list[str]] = {}
    for each in initial:
        groups.setdefault(group[each], []).append(each)
    starts: list[dict[str, float | str]] = [{}]
    for shares in _SHARES if axes else ():
        start: dict[str, float | str] = {}
        for number in dict.fromkeys(group[each] for axis in axes for each in axis):
            size = sum(initial[each] for each in groups[number]) or 1.0
            placed: dict[str, float] = {}
            for axis, share in zip(axes, shares, strict=False):
                placed |= _shared(size * share, {e: initial[e] for e in axis if group[e] == number})
            left = max(0.0, size - sum(placed.values()))
            start |= placed | _shared(left, {e: initial[e] for e in groups[number] if e not in placed})
        starts.append(start)
    return starts


def _shared(amount: float, weights: dict[str, float]) -> dict[str, float]:
    whole = sum(weights.values())
    return {
        each: amount * (weight / whole if whole else 1 / len(weights)) for each, weight in weights.items()
    }


def _by_stratum(graph: FlowGraph, start: Mapping[str, float | str]) -> dict[str, float | str]:
    """The start, with each total shared among its strata; evenly, if they are all empty."""
    initial = dict(zip(graph.names, graph.initial_values, strict=True))
    shared: dict[str, float | str] = {}
    for key, value in start.items():
        strata = selected(key, graph.names)
        if len(strata) < 2:
            parts = {strata[0] if strata else key: value}
        else:
            try:
                amount = float(value)
            except ValueError:
                raise UsageError(f"`{key}` is a total of strata, so its start must be a number") from None
            parts = {**_shared(amount, {each: initial[each] for each in strata})}
        if twice := sorted(shared.keys() & parts.keys()):
            raise UsageError(f"a start gives `{twice[0]}` twice: give either a total or its strata")
        shared |= parts
    return shared


def phase_paths(
    graph: FlowGraph, x: str, y: str, until: float | None, starts: Sequence[Mapping[str, float | str]]
) -> list[tuple[Array, Array]]:
    """A path from each start. With none given, starts are spread about the model's own."""
    chosen = [_by_stratum(graph, each) for each in starts] or spread_starts(graph, x, y)
    graphs = [with_values(graph, each) for each in chosen]
    columns = [*graphs[0].names, *(each.name for each in graphs[0].observables)]

    def path(values: Array) -> tuple[Array, Array]:
        across, up = (
            total(graphs[0], columns, values, each, kind="compartment or observable") for each in (x, y)
        )
        return across, up

    path(np.empty((0, len(columns))))  # a wrong name is refused before any run
    even = np.asarray(output_times(until, _POINTS))
    times = even * (even / even[-1]) ** 2  # closer at first, when the state moves fastest
    return [path(observe(graph, times, rtol=1e-8, atol=1e-10).values) for graph in graphs]

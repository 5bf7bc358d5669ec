"""The initial state as it would be had nobody been infected."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from syndemic.expr.nodes import ONE, ZERO, Expr, add, div, mul, num
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import transfers
from syndemic.infection.classify import classify


def rehomed(
    graph: FlowGraph, homes: Collection[str], sizes: Sequence[float], leavers: Iterable[str] | None = None
) -> dict[str, Expr]:
    """The starts of `homes`, once the `leavers` (or all others) are back in the nearest ones upstream."""
    homes = frozenset(homes)
    initial = {each.name: each.initial for each in graph.compartments}
    size = dict(zip(graph.names, sizes, strict=True))
    parts = {each: [initial[each]] for each in graph.names if each in homes}
    flows = transfers(graph)
    # Those who came from a class that has no compartment go back to it.
    implied = (graph.flows[each].target for each in classify(graph).implied)
    unlisted = flows.downstream(filter(None, implied), avoiding=homes)
    moving = set(graph.names if leavers is None else leavers) - homes - unlisted
    for each in graph.names:
        if each not in moving or initial[each] is ZERO:
            continue
        nearest = _nearest(flows.before, each, homes) or _nearest(flows.after, each, homes)
        total = add(*(initial[home] for home in nearest))
        weighed = len(nearest) > 1 and any(size[other] for other in nearest)
        for home in nearest:
            weight, whole = (initial[home], total) if weighed else (ONE, num(len(nearest)))
            parts[home].append(div(mul(initial[each], weight), whole))
    return {each: add(*found) for each, found in parts.items()}


def _nearest(neighbours: Mapping[str, Iterable[str]], origin: str, wanted: Collection[str]) -> list[str]:
    seen, layer = {origin}, [origin]
    while layer:
        layer = list(dict.fromkeys(n for each in layer for n in neighbours.get(each, ()) if n not in seen))
        if found := [each for each in layer if each in wanted]:
            return found
        seen.update(layer)
    return []

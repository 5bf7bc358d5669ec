"""The equilibria with just some pathogens, without the cost of searching for all the others."""

from collections.abc import Collection

from syndemic.analysis.equilibria.equilibrium import Equilibrium
from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.analysis.equilibria.search import equilibria, search_faces
from syndemic.analysis.numerics.overflow import refusing_overflow
from syndemic.expr.nodes import names_in
from syndemic.graph.flowgraph import FlowGraph

_MOST_KEPT = 4096


@refusing_overflow
def with_just(graph: FlowGraph, present: Collection[str]) -> tuple[Equilibrium, ...]:
    """Those of `equilibria(graph)` that have just these pathogens: the same faces, from the same starts.

    A search serves every model that differs only in parameters which the residents do not feel. So rely on
    `state`, `stable_within` and `continuum` alone: `stable` and `eigenvalues` may be another model's.
    """
    system, wanted = FlowSystem(graph), frozenset(present)
    # Past a switch, the search of one face may end on another.
    if not wanted or not graph.remember("smooth", lambda: system.smooth):
        return tuple(each for each in equilibria(graph).found if set(each.present) == wanted)
    kept: dict[object, tuple[Equilibrium, ...]] = graph.remember(("residents", wanted), dict)
    felt = graph.remember(("felt by", wanted), lambda: _felt(system, wanted))
    values = tuple(x if name in felt else (x > 0) - (x < 0) for name, x in graph.base_values.items())
    # An absent pathogen's deaths decide whether a total is conserved.
    key = values, system.graph.initial_values, system.totals.tobytes()
    if (found := kept.get(key)) is None:
        if len(kept) >= _MOST_KEPT:
            kept.clear()
        searched = search_faces(system, wanted)[0]
        found = kept[key] = tuple(each for each in searched if set(each.present) == wanted)
    return found


def _felt(system: FlowSystem, present: frozenset[str]) -> frozenset[str]:
    """The names that are left in the equations once the other pathogens' carriers are gone."""
    graph = system.graph
    empty = graph.emptying(system.named(~system.carrying_only(present)))
    terms = [*map(empty, system.expressions), *(each.value for each in graph.disease_free)]
    return frozenset(names_in(*map(graph.inline_derived, terms)))

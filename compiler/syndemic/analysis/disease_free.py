"""The disease-free state: where the model settles with nobody infected."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from syndemic.analysis.numerics.field import VectorField, point, tape_for
from syndemic.analysis.numerics.overflow import refusing_overflow
from syndemic.analysis.numerics.settle import settle
from syndemic.analysis.numerics.spectra import growing
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, div, mul, name, names_in, num, walk
from syndemic.expr.tape import Array
from syndemic.graph.classify import classify
from syndemic.graph.collapse import listed
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.infection.drivers import joined_groups, network, read_links
from syndemic.graph.infection.occupied import occupied_by
from syndemic.graph.infection.support import Generic
from syndemic_dsl.errors import AnalysisError

_ADVICE = "To name a state yourself, write `disease_free { S = N }` with your own names."


@dataclass(frozen=True)
class DiseaseFree:
    state: Mapping[str, float]
    start: Mapping[str, Expr]  # where the occupied compartments settled from, over parameters
    given: Mapping[str, Expr]  # those fixed by a `disease_free` block, over parameters
    notes: tuple[str, ...]


@refusing_overflow
def disease_free(graph: FlowGraph) -> DiseaseFree:
    """Raises AnalysisError where there is no such state, or it is unstable even without infection."""
    classes = classify(graph)
    for diagnostic in classes.diagnostics:
        if diagnostic.code == "W405":
            raise AnalysisError(str(diagnostic).removeprefix("warning[W405]: "))
    given = _given(graph)
    start = {
        each: value
        for each, value in start_of(graph, _occupied_now(graph), graph.initial_values).items()
        if each not in given
    }
    evaluate = Evaluator(graph.parameter_values)
    first = point(graph, [evaluate(given.get(each) or start.get(each, ZERO)) for each in graph.names])

    field = infection_free_field(graph, start)
    tallies = _tallies(graph)
    watched = np.array([each not in tallies for each in field.free], dtype=bool)
    at = settle(field, first, watched)
    if at is None:
        raise AnalysisError(
            "there is no disease-free state: without infection the population never settles, "
            f"but grows without bound or keeps oscillating. {_ADVICE}"
        )
    rising = ~watched & (np.abs(field.rates(at)) > 1e-9 * field.turnover(at))
    at[field.rows[rising]] = first[field.rows[rising]]
    _require_stable(graph, at, [each for each in classes.uninfected if each not in given])
    _require_population(graph, first, at)
    _require_no_new_cases(graph, at)

    notes = []
    if classes.imported:
        flows = _listed(graph.flows[index] for index in sorted(classes.imported))
        notes.append(f"Importation (in {flows}) is set aside.")
    if rising.any():
        counts = _listed(each for each, up in zip(field.free, rising, strict=True) if up)
        notes.append(f"{counts} only counts arrivals and never settles; its starting value is shown.")
    if given:
        held = infection_free_field(graph, [each for each in given if each not in tallies])
        moving = (np.abs(held.rates(at)) > 1e-9 * held.turnover(at)).any()
        notes.append(
            "The disease-free state is the one that the model names"
            + (". It is not an equilibrium, so R0 is no threshold for the long run." if moving else ".")
        )
    # Twelve digits are all that the solver vouches for, and 1000 reads better than 999.9999999999999.
    state = {each: float(f"{value:.12g}") + 0.0 for each, value in zip(graph.names, at, strict=False)}
    return DiseaseFree(state, start, given, tuple(notes))


def _listed(items: Iterable[object]) -> str:
    return listed([f"`{each}`" for each in items], 4)


def infection_free_fluxes(graph: FlowGraph) -> list[Expr]:
    classes = classify(graph)
    return list(map(graph.emptying(classes.infected), classes.fluxes))


def infection_free_field(graph: FlowGraph, free: Iterable[str]) -> VectorField:
    names = tuple(free)
    return graph.remember(
        ("infection-free field", names), lambda: VectorField(graph, infection_free_fluxes(graph), names)
    )


def _tallies(graph: FlowGraph) -> frozenset[str]:
    """Compartments that no rate depends on, such as a count of the dead."""
    return graph.remember("tallies", lambda: frozenset(graph.names) - set(names_in(*classify(graph).fluxes)))


def _occupied_now(graph: FlowGraph) -> Collection[str]:
    """As the classes have it, but a flow whose rate is set to zero is no flow: no waning is SIR, not SIRS."""
    classes, generic = classify(graph), Generic()
    if all(graph.parameter_values.values()):
        return classes.occupied
    tape = graph.remember("flux tape", lambda: tape_for(graph, classes.fluxes))
    fluxes = tape(point(graph, [generic[each] for each in graph.names]))
    live = [
        link for link in read_links(graph) if fluxes[link.index] != 0 or link.index in classes.transmitted
    ]
    return occupied_by(graph.names, live, classes.transmitted, set(classes.infected))


def _given(graph: FlowGraph) -> dict[str, Expr]:
    """A `disease_free` block fixes each population that it names; the compartments left out are empty."""
    if not graph.disease_free:
        return {}
    initially = Substitution({name(each.name): each.initial for each in graph.compartments})
    written = {each.name: initially(graph.inline(each.value)) for each in graph.disease_free}
    evaluate = Evaluator(graph.parameter_values)
    for each, value in written.items():
        if each in classify(graph).infected and evaluate(value) != 0:
            raise AnalysisError(f"`disease_free` fills `{each}`, which is infected")
    group = joined_groups(graph)
    named = {group[each] for each in written}
    return {each: written.get(each, ZERO) for each in graph.names if group[each] in named}


def start_of(graph: FlowGraph, occupied: Collection[str], sizes: Sequence[float]) -> dict[str, Expr]:
    """The initial state, with everyone in an empty class sent back to the nearest occupied ones upstream."""
    homes = frozenset(occupied)
    initial = {each.name: each.initial for each in graph.compartments}
    size = dict(zip(graph.names, sizes, strict=True))
    parts = {each: [initial[each]] for each in graph.names if each in homes}
    flows = graph.remember("network", lambda: network(graph))
    for each in graph.names:
        if each in homes or initial[each] is ZERO:
            continue
        nearest = _nearest(flows.pred, each, homes) or _nearest(flows.succ, each, homes)
        total = add(*(initial[home] for home in nearest))
        for home in nearest:
            weighed = len(nearest) > 1 and any(size[other] for other in nearest)
            portion = (
                (mul(initial[each], initial[home]), total) if weighed else (initial[each], num(len(nearest)))
            )
            parts[home].append(div(*portion))
    return {each: add(*found) for each, found in parts.items()}


def _nearest(neighbours: Mapping[str, Iterable[str]], origin: str, wanted: Collection[str]) -> list[str]:
    seen, layer = {origin}, [origin]
    while layer:
        layer = list(dict.fromkeys(n for each in layer for n in neighbours[each] if n not in seen))
        if found := [each for each in layer if each in wanted]:
            return found
        seen.update(layer)
    return []


def _require_stable(graph: FlowGraph, at: Array, free: Collection[str]) -> None:
    field = infection_free_field(graph, free)
    rows = growing(field.jacobian(at))
    if rows is None:
        return
    names = _listed(field.free[row] for row in rows)
    if field.linear:
        raise AnalysisError(
            f"there is no stable disease-free state: without infection {names} grows without bound. {_ADVICE}"
        )
    raise AnalysisError(
        f"the disease-free state is unstable even without infection: {names} grows away from it"
    )


def _require_population(graph: FlowGraph, first: Array, at: Array) -> None:
    state = at[: len(graph.names)]
    if state.min() < 0:
        drained = graph.names[int(state.argmin())]
        raise AnalysisError(f"there is no disease-free state: without infection `{drained}` goes below zero")
    infections = classify(graph).new_infections.values()
    divisors = graph.remember(
        "divisors", lambda: tape_for(graph, [each.args[1] for each in walk(infections) if each.op == "share"])
    )
    if not state.any() or ((divisors(at) == 0) & (divisors(first) != 0)).any():
        cause = "dies out" if first[: len(state)].any() else "is empty"
        raise AnalysisError(
            f"there is no disease-free state: without infection the population {cause}. {_ADVICE}"
        )


def _require_no_new_cases(graph: FlowGraph, at: Array) -> None:
    infected = set(classify(graph).infected)
    tape = graph.remember("infection-free flux tape", lambda: tape_for(graph, infection_free_fluxes(graph)))
    for flow, flux in zip(graph.flows, tape(at), strict=True):
        if flow.target in infected and flux != 0:
            place = f" ({flow.span})" if flow.span else ""
            raise AnalysisError(
                f"there is no disease-free state: `{flow}`{place} fills `{flow.target}` while nobody is "
                "infected. Set its rate to 0, or make it a term of a force, to set it aside as importation."
            )

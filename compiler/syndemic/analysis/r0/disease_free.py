"""The disease-free state: where the model settles with nobody infected."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from syndemic.analysis.delays.linear import healthy_lags
from syndemic.analysis.delays.validity import require_same_growth, require_steady_without_infection
from syndemic.analysis.numerics.conserved import conserved_at
from syndemic.analysis.numerics.field import VectorField, by_compartment, divisors_in, point, tape_for
from syndemic.analysis.numerics.overflow import refusing_overflow
from syndemic.analysis.numerics.settle import settle
from syndemic.analysis.numerics.spectra import growing
from syndemic.analysis.r0.growth import steady_shares
from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, div, mul, name, names_in, num, sub
from syndemic.expr.tape import Array, Mask
from syndemic.graph.collapse import quoted
from syndemic.graph.features import Unhandled
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.graph.order import has_memory, order_of
from syndemic.graph.paths import joined_groups
from syndemic.infection.classify import classify
from syndemic.infection.hosts import occupied
from syndemic.infection.network import Network
from syndemic.infection.rehoming import rehomed
from syndemic_dsl.errors import AnalysisError

ADVICE = "To name a state yourself, write `disease_free { S = N }` with your own names."


@dataclass(frozen=True)
class DiseaseFree:
    state: Mapping[str, float]
    start: Mapping[str, Expr]  # where the occupied compartments settled from, over parameters
    given: Mapping[str, Expr]  # those fixed by a `disease_free` block, over parameters
    notes: tuple[str, ...]
    growth: float = 0.0  # the rate at which a population in these proportions grows, if it never settles


@kept
@refusing_overflow
def disease_free(graph: FlowGraph) -> DiseaseFree:
    """Raises AnalysisError where there is no such state, or it is unstable even without infection."""
    classes = classify(graph)
    start, given = starting_state(graph)
    evaluate = Evaluator(graph.parameter_values)
    first = point(graph, [evaluate(given.get(each) or start.get(each, ZERO)) for each in graph.names])

    field = infection_free_field(graph, start)
    tallies = _tallies(graph)
    watched = np.array([each not in tallies for each in field.free], dtype=bool)
    try:
        at, growth = _settled(graph, field, first, watched, given), 0.0
    except Unhandled:
        raise
    except AnalysisError:
        shares = None if given else steady_shares(graph, field, first, watched)
        # With a memory, a shrinking population fades as a power of time, and in other proportions.
        if shares is None or (graph.order and shares[1] < 0):
            _require_no_new_cases(graph, first)  # the likelier cause, if a share of all arrivals is infected
            raise
        at, growth = shares
        if graph.lagged:
            require_same_growth(graph, at, growth, classes.order)
    rising = ~watched & (np.abs(field.rates(at)) > 1e-9 * field.turnover(at))
    at[field.rows[rising]] = first[field.rows[rising]]
    _require_no_new_cases(graph, at)

    notes = list(importation_notes(graph))
    notes += [
        f"{each.message}, and the disease-free state may hold it (W402)."
        for each in classes.diagnostics
        if each.code == "W402"
    ]
    if graph.order and not field.linear:
        notes.append(
            "The disease-free state is the equilibrium at which the model settles, or about which it "
            "oscillates, at order 1. If there are several, a fractional run may near another."
        )
    if growth and graph.order:
        notes.append(
            f"Without infection the population grows for ever, with a net rate of birth of {growth:.6g}. "
            "The state has its steady proportions and its starting size."
        )
    elif growth:
        notes.append(
            f"Without infection the population {'grows' if growth > 0 else 'shrinks'} for ever, at rate "
            f"{abs(growth):.6g}. The state has its steady proportions and its starting size."
        )
    if rising.any():
        counts = quoted((field.free[row] for row in np.flatnonzero(rising)), 4)
        notes.append(f"{counts} only counts arrivals and never settles; its starting value is shown.")
    if given:
        held = infection_free_field(graph, [each for each in given if each not in tallies])
        moving = (np.abs(held.rates(at)) > 1e-9 * held.turnover(at)).any()
        notes.append(
            "The disease-free state is the one that the model names"
            + (". It is not an equilibrium, so R0 is no threshold for the long run." if moving else ".")
        )
    return DiseaseFree(by_compartment(graph, at), start, given, tuple(notes), growth)


def starting_state(graph: FlowGraph) -> tuple[dict[str, Expr], dict[str, Expr]]:
    """The `start` and the `given` of a `DiseaseFree`."""
    for diagnostic in classify(graph).diagnostics:
        if diagnostic.code == "W405":
            raise AnalysisError(str(diagnostic).removeprefix("warning[W405]: "))
    given = _given(graph)
    start = _keeping_totals(graph, rehomed(graph, _occupied_now(graph), graph.initial_values))
    return {each: value for each, value in start.items() if each not in given}, given


def _settled(
    graph: FlowGraph, field: VectorField, first: Array, watched: Mask, given: Collection[str]
) -> Array:
    at = _centre(graph, field, first, watched) if has_memory(graph) else settle(field, first, watched)
    if at is None:
        how = "grows without bound or keeps oscillating" + ", or a rate keeps switching" * field.switches
        raise AnalysisError(
            "judged at order 1, "
            * has_memory(graph)
            + f"there is no disease-free state: without infection the population never settles, "
            f"but {how}. {ADVICE}"
        )
    _require_stable(graph, at, [each for each in classify(graph).uninfected if each not in given])
    require_population(graph, first, at)
    return at


def _centre(graph: FlowGraph, field: VectorField, first: Array, watched: Mask) -> Array | None:
    """A memory may damp an oscillation. The latest is kept, since it is the same at every order."""
    felt = graph.remember(
        "felt without infection", lambda: names_in(*map(graph.inline_derived, infection_free_fluxes(graph)))
    )
    used = np.isin([*graph.names, *graph.base_values], [*graph.names, *felt])
    latest, key = graph.remember("centre", dict[object, Array | None]), (field.free, first[used].tobytes())
    found = latest[key] if key in latest else settle(field, first, watched, circling=True)
    latest.clear()
    latest[key] = found
    return None if found is None else np.where(used, found, first)


def shaping_disease_free(graph: FlowGraph) -> frozenset[str]:
    """The parameters that the disease-free state can depend on."""

    def make() -> frozenset[str]:
        given = [graph.inline(each.value) for each in graph.disease_free]
        starts = [each.initial for each in graph.compartments]
        used = names_in(*infection_free_fluxes(graph), *starts, *given, graph.order or ZERO)
        return with_sources(graph, [*used, *healthy_lags(graph)])

    return graph.remember("shaping the disease-free state", make)


def with_sources(graph: FlowGraph, names: Iterable[str]) -> frozenset[str]:
    """The parameters among these, and all that they are derived from."""
    found = set(names)
    for each in reversed(graph.parameters):
        if each.derived and each.name in found:
            found.update(names_in(each.value))
    return frozenset(found & graph.parameter.keys())


def emptying_unfilled(graph: FlowGraph, found: DiseaseFree) -> Substitution:
    """Sets to zero what is empty in this state, unless other values could fill it."""
    filled = {*classify(graph).occupied, *(each for each, size in found.state.items() if size)}
    return Substitution({name(each): ZERO for each in graph.names if each not in filled})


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
    tape = graph.remember("term tape", lambda: tape_for(graph, [term.flux for term in classes.terms]))
    fluxes = tape(point(graph, [generic[each] for each in graph.names]))
    live = [
        term for term, flux in zip(classes.terms, fluxes, strict=True) if flux or term in classes.infections
    ]
    return occupied(Network(live, joined_groups(graph)), set(classes.infected))


def _keeping_totals(graph: FlowGraph, start: dict[str, Expr]) -> dict[str, Expr]:
    """A patient who goes back to the susceptible frees a bed, and a couple is two people."""
    classes = classify(graph)
    gains = (term for term in classes.terms if not term.source and term.target in start and term.drivers)
    freed = any(term.drivers.isdisjoint(start) for term in gains)
    if not freed and not any(flow.jump for flow in graph.flows):
        return start
    tape = graph.remember("flux tape", lambda: tape_for(graph, classes.fluxes))
    felt = np.array([each not in _tallies(graph) for each in graph.names])
    totals = conserved_at(graph, tape, felt)
    evaluate, found = Evaluator(graph.parameter_values), dict(start)
    for weights in totals[(totals >= 0).all(axis=1)]:
        members = [(graph.compartments[at], num(weights[at])) for at in np.flatnonzero(weights)]
        lost = add(*(mul(weight, sub(each.initial, start.get(each.name, ZERO))) for each, weight in members))
        own = np.flatnonzero((weights > 0) & ((totals != 0).sum(axis=0) == 1))
        home = next((at for at in own if graph.names[at] in start), None)
        if home is not None and abs(evaluate(lost)) > 1e-12 * np.abs(weights) @ graph.initial_values:
            found[graph.names[home]] = add(start[graph.names[home]], div(lost, num(weights[home])))
    return found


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


def _require_stable(graph: FlowGraph, at: Array, free: Collection[str]) -> None:
    if graph.lagged:
        require_steady_without_infection(graph, at, free)
        return
    field = infection_free_field(graph, free)
    rows = growing(field.jacobian(at), order_of(graph))
    if rows is None:
        return
    names = quoted((field.free[row] for row in rows), 4)
    if field.linear:
        raise AnalysisError(
            f"there is no stable disease-free state: without infection {names} grows without bound. {ADVICE}"
        )
    raise AnalysisError(
        f"the disease-free state is unstable even without infection: {names} grows away from it"
        + f" at order {order_of(graph):.7g}, by Matignon's condition" * has_memory(graph)
    )


def require_population(graph: FlowGraph, first: Array, at: Array) -> None:
    state = at[: len(graph.names)]
    if state.min() < 0:
        drained = graph.names[int(state.argmin())]
        raise AnalysisError(f"there is no disease-free state: without infection `{drained}` goes below zero")
    infections = classify(graph).infections
    divisors = graph.remember("divisors", lambda: divisors_in(graph, (term.rate for term in infections)))
    nobody = not state.any() and all(term.source or not term.implied for term in infections)
    if (nobody and classify(graph).occupied) or ((divisors(at) == 0) & (divisors(first) != 0)).any():
        cause = "dies out" if first[: len(state)].any() else "is empty"
        raise AnalysisError(
            f"there is no disease-free state: without infection the population {cause}. {ADVICE}"
        )


def importation_notes(graph: FlowGraph, varied: str | None = None) -> tuple[str, ...]:
    """Nothing is set aside where the rate is 0, unless a parameter that is `varied` would change that."""
    if not (imports := classify(graph).imports):
        return ()
    zeros = [name(key) for key, value in graph.parameter_values.items() if value == 0]
    fixed = [each for each in zeros if varied not in names_in(each, graph.inline_derived(each))]
    at_present = Substitution(dict.fromkeys(fixed, ZERO))
    running = {term.flow for term in imports if at_present(term.rate) is not ZERO}
    flows = [graph.flows[index] for index in sorted(running)]
    return (f"Importation (in {quoted(flows, 4)}) is set aside.",) if flows else ()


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

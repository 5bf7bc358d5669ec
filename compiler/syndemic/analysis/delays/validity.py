"""Where the model without its lags answers for the one with them, and what to tell of the difference."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from syndemic.analysis.delays.linear import healthy_lags, slopes, without_infection
from syndemic.analysis.delays.roots import MOST_ROWS, Spectrum
from syndemic.analysis.numerics.conserved import conserved_at, samples
from syndemic.analysis.numerics.field import point, tape_for
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, names_in
from syndemic.expr.tape import Array, Mask
from syndemic.graph.collapse import quoted
from syndemic.graph.delays import lags_in
from syndemic.graph.features import Unhandled
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.infection.network import lone
from syndemic_dsl.errors import AnalysisError

UNRESOLVED = (
    "the delay is so long beside the rates that the characteristic roots are too many to resolve "
    f"(in a matrix of {MOST_ROWS} rows)"
)
BY_ROOTS = (
    "The model has delays. Stability comes from the roots of the characteristic equation, which are "
    "infinitely many: the rightmost are given."
)


def root_text(root: complex) -> str:
    return f"{root.real:.5g}" + f" +/- {abs(root.imag):.5g}i" * bool(root.imag)


def unchecked(graph: FlowGraph) -> FlowGraph:
    """For a caller that judges stability itself: it gets a disease-free state and an R0 regardless."""
    if graph.lagged is None:
        return graph
    return replace(
        graph, lagged=replace(graph.lagged, checked=False), structure=graph.remember("unchecked", dict)
    )


def _is_checked(graph: FlowGraph) -> bool:
    return graph.lagged is not None and graph.lagged.checked


def decided(found: Spectrum | None) -> Spectrum:
    if found is None or not found.decides:
        raise AnalysisError(
            f"stability is undecided: {UNRESOLVED if found else 'a rate has no finite slope'}"
        )
    return found


def require_own_totals(graph: FlowGraph, occupied: Mask, totals: Array, importation: bool = False) -> None:
    """A total that is constant only without the lags misses those in transit, and is not the start's."""
    found = slopes(graph, importation)
    system = found.linear(point(graph, samples(graph, occupied, 3)[:, 1]))
    past = np.nan_to_num(system.past[system.delays > 0][:, :, occupied[: found.size]])
    for weights in totals[~totals[:, found.size :].any(axis=1), : found.size]:
        if (abs(weights @ past) > 1e-9 * (abs(weights) @ abs(past))).any():
            _require_one_length(graph)
            members = quoted((graph.names[each] for each in np.flatnonzero(weights)), 6)
            raise Unhandled(
                f"with a delay, the equilibria depend on the history: the total of {members} would be "
                "constant without the lags, but leaves out those in transit. Give them a compartment, with "
                "one flow into it and the same flow, delayed, out of it"
            )


def _require_one_length(graph: FlowGraph) -> None:
    stays = graph.lagged.stays if graph.lagged else ()
    if mixed := [each.compartment for each in stays if each.length is ZERO and each.exits is ZERO]:
        raise Unhandled(
            f"with a delay, the equilibria are not found: those who enter {quoted(mixed, 4)} by different "
            "flows have different ways out, and none is lost meanwhile. Give each stay its own compartment"
        )


def require_steady_without_infection(graph: FlowGraph, at: Array, free: Collection[str]) -> None:
    if healthy_lags(graph):
        occupied = at[: len(graph.names)] > 0
        occupied &= np.isin(graph.names, list(free))
        require_own_totals(
            graph, occupied, conserved_at(graph, tape_for(graph, classify(graph).fluxes), occupied)
        )
        if not _is_checked(graph):
            return
    found = decided(without_infection(graph, at, free, wanted=0)[0])
    if found.leading > 0:
        raise AnalysisError(
            "with the delay, the disease-free state is unstable even without infection (a characteristic "
            f"root is {root_text(found.roots[0])}), so an R0 taken there would be no threshold"
        )


def require_same_growth(graph: FlowGraph, at: Array, growth: float, infected: Sequence[str]) -> None:
    """A population that grows was smaller a delay ago, and R0 stands only if no rate feels that."""
    found = slopes(graph)
    still, moving = (found.linear(at, each).within(found.rows(infected)) for each in (0.0, growth))
    same = still.past.shape == moving.past.shape and np.allclose(still.past, moving.past, rtol=1e-9, atol=0)
    if healthy_lags(graph) or not (same and np.allclose(still.now, moving.now, rtol=1e-9, atol=0)):
        raise Unhandled(
            "there is no disease-free state: without infection the population never settles, and with a "
            "delay its rates then differ from those without the lags"
        )


def is_threshold(graph: FlowGraph, at: Array, order: Sequence[str]) -> Mask:
    """Whether R0 < 1 is sure to mean stability, as it does if every delayed term is a gain (Smith 1995)."""
    return slopes(graph).is_positive(at, order) if _is_checked(graph) else np.ones(at.shape[1:], dtype=bool)


def require_threshold(graph: FlowGraph, at: Array, order: Sequence[str], number: float) -> None:
    """With a delayed loss, a number is given only if the roots agree with it."""
    if is_threshold(graph, at, order) or np.isclose(number, 1):
        return
    found = decided(slopes(graph).spectrum(at, order, wanted=0))
    if (found.leading > 0) != (number > 1):
        side, course = ("above", "fades") if number > 1 else ("below", "grows")
        root = f" (a characteristic root is {root_text(found.roots[0])})" if found.roots else ""
        raise AnalysisError(
            "with a delayed loss of the infected, the number without the lags is no threshold: it is "
            f"{side} 1, yet a small infection {course}{root}"
        )


def delayed_growth(graph: FlowGraph, at: Array, names: Sequence[str]) -> float:
    """The real part of the rightmost root."""
    linear = slopes(graph)
    found = decided(linear.spectrum(at, names, wanted=2))
    for each in filter(None, linear.idle_roots(at, linear.rows(names))):
        found = found.without(each, 1e-7 * abs(each))
    if not found.roots or found.leading < found.floor:
        raise AnalysisError(f"there is no growth rate: {UNRESOLVED}")
    return found.leading


def diluted(graph: FlowGraph, at: Array, order: Sequence[str], gains: Array, growth: float) -> Array:
    """F for the share that is infected, in a population that was smaller when they caught it."""
    linear = slopes(graph)
    system = linear.linear(at).within(linear.rows(order))
    if not len(system.delays):
        return gains
    if not np.allclose(system.past.sum(axis=0), gains, rtol=1e-9, atol=0):
        raise AnalysisError("the delayed terms are not just the new infections")
    return np.tensordot(np.exp(-growth * system.delays), system.past, 1)


def r0_notes(graph: FlowGraph, at: Array, order: Sequence[str]) -> Iterator[str]:
    if graph.lagged is None:
        return
    stays = [each.compartment for each in graph.lagged.stays if each.compartment in graph.position]
    yield "The model has delays. R0 is that of its equations with the lags removed" + (
        f", where some leave {quoted(sorted(stays, key=graph.position.__getitem__), 4)} after a fixed time."
        if stays
        else "."
    )
    yield from doubts(graph, at, order)
    yield from start_notes(graph, at_odds_only=True)


def doubts(graph: FlowGraph, at: Array, order: Sequence[str]) -> Iterator[str]:
    evaluate, stays = Evaluator(graph.parameter_values), graph.lagged.stays if graph.lagged else ()
    if full := [e.compartment for e in stays if e.exits is not ZERO and evaluate(e.lossless)]:
        yield f"Formulas hold only while nobody is lost from {quoted(full, 4)}, as at these values."
    if gaining := _births(graph):
        yield (
            f"The delayed gains of {quoted([*dict.fromkeys(gaining)], 4)} count as new infections, as births "
            "would. If they are cases who travel or relapse, write `as transition` after each."
        )
    if healthy_lags(graph):
        yield "R0 is given only at values at which the delay leaves the uninfected at rest."
    if not is_threshold(graph, at, order):
        yield (
            "Some of the infected are lost after a delay, so R0 < 1 need not mean stability. R0 is given "
            "only at values at which the characteristic roots agree with it."
        )


def _births(graph: FlowGraph) -> list[str]:
    """The classes that gain new cases from nowhere, in proportion to the infected of an earlier time."""
    written = graph.lagged.graph if graph.lagged else graph
    classes = classify(written)
    gains = (term for term in classes.terms if term in classes.infections and not term.source)
    plain = (term for term in gains if lone(term.needs) and not (term.implied or term.transition))
    return [term.target for term in plain if lags_in([term.rate])]


def start_notes(graph: FlowGraph, *, at_odds_only: bool = False) -> Iterator[str]:
    """Where nobody is lost from a stay, a start that is at odds with its own past is never forgotten."""
    if graph.lagged is None:
        return
    written = graph.whole or graph
    values = dict(graph.parameter_values) | dict(zip(graph.names, graph.initial_values, strict=True))
    evaluate = Evaluator(dict.fromkeys(names_in(*written.fluxes), 0.0) | values)
    for stay in (each for each in graph.lagged.stays if evaluate(each.lossless)):
        place, length = stay.compartment, evaluate(stay.length)
        flows = zip(written.flows, written.fluxes, strict=True)
        owed = length * sum(
            evaluate(flux) for flow, flux in flows if flow.source == place and lags_in([flux])
        )
        is_at_odds = not np.isclose(owed, values[place], rtol=1e-6, atol=0)
        if is_at_odds or not at_odds_only:
            yield f"Nobody is lost from `{place}`, so at rest it holds its inflow times the length of a stay."
        if is_at_odds:
            yield (
                f"But `{place}` starts at {values[place]:.7g}, where its past would have put {owed:.7g}. "
                "That difference never leaves it, so a run settles elsewhere than at these states."
            )

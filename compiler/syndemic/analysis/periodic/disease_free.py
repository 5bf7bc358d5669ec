"""The periodic solution on which each model of a batch settles with nobody infected."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syndemic.analysis.numerics.field import point
from syndemic.analysis.periodic.batch import PHASE, Batch
from syndemic.analysis.periodic.pulses import CLOCK, as_flows, assignments
from syndemic.analysis.periodic.shooting import UNIT_CIRCLE, Shot, one_period, shoot
from syndemic.analysis.periodic.systems import ORIGIN, SPAN, Face, System, variational
from syndemic.analysis.r0.disease_free import (
    ADVICE,
    infection_free_fluxes,
    require_population,
    starting_state,
)
from syndemic.analysis.r0.growth import has_births, is_scale_free
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, names_in
from syndemic.expr.tape import Array
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import joined_groups
from syndemic.graph.period import moving_names
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

_NONE = "there is no periodic disease-free solution"
_MOST_STEPS = 300
_TIMES = np.linspace(0, 1, 49)[1:]


@dataclass(frozen=True)
class Orbits:
    """A periodic solution for each sound model of a batch, by its state at the cut."""

    batch: Batch
    face: Face
    shot: Shot
    growth: Array  # of a population that never settles, but for its proportions

    def point(self, run: int) -> Array:
        """At the cut, for the model with its pulses as flows."""
        at = point(as_flows(self.batch.graphs[run]), self.shot.states[run])
        at[-1] = self.batch.inputs[ORIGIN][run]
        return at

    def state(self, run: int) -> Array:
        """At a whole number of periods from the start of a run, after any pulse then."""
        batch, found = self.batch, self.shot.states[run].copy()
        system, time = variational(batch.graph, self.face), (1 - PHASE + 1e-12) * batch.period[run]
        ends = batch.run(system, np.array([run]), found[None], times=[time / batch.inputs[SPAN][run]])
        found[list(system.places)] = ends[0, 0, 0, : len(system.places)]
        if self.growth[run]:
            places = self.shot.places
            found[places] *= self.shot.states[run, places].sum() / found[places].sum()
        return np.asarray(found)


def disease_free(graphs: Sequence[FlowGraph]) -> Orbits:
    batch, spread = Batch(graphs), as_flows(graphs[0])
    first, fixed = np.zeros((len(graphs), len(spread.names))), frozenset[str]()
    for run in batch.sound.tolist():
        own = as_flows(graphs[run])
        start, given = starting_state(own)
        evaluate, fixed = Evaluator(own.parameter_values), frozenset(given)
        first[run] = [evaluate(given.get(each) or start.get(each, ZERO)) for each in own.names]
    face = Face(classify(spread).infected, fixed)
    if not len(batch.sound):  # there may be no system to run
        raise AnalysisError(batch.faults[0])
    _require_constant(batch.graph, face)
    reached = batch.lead_in(variational(batch.graph, face), first)
    found = Orbits(batch, face, shoot(batch, face, reached, _MOST_STEPS), np.zeros(len(graphs)))
    radii = np.abs(np.linalg.eigvals(found.shot.slopes)).max(axis=1, initial=0)
    for run in batch.sound.tolist():
        try:
            _require_settled(found, run, radii[run], first[run])
        except AnalysisError as error:
            if not _take_shares(found, run, reached[run], first[run]):
                batch.refuse([run], str(error))
    _check_course(found)
    return found


def _require_constant(graph: FlowGraph, face: Face) -> None:
    """A `disease_free` block names one state, which would hide what seasons and pulses do to it."""
    named = face.fixed - set(face.empty)
    if clash := named and [each for each in _driven(graph) if each in named]:
        raise AnalysisError(
            f"`disease_free` fixes {quoted(clash, 4)}, which seasons or pulses change even without "
            "infection: leave it out of that block, and its periodic solution is found"
        )


def _driven(graph: FlowGraph) -> list[str]:
    """The compartments that seasons or pulses change without infection."""
    timed = moving_names(graph) - set(graph.names) | {CLOCK}
    spread = as_flows(graph)
    moved = {each.name for each in assignments(graph)}
    for place, (flow, flux) in enumerate(zip(spread.flows, infection_free_fluxes(spread), strict=True)):
        is_pulse = place >= len(graph.flows)
        if flux is not ZERO and (is_pulse or not timed.isdisjoint(names_in(flux))):
            moved.update(filter(None, (flow.source, flow.target)))
    moved |= {each.name for each in spread.disease_free if CLOCK in names_in(spread.inline(each.value))}
    return [each for each in graph.names if each in moved]


def _require_settled(found: Orbits, run: int, radius: float, first: Array) -> None:
    longer = (
        "A cycle that takes several periods is found with that multiple as the period: try "
        f"`--period {2 * found.batch.period[run]:.10g}`."
    )
    if not found.shot.settled[run]:
        driven = set(_driven(found.batch.graph)) - set(found.face.empty)
        raise AnalysisError(
            f"{_NONE}: without infection the population never settles, but grows without bound or keeps "
            f"to a cycle of its own. {longer if driven else ADVICE}"
        )
    if radius > 1 + UNIT_CIRCLE:
        flips = np.linalg.eigvals(found.shot.slopes[run]).real.min() < -1
        raise AnalysisError(
            f"the periodic disease-free solution is unstable even without infection: it has a Floquet "
            f"multiplier of size {radius:.4g}" + f". {longer}" * bool(flips)
        )
    at = found.point(run)
    require_population(as_flows(found.batch.graphs[run]), np.concatenate([first, at[len(first) :]]), at)


def _take_shares(found: Orbits, run: int, reached: Array, first: Array) -> bool:
    """Whether the population grows or shrinks for ever in periodic proportions. Those become its state."""
    batch, face, places = found.batch, found.face, found.shot.places
    if face.fixed or not variational(batch.graph, face).linear or not reached[places].any():
        return False
    (ends,), (slopes,) = one_period(batch, face, np.array([run]), reached[None])
    if not (slopes.any() and np.allclose(slopes @ reached[places], ends, rtol=1e-8, atol=0)):
        return False
    passing = slopes
    for _ in range(48):
        passing = passing @ passing
        passing /= np.abs(passing).max() or 1.0
    shares = passing @ reached[places]
    if not shares.sum() > 0:
        return False
    shares = np.where(shares > 1e-13 * shares.sum(), shares / shares.sum(), 0.0)
    factor = (slopes @ shares).sum()
    found.shot.states[run, places], found.shot.slopes[run] = shares * first[places].sum(), slopes / factor
    spread, at = as_flows(batch.graphs[run]), found.point(run)
    group = joined_groups(spread)
    peopled = ({group[spread.names[e]] for e in places[each > 0]} for each in (reached[places], shares))
    if next(peopled) != next(peopled) or np.abs(slopes @ shares - factor * shares).max() > 1e-8:
        return False
    found.growth[run] = np.log(factor) / batch.period[run]
    return has_births(spread, at) and is_scale_free(spread, at)


def _check_course(found: Orbits) -> None:
    """Refuses a solution that goes below zero, or along which the empty compartments would not stay so."""
    batch, runs, graph = found.batch, found.batch.sound, found.batch.graph
    system = variational(graph, found.face)
    course = batch.run(system, runs, found.shot.states[runs], times=_TIMES.tolist())[:, 0]
    sizes = course[:, :, : len(system.places)]
    margins = 1e-9 * np.abs(sizes).max(axis=(1, 2), initial=0)
    for run, lowest, ends, margin in zip(runs, sizes.min(axis=1), course[:, -1], margins, strict=True):
        if leaks(system, ends):
            batch.refuse([run], f"{_NONE}: {_leaking(graph, found.face)}")
        if lowest.min(initial=0) < -margin:
            drained = graph.names[system.places[lowest.argmin()]]
            batch.refuse([run], f"{_NONE}: without infection `{drained}` goes below zero")


def leaks(system: System, ends: Array) -> bool:
    """Whether a run that ended so would have changed a compartment that is kept empty."""
    return bool(ends[len(system.graph.names) - 1] > 1e-15 * np.abs(ends[: len(system.places)]).max(initial=0))


def _leaking(graph: FlowGraph, face: Face) -> str:
    spread = as_flows(graph)
    emptied, evaluate = (
        spread.emptying(face.empty),
        Evaluator({**dict.fromkeys(graph.names, 1.0), **spread.parameter_values}),
    )
    for flow, flux in zip(spread.flows, classify(spread).fluxes, strict=True):
        if {flow.source, flow.target} & set(face.empty) and evaluate(emptied(flux)):
            return f"`{flow}` ({flow.span}) moves infected people while there are none"
    return "a flow or an event changes the number infected while there are none"

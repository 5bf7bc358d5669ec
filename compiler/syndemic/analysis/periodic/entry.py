"""What `r0`, `stability` and `threshold` give for a periodic model. None of it has a closed form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from syndemic.algebra.formula import ClosedForm
from syndemic.analysis.periodic.floquet import Floquet
from syndemic.analysis.periodic.numbers import (
    PeriodicReproduction,
    in_each,
    notes_on_time,
    only_orbit,
    reproduction,
    rounded,
    rows_of,
)
from syndemic.analysis.periodic.pulses import as_flows, felt
from syndemic.analysis.periodic.shooting import UNIT_CIRCLE
from syndemic.analysis.r0.disease_free import importation_notes
from syndemic.analysis.r0.entry import MatrixForms, R0Analysis, StateForms
from syndemic.analysis.r0.next_generation import at_disease_free
from syndemic.analysis.snapshot import varied
from syndemic.analysis.stability import verdict
from syndemic.analysis.stability.entry import StabilityAnalysis
from syndemic.analysis.stability.global_ import Conditions
from syndemic.analysis.stability.local import Local
from syndemic.analysis.threshold.closed_form import ThresholdForm
from syndemic.analysis.threshold.entry import ThresholdAnalysis, checked_search, require_some
from syndemic.analysis.threshold.scan import Scan, grid, refined
from syndemic.analysis.well_posed.bounds import WellPosed
from syndemic.analysis.well_posed.positivity import Finding, undecided
from syndemic.expr.nodes import names_in
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.graph.period import complaint, in_words
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

_DECADES = 3  # either side of the present value, where a threshold's range has no end
_RESOLVED = 1e-8  # of the largest multiplier in its block


@dataclass(frozen=True, eq=False)
class PeriodicR0Analysis(R0Analysis):
    numbers: PeriodicReproduction

    @property
    def matrices(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        gains, losses = (np.vectorize(rounded, otypes=[float])(each) for each in self.numbers.means)
        return sparse.csc_array(gains), sparse.csc_array(losses)

    @property
    def next_generation(self) -> Array:
        gains, losses = self.numbers.means
        return np.asarray(gains @ np.linalg.pinv(losses))

    @property
    def implied(self) -> dict[str, float]:
        return {}

    def growth(self, pathogen: str | None) -> float | None:
        rate = self.numbers.rates.get(pathogen)
        return None if rate == -math.inf else rate  # a pulse clears every case

    def form(self, pathogen: str | None) -> ClosedForm:
        """In place of a formula, how the number stands to that of the averaged rates."""
        value, averaged = self.numbers.values.get(pathogen), self.numbers.averaged.get(pathogen)
        if value is None or averaged is None:
            return ClosedForm(None)
        words = f"With rates averaged over the period it would be {averaged:.7g}"
        if (value - 1) * (averaged - 1) < 0:
            fate = "spreads" if value > 1 else "dies out"
            words += f", which is on the wrong side of 1: a small infection {fate}"
        return ClosedForm(None, f"{words}.")

    @cached_property
    def state_forms(self) -> StateForms:
        return StateForms()

    @cached_property
    def matrix_forms(self) -> MatrixForms:
        return MatrixForms(None, None, ())


def periodic_r0(graph: FlowGraph) -> PeriodicR0Analysis:
    numbers, spread = reproduction(graph), as_flows(graph)
    pathogens = tuple(classify(spread).pathogens)
    return PeriodicR0Analysis(graph, pathogens, numbers, at_disease_free(spread), np.zeros(0))


@dataclass(frozen=True)
class Multipliers:
    """Of a block of the linearisation: their logarithms, largest first, but for those too small to find."""

    label: str
    compartments: tuple[str, ...]
    logs: tuple[complex, ...]


@dataclass(frozen=True, eq=False)
class PeriodicStabilityAnalysis(StabilityAnalysis):
    period: float
    blocks: tuple[Multipliers, ...]


@kept
def periodic_stability(graph: FlowGraph) -> PeriodicStabilityAnalysis:
    """Local alone: no proof is sought about solutions far from the disease-free one."""
    numbers, orbits, order = reproduction(graph), only_orbit(graph), rows_of(graph, None)
    rest = tuple(each for each in orbits.face.empty if each in felt(graph) and each not in order)
    blocks, faults = list[Multipliers](), list[str]()
    for label, rows in (("infected", order), ("infected, but infecting nobody", rest)):
        if rows:
            floquet = Floquet(orbits, rows)
            floquet.rates()
            (matrix,), (log,) = floquet.monodromy(np.array([0]), 1.0)
            faults += floquet.faults.values()
            blocks += [_block(label, rows, matrix, log)] * (not floquet.faults)
    free = tuple(graph.names[each] for each in orbits.shot.places)
    blocks += [_block("uninfected", free, orbits.shot.slopes[0], 0.0)] * bool(free)
    local = undecided(faults[0]) if faults else _local(graph, numbers, blocks)
    unsought = undecided("no proof is sought for a model with a period")
    whole = verdict.Verdict("undecided", "undecided", unsought.reason)
    if local.holds is False:
        whole = verdict.Verdict("refuted", "numerical", "the solution is unstable")
    found = verdict.Stability(
        WellPosed(unsought, ()), numbers, {}, Local(local, unsought), Conditions(unsought, unsought), whole
    )
    return PeriodicStabilityAnalysis(graph, found, numbers.period, tuple(blocks))


def _block(label: str, rows: tuple[str, ...], matrix: Array, log: float) -> Multipliers:
    roots = sorted(np.linalg.eigvals(matrix).astype(complex), key=lambda each: (-abs(each), -each.imag))
    least = _RESOLVED * (1.0 if label == "uninfected" else abs(roots[0]))
    logs = (np.log(each) + log for each in roots if abs(each) > least)
    return Multipliers(label, rows, tuple(complex(round(e.real, 9), round(e.imag, 9)) for e in logs))


def _local(graph: FlowGraph, numbers: PeriodicReproduction, blocks: Sequence[Multipliers]) -> Finding:
    rate = numbers.rates.get(None, math.nan)
    largest = max((each.logs[0].real for each in blocks if each.logs), default=-math.inf)
    if rate > 0 or largest > UNIT_CIRCLE:
        return Finding(False, "numerical", "a Floquet multiplier lies outside the unit circle")
    if not rate < 0:
        return undecided("a Floquet multiplier of the infected is 1, so the linearisation does not decide")
    if importation_notes(as_flows(graph)):
        return undecided("infection is imported, so there is no disease-free solution to return to")
    if numbers.disease_free.growth:
        return undecided("the number infected falls, but the population itself never settles")
    if numbers.disease_free.given:
        return undecided("the number infected falls, but the state that the model names need not last")
    reason = "every Floquet multiplier lies inside the unit circle"
    if any(each.logs and each.logs[0].real > -UNIT_CIRCLE for each in blocks if each.label != "infected"):
        reason += ", but for those of totals that are conserved without infection"
    return Finding(True, "numerical", reason)


@dataclass(frozen=True, eq=False)
class PeriodicThresholdAnalysis(ThresholdAnalysis):
    @property
    def notes(self) -> tuple[str, ...]:
        varies = self.graph.period and self.scan.parameter in names_in(
            self.graph.inline_derived(self.graph.period)
        )
        now = f"{'at present ' * bool(varies)}{in_words(self.graph)}"
        return (f"The number is that for a whole period, which is {now}.", *notes_on_time(self.graph))

    @cached_property
    def form(self) -> ThresholdForm:
        return ThresholdForm()

    def numbers_of(self, graph: FlowGraph) -> PeriodicReproduction:
        return reproduction(graph)

    def along(self, values: Sequence[float]) -> list[float]:
        return _along(self.graph, self.scan.parameter, self.scan.pathogen, values)


def _along(graph: FlowGraph, parameter: str, pathogen: str | None, values: Sequence[float]) -> list[float]:
    found, _ = in_each(
        [varied(graph, parameter, each) for each in values], pathogen, lambda each, _: each.numbers()
    )
    return list(map(rounded, found))


def periodic_scan(graph: FlowGraph, parameter: str, pathogen: str | None, low: float, high: float) -> Scan:
    present = graph.parameter_values[parameter]
    if why := complaint(graph):
        raise AnalysisError(why)
    if why := complaint(varied(graph, parameter, 1.01 * present or 0.01)):
        raise AnalysisError(
            f"once `{parameter}` changes, {why}. If `{parameter}` sets the length of a cycle, write the "
            "period in terms of it"
        )
    along = partial(_along, graph, parameter, pathogen)
    tried = grid(present, low, high, _DECADES)
    seen = dict(zip(tried, along(tried), strict=True))
    found = refined(graph, parameter, pathogen, lambda value: along([value])[0], seen)
    return replace(found, crossings=tuple(float(f"{each:.9g}") for each in found.crossings))


def periodic_threshold(
    graph: FlowGraph, vary: str, pathogen: str | None, start: float | None, stop: float | None
) -> PeriodicThresholdAnalysis:
    """`start` and `stop` are in the parameter's declared unit."""
    vary, pathogen, low, high = checked_search(graph, vary, pathogen, start, stop)
    found = periodic_scan(graph, vary, pathogen, low, high)
    require_some(found, lambda: reproduction(graph))
    return PeriodicThresholdAnalysis(graph, (low, high), found)

"""Many stochastic runs of one model, and what they add up to."""

import math
import secrets
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from syndemic.analysis.run.observed import observables
from syndemic.analysis.run.outputs import outputs_for
from syndemic.analysis.run.totals import carrier_totals, total
from syndemic.engine.stochastic.simulate import Paths, Simulator
from syndemic.expr.tape import Array
from syndemic.graph.collapse import by_stem, selected
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import outside
from syndemic.infection.classify import classify
from syndemic.studies.chunks import Execution, map_chunks
from syndemic.studies.design import Design
from syndemic.studies.run_many import room
from syndemic_dsl.errors import SimulationError, UsageError, require_whole
from syndemic_dsl.limits import MOST_RUNS

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_Z = 1.959963984540054  # the normal distribution's 97.5% point
_PATHS = 5
_MOST_KEPT = 20_000_000  # numbers, for quantiles
_MOST_SERIES = 24


@dataclass(frozen=True)
class Extinction:
    """The share of finished runs that end with no carrier who can still transmit, with a 95% interval."""

    probability: float
    low: float
    high: float
    extinct: int
    runs: int


def wilson(extinct: int, runs: int) -> Extinction:
    """The score interval (Wilson 1927), which stays honest near 0 and 1."""
    middle = (extinct + _Z**2 / 2) / (runs + _Z**2)
    half = _Z * math.sqrt(extinct * (runs - extinct) / runs + _Z**2 / 4) / (runs + _Z**2)
    low, high = middle - half if extinct else 0.0, middle + half if extinct < runs else 1.0
    return Extinction(extinct / runs, low, high, extinct, runs)


def _weighted_totals(graph: FlowGraph) -> dict[str, Array]:
    """What the ODEs conserve, such as `U + 2*UU`, where a join may have been missed among others."""
    loose = any(not (each.jump or (each.source and each.target)) for each in graph.flows)
    if not (loose and any(each.jump for each in graph.flows)) or graph.changes_with_time:
        return {}
    from syndemic.analysis.equilibria.flow_system import FlowSystem

    def text(weights: Array) -> str:
        pairs = zip(graph.names, weights.tolist(), strict=True)
        return " + ".join(key if weight == 1 else f"{weight:g}*{key}" for key, weight in pairs if weight)

    size = len(graph.names)  # implied classes come after, and a total with one of them holds by definition
    totals = (each[:size] for each in FlowSystem(graph).totals if not each[size:].any())
    return {text(each): each for each in totals if len(set(each[each != 0])) > 1}


class Trial:
    """The runs to make and, as `chunks` is read, their tally."""

    def __init__(self, graph: FlowGraph, times: ArrayLike, runs: int, seed: int | None, method: str) -> None:
        whole = isinstance(runs, Integral)
        if not (whole and 1 <= runs <= MOST_RUNS):
            raise UsageError(f"`runs` must be a whole number from 1 to 10^12, not {runs}")
        if seed is not None:
            require_whole("seed", seed, 0)
        self.graph, self.runs, self.method = graph, int(runs), method
        self.seed = secrets.randbelow(10**9) if seed is None else int(seed)
        self._plan = outputs_for(graph, observables(graph))
        self._simulator = Simulator(graph, times, self._plan.native, method, self.seed)
        self.t, self.columns = self._simulator.times, self._plan.columns
        pathogens = classify(graph).pathogens
        self._active = {key: [graph.position[c] for c in each.active] for key, each in pathogens.items()}
        self._extinct, self._failures, self._troubles = Counter[str](), Counter[str](), Counter[str]()
        self.failures = self.steps = 0
        self._totals = _weighted_totals(graph)

    def chunks(self, execution: Execution) -> Iterator[Paths]:
        """All the runs, in order. Read it once."""
        design = Design(self.graph, {})
        design.runs, design.places = self.runs, range(self.runs)
        for chunk in map_chunks(self._run, design, 32 * len(self.t) * len(self.columns), execution):
            ends = chunk.values[~chunk.failed, -1]
            for key, active in self._active.items():
                self._extinct[key] += int(np.count_nonzero(~ends[:, active].any(axis=1)))
            self.failures += int(chunk.failed.sum())
            self.steps += chunk.steps
            self._failures += chunk.failures
            self._troubles += chunk.troubles
            if self.failures == self.runs:
                raise SimulationError(f"every run failed: {'; '.join(self._failures)}")
            yield chunk

    def _run(self, part: Design) -> Paths:
        paths, count = self._simulator.run(part.places), len(self.graph.names)
        values, finished = paths.values, ~paths.failed
        if self._plan.native != observables(self.graph):
            values = np.full((part.runs, len(self.t), len(self.columns)), np.nan)
            if finished.any():
                parameters = np.array([list(self.graph.base_values.values())])
                values[finished] = self._plan.finish(self.t, paths.values[finished], parameters)
        lacking = (~np.isfinite(values[finished, :, count:])).any(axis=1).sum(axis=0)
        for column, runs in zip(self.columns[count:], lacking.tolist(), strict=True):
            paths.troubles[f"`{column}` had no finite value at some times"] += runs
        for text, weights in self._totals.items():
            totals = values[finished, :, :count] @ weights
            changed = (~np.isclose(totals, totals[:, :1], rtol=1e-12)).any(axis=1)
            advice = "write each join as one flow, as in `U + Y -> UY`"
            paths.troubles[f"`{text}` changed, though the ODEs keep it: {advice}"] += int(changed.sum())
        return replace(paths, values=values)

    @property
    def extinction(self) -> dict[str, Extinction]:
        return {key: wilson(self._extinct[key], self.runs - self.failures) for key in self._active}

    @property
    def warnings(self) -> tuple[str, ...]:
        failures = [
            f"{count} of {self.runs} runs failed, and are left out of every summary: {cause}"
            for cause, count in sorted(self._failures.items())
        ]
        troubles = [
            f"in {count} of {self.runs} runs, {what}" for what, count in sorted(self._troubles.items())
        ]
        return (*outside(self.graph, float(self.t[-1])), *self._simulator.notes, *failures, *troubles)

    def series(self, values: Array, show: Sequence[str], strata: bool) -> dict[str, Array]:
        """(runs, times) of each quantity to show. Strata of compartments are added up, unless `strata`."""
        graph, flat = self.graph, values.reshape(-1, len(self.columns))
        place = {each: index for index, each in enumerate(self.columns)}
        found: dict[str, Array] = {}
        keys = list(show or by_stem(self.columns))
        if not (show or strata) and len(keys) > _MOST_SERIES and self._active:
            totals = carrier_totals(graph, classify(graph), flat)
            found = {f"carriers of {key}": each for key, each in totals.items()}
            keys = list(by_stem(self.columns[len(graph.names) :]))
        for key in keys:
            covered = selected(key, self.columns)
            if covered and (strata or len(covered) == 1 or covered[0] not in graph.position):
                found |= {each: flat[:, place[each]] for each in covered}
            else:
                found[key] = total(graph, self.columns, flat, key)
        return {key: each.reshape(values.shape[:2]) for key, each in found.items()}


def run_stochastic(trial: Trial, execution: Execution) -> Array:
    """All the runs at once: (runs, times, columns)."""
    otherwise = "write them to a file with `syndemic run --stochastic`"
    values, done = room(trial.runs, len(trial.t), len(trial.columns), otherwise), 0
    for chunk in trial.chunks(execution):
        values[done : done + len(chunk.values)] = chunk.values
        done += len(chunk.values)
    return values


@dataclass(frozen=True, eq=False)
class Spread:
    quantiles: Mapping[str, Array]  # (LEVELS, times)
    means: Mapping[str, Array]
    paths: Mapping[str, Array]  # the first few runs
    runs: int  # behind these


class Sample:
    """Keeps the first finished runs, as many as fit, which are as random a sample as any."""

    def __init__(self, trial: Trial, show: Sequence[str], strata: bool) -> None:
        self._series = partial(trial.series, show=show, strata=strata)
        no_runs = np.empty((0, len(trial.t), len(trial.columns)))
        self._kept = {key: [each] for key, each in self._series(no_runs).items()}
        self._room = max(_PATHS, _MOST_KEPT // (len(trial.t) * len(self._kept)))

    def add(self, values: Array) -> None:
        finished = np.flatnonzero(~np.isnan(values[:, 0, 0]))[: self._room]
        if len(finished):
            self._room -= len(finished)
            for key, each in self._series(values[finished]).items():
                self._kept[key].append(each.copy())

    def spread(self) -> Spread:
        quantiles, means, paths, runs = {}, {}, {}, 0
        for key, parts in self._kept.items():
            values = np.concatenate(parts)
            values[np.isinf(values)] = np.nan
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a time at which no run has a value
                quantiles[key] = np.nanquantile(values, LEVELS, axis=0, method="inverted_cdf")
                means[key] = np.nanmean(values, axis=0)
            paths[key], runs = values[:_PATHS].copy(), len(values)
        return Spread(quantiles, means, paths, runs)

"""All that `run --draws` gives: a run for each draw."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.chunks import Execution
from syndemic.studies.counts import counting
from syndemic.studies.draws.applying import design_of, overruled, refusals
from syndemic.studies.draws.reading import Draws, read_draws
from syndemic.studies.ensemble import INVALID, Horizon
from syndemic.studies.run_many import Ensemble, run_many
from syndemic_dsl.errors import SimulationError

INTERVAL = (0.025, 0.5, 0.975)
_MOST_VALUES, _LEAST_RUNS = 25_000_000, 1000  # held at once, unless so few runs need more


@dataclass(frozen=True, eq=False)
class Projection:
    runs: Ensemble
    draws: Draws
    notes: tuple[str, ...]


def forecast(
    graph: FlowGraph,
    given: Any,
    times: ArrayLike,
    counts: str | Sequence[str],
    horizon: Horizon,
    execution: Execution,
) -> Projection:
    every = read_draws(graph, given)
    graph = every.settings.on(graph)
    plan = counting(graph, counts, times)
    every.check_times([float(plan.times[-1])])
    size = len(plan.times) * (len(graph.names) + len(plan.graph.observables))
    draws = every.some(max(_LEAST_RUNS, _MOST_VALUES // size))
    design = design_of(plan.graph, draws.columns)
    doubts = [*draws.warnings, *overruled(graph, draws), *refusals(design)]
    runs = run_many(design.graph, design.columns, plan.times, horizon, execution)
    doubts += [each for each in runs.warnings if INVALID not in each]
    if runs.failed.all():
        raise SimulationError("\n".join(["no draw gave a run", *runs.warnings]))
    if runs.failed.any():
        doubts.append(f"the bands are of the other {(~runs.failed).sum():,} draws alone, which may bias them")
    notes = [f"The median and the 95% band are over {draws}.", *draws.notes]
    if len(draws) < len(every):
        notes.append("Not all draws were used, to bound memory: ask for fewer times to use more.")
    found = Ensemble(design.graph, plan.shown, plan.finish(runs.values), runs.failed, tuple(doubts))
    return Projection(found, draws, tuple(notes))


def quantiles(values: Array, levels: Sequence[float] = INTERVAL) -> Array:
    """Over the first axis, of the values that exist; NaN where none does."""
    known = np.isfinite(values)
    if known.all():
        return np.asarray(np.quantile(values, levels, axis=0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.asarray(np.nanquantile(np.where(known, values, np.nan), levels, axis=0))

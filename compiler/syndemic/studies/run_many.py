"""All that `run_many` and `run_chunks` give."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from syndemic.analysis.run.observed import observables
from syndemic.expr.tape import Array, Mask
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import outside
from syndemic.studies.chunks import Execution
from syndemic.studies.design import Design
from syndemic.studies.ensemble import Horizon, in_words, trajectories
from syndemic_dsl.errors import UsageError
from syndemic_dsl.limits import MOST_HELD_BYTES


@dataclass(frozen=True, eq=False)
class Ensemble:
    graph: FlowGraph
    t: Array
    values: Array  # (runs, times, columns), the compartments first
    failed: Mask
    warnings: tuple[str, ...]


def run_many(
    graph: FlowGraph,
    varied: Mapping[str, ArrayLike],
    times: ArrayLike,
    horizon: Horizon,
    execution: Execution,
) -> Ensemble:
    design, t = Design(graph, varied), np.array(times, dtype=float, ndmin=1)
    columns = len(graph.names) + len(graph.observables)
    values = room(design.runs, len(t), columns, "take them a chunk at a time with `run_chunks`")
    failed, troubles, done = np.empty(design.runs, dtype=bool), Counter[str](), 0
    for chunk in trajectories(design, t, observables(graph), horizon, execution, values):
        part = slice(done, done + len(chunk.failed))
        failed[part], done = chunk.failed, part.stop
        if not np.may_share_memory(values, chunk.values):  # or it was written in its place
            values[part] = chunk.values
        troubles += chunk.troubles
    doubts = outside(design.graph, float(t[-1]), design.columns)
    return Ensemble(graph, t, values, failed, (*doubts, *in_words(troubles, design.runs)))


def run_chunks(
    graph: FlowGraph,
    varied: Mapping[str, ArrayLike],
    times: ArrayLike,
    horizon: Horizon,
    execution: Execution,
) -> Iterator[Ensemble]:
    design, t = Design(graph, varied), np.array(times, dtype=float, ndmin=1)
    doubts = outside(design.graph, float(t.max(initial=0)), design.columns)
    return (
        Ensemble(graph, t, each.values, each.failed, (*doubts, *in_words(each.troubles, len(each.failed))))
        for each in trajectories(design, t, observables(graph), horizon, execution)
    )


def room(runs: int, times: int, columns: int, otherwise: str) -> Array:
    """An empty array for the values of many runs. `otherwise` says what to do if they don't fit."""
    if (size := 8.0 * runs * times * columns) > MOST_HELD_BYTES:
        raise UsageError(
            f"{runs} runs of {times} times would take {size / 1e9:.0f} GB: "
            f"ask for fewer points, or {otherwise}"
        )
    return np.empty((runs, times, columns))

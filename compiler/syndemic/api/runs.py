"""Many simulations as a result."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from syndemic.analysis.totals import total
from syndemic.api.keys import UnknownKey
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.ensemble import Chunk, in_words
from syndemic_dsl.errors import UsageError

_MOST_BYTES = 8e9


def room(graph: FlowGraph, times: Array, runs: int) -> Array:
    """An empty array for the values of `Runs`."""
    shape = (runs, len(times), len(graph.names) + len(graph.observables))
    if (size := 8.0 * math.prod(shape)) > _MOST_BYTES:
        raise UsageError(
            f"{runs} runs of {len(times)} times would take {size / 1e9:.0f} GB: ask for fewer points, "
            "or take them a chunk at a time with `run_chunks`"
        )
    return np.empty(shape)


class Runs:
    """`values` is (runs, times, columns), the compartments first. A run that `failed` is NaN throughout."""

    def __init__(self, graph: FlowGraph, times: Array, values: Array, chunks: Iterable[Chunk]) -> None:
        """Each chunk is copied to its place in `values`, unless it is there already."""
        self._graph, self.t = graph, times
        self.columns = (*graph.names, *(each.name for each in graph.observables))
        self.values, self.failed = values, np.empty(len(values), dtype=bool)
        troubles, done = Counter[str](), 0
        for chunk in chunks:
            part = slice(done, done := done + len(chunk.failed))
            self.failed[part] = chunk.failed
            if not np.may_share_memory(values, chunk.values):
                values[part] = chunk.values
            troubles += chunk.troubles
        self.warnings = in_words(troubles, len(values))

    @property
    def failures(self) -> int:
        return int(self.failed.sum())

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, column: str) -> Array:
        """(runs, times) of a column, or of the total of a compartment's strata."""
        flat = self.values.reshape(-1, len(self.columns))
        return total(self._graph, self.columns, flat, column, UnknownKey).reshape(self.values.shape[:2])

    def __repr__(self) -> str:
        return f"<{len(self)} runs to t = {self.t[-1]:g}, {self.failures} failed>"

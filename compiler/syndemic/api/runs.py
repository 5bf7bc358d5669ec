"""Many simulations as a result."""

from __future__ import annotations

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


class Runs:
    """`values` is (runs, times, columns), the compartments first. A run that `failed` is NaN throughout."""

    def __init__(self, graph: FlowGraph, times: Array, runs: int, chunks: Iterable[Chunk]) -> None:
        self._graph, self.t = graph, times
        self.columns = (*graph.names, *(each.name for each in graph.observables))
        shape = (runs, len(times), len(self.columns))
        if (size := 8.0 * runs * len(times) * len(self.columns)) > _MOST_BYTES:
            raise UsageError(
                f"{runs} runs of {len(times)} times would take {size / 1e9:.0f} GB: ask for fewer points, "
                "or take them a chunk at a time with `run_chunks`"
            )
        self.values, self.failed = np.empty(shape), np.empty(runs, dtype=bool)
        troubles, done = Counter[str](), 0
        for chunk in chunks:
            part = slice(done, done := done + len(chunk.failed))
            self.values[part], self.failed[part] = chunk.values, chunk.failed
            troubles += chunk.troubles
        self.warnings = in_words(troubles, runs)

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

"""Stochastic runs as a result."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from syndemic.analysis.run.totals import total
from syndemic.expr.tape import Array
from syndemic.files import saved
from syndemic.results.showing import Figure, Shown, UnknownKey, finished, runs_frame
from syndemic.results.stochastic import text as render
from syndemic.studies.stochastic import Sample, Spread, Trial


class StochasticRuns(Shown):
    """`values` is (runs, times, columns), the compartments first. A run that `failed` is NaN throughout."""

    def __init__(self, trial: Trial, values: Array) -> None:
        self._trial, self.t, self.columns = trial, trial.graph.calendar.t(trial.t), trial.columns
        self.values, self.seed, self.method = values, trial.seed, trial.method
        self.failed, self.failures = np.isnan(self.values[:, 0, 0]), trial.failures
        self.extinction, self.warnings = trial.extinction, trial.warnings

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Array:
        """(runs, times) of a column, or of the total of a compartment's strata."""
        return total(self._trial.graph, self.columns, self.values, column, UnknownKey)

    def _spread(self, show: Sequence[str], strata: bool) -> Spread:
        sample = Sample(self._trial, show, strata)
        sample.add(self.values)
        return sample.spread()

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        show: Sequence[str] = (),
        log: bool = False,
        strata: bool = False,
    ) -> Figure:
        """Quantile bands and a few runs, of every column or those in `show`; written to `path` if given."""
        from syndemic.results.stochastic.plot import stochastic_figure

        spread = self._spread([show] if isinstance(show, str) else show, strata)
        return finished(stochastic_figure(self._trial, spread, log), path)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        return saved("".join(render.csv_pieces(self._trial, [self.values])), path)

    def to_dict(self) -> dict[str, Any]:
        values = list(render.json_rows(self._trial, [self.values]))
        times = self._trial.graph.calendar.columns(self._trial.t)
        table = {key: each * len(self) for key, each in times.items()} | {"values": values}
        return render.heading(self._trial) | table | render.findings(self._trial)

    def summary(self, *, strata: bool = False) -> str:
        """The spread at the last time, and each pathogen's probability of extinction."""
        return render.summary(self._trial, self._spread((), strata))

    def to_pandas(self) -> Any:
        """The table of `to_csv`."""
        return runs_frame(self._trial.graph.calendar, self._trial.t, self.columns, self.values, first=1)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return (
            f"<{len(self)} stochastic runs to t = {self.t[-1]:g}, seed {self.seed}, {self.failures} failed>"
        )

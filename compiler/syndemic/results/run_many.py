"""Many simulations as a result."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from syndemic.analysis.run.totals import total
from syndemic.expr.tape import Array
from syndemic.graph.collapse import stem
from syndemic.results.showing import Figure, UnknownKey, finished, runs_frame
from syndemic.studies.run_many import Ensemble
from syndemic_dsl.errors import UsageError

_MOST_PANELS = 24


class Runs:
    """`values` is (runs, times, columns), the compartments first. A run that `failed` is NaN throughout."""

    def __init__(self, found: Ensemble) -> None:
        self._graph, self._elapsed, self.values = found.graph, found.t, found.values
        self.t = found.graph.calendar.t(found.t)
        self.columns = (*found.graph.names, *(each.name for each in found.graph.observables))
        self.failed, self.warnings = found.failed, found.warnings

    @property
    def failures(self) -> int:
        return int(self.failed.sum())

    def __len__(self) -> int:
        return len(self.failed)

    def __getitem__(self, column: str) -> Array:
        """(runs, times) of a column, or of the total of a compartment's strata."""
        return total(self._graph, self.columns, self.values, column, UnknownKey)

    def to_pandas(self) -> Any:
        """A row for each run and time. `run` is the place in the arrays that were given."""
        return runs_frame(self._graph.calendar, self._elapsed, self.columns, self.values)

    def plot(self, path: str | os.PathLike[str] | None = None, *, show: Sequence[str] = ()) -> Figure:
        """The median and spread of the runs that did not fail, for every column or those in `show`."""
        from syndemic.render.figures import add_panels, blank, draw_bands, time_axis, time_label
        from syndemic.render.style import styled, typeset

        if self.failed.all():
            raise UsageError("there is nothing to plot: every run failed")
        totals = [stem(each) if each in self._graph.position else each for each in self.columns]
        names = [show] if isinstance(show, str) else show or list(dict.fromkeys(totals))[:_MOST_PANELS]
        series = {each: self[each][~self.failed] for each in names}
        across = min(3, math.ceil(len(series) / 3))
        down = math.ceil(len(series) / across)
        with styled():
            figure = blank(1.6 + 3.2 * across, 0.8 + 1.9 * down, self._graph.title)
            panels = add_panels(figure, len(series), across, time_label(self._graph.calendar))
            for axes, (name, runs) in zip(panels, series.items(), strict=True):
                axes.set_title(typeset(name))
                t = time_axis(axes, self._graph.calendar, self._elapsed)
                draw_bands(axes, t, np.quantile(runs, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0))
            figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
        return finished(figure, path)

    def __repr__(self) -> str:
        return f"<{len(self)} runs to t = {self.t[-1]:g}, {self.failures} failed>"

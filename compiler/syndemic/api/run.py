"""One simulation as a result."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from syndemic.api.keys import lookup
from syndemic.engine.simulate import Trajectory
from syndemic.expr.tape import Array
from syndemic.files import write_text
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import FlowGraph
from syndemic.render.tables import csv_text, run_summary

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure


class Run:
    """`values` has a row for each time in `t`. Its `columns` are the compartments, then the observables."""

    def __init__(self, graph: FlowGraph, trajectory: Trajectory) -> None:
        self._graph = graph
        self.t, self.columns, self.values = trajectory.t, trajectory.columns, trajectory.values
        self.warnings, self.method = trajectory.warnings, trajectory.method

    def __getitem__(self, column: str) -> Array:
        return self.values[:, lookup("column", column, self.columns)]

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, show: Sequence[str] = (), log: bool = False
    ) -> Figure:
        """Time series of every column, or of those in `show`; written to `path` if there is one."""
        from syndemic.render.plots import time_series
        from syndemic.render.style import save_figure

        series = {each: self[each] for each in show or self.columns}
        figure = time_series(self.t, series, graph=self._graph, classes=classify(self._graph), log=log)
        if path is not None:
            save_figure(figure, path)
        return figure

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        text = csv_text(("t", *self.columns), zip(self.t.tolist(), *self.values.T.tolist(), strict=True))
        if path is not None:
            write_text(path, text)
        return text

    def to_dict(self) -> dict[str, Any]:
        return {
            "t": self.t.tolist(),
            "columns": list(self.columns),
            "values": self.values.tolist(),
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        return run_summary(self.t, self.columns, self.values, self._graph.time_unit)

    def __repr__(self) -> str:
        return f"<Run to t = {self.t[-1]:g}: {len(self.t)} times, {len(self.columns)} columns>"

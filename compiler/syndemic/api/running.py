"""A model's methods for simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from syndemic.api.base import ModelBase, warn
from syndemic.graph.settings import with_values

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from syndemic.api.run import Run


class Running(ModelBase):
    __slots__ = ()

    def run(
        self,
        until: float | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        method: str = "auto",
    ) -> Run:
        """Simulate from t = 0, and report at `points` even times up to `until`, or at the given `times`.

        `method` is `auto`, `explicit`, `stiff` or `scipy`. A run that fails raises `SimulationError`.
        """
        from syndemic.analysis.observed import observe, output_times
        from syndemic.api.run import Run

        found = observe(self._graph, output_times(until, points, times), rtol=rtol, atol=atol, method=method)
        warn(found.warnings)
        return Run(self._graph, found)

    def phase_portrait(
        self, x: str, y: str, *, until: float | None = None, starts: Sequence[Mapping[str, float | str]] = ()
    ) -> Figure:
        """Paths in the plane of two compartments or observables.

        Each start changes some initial values. With none given, starts are spread about the model's own.
        """
        from syndemic.analysis.phase import phase_paths, spread_starts
        from syndemic.render.plots import phase_portrait

        graphs = [with_values(self._graph, each) for each in starts or spread_starts(self._graph, x, y)]
        return phase_portrait(x, y, phase_paths(graphs, x, y, until), title=self._graph.title)

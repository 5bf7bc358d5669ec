"""The spread of many runs over time."""

from __future__ import annotations

from matplotlib.axes import Axes

from syndemic.expr.tape import Array
from syndemic.render.palette import COLOURS, tint


def draw_bands(axes: Axes, t: Array, quantiles: Array) -> None:
    """`quantiles` has a row for each of 2.5%, 25%, 50%, 75% and 97.5%."""
    (lowest, low, median, high, highest), blue = quantiles, COLOURS[0]
    axes.plot(t, median, color=blue, label="median")
    axes.fill_between(t, low, high, color=tint(blue, 0.45), lw=0, label="50% of runs", zorder=1.5)
    axes.fill_between(t, lowest, highest, color=tint(blue, 0.18), lw=0, label="95% of runs")
    axes.margins(x=0)

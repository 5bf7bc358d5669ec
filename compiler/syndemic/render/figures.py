"""What several plots are built from. Call these inside `styled()`."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine

from syndemic.expr.tape import Array
from syndemic.render.palette import COLOURS, tint
from syndemic.render.style import plain


def blank(width: float, height: float, title: str) -> Figure:
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(plain(title))
    return figure


def headed(width: float, height: float, title: str, layout: LayoutEngine | None = None) -> Figure:
    """As `blank`, with a larger title that wraps, and takes no room if it is empty."""
    figure = Figure((width, height), layout=layout or "constrained")
    if title:
        figure.suptitle(textwrap.fill(plain(title), int(11 * width)), size=13)
    return figure


def add_panels(figure: Figure, count: int, columns: int, xlabel: str) -> list[Axes]:
    """In rows. Only the lowest panel of each column has the label."""
    panels = [figure.add_subplot(math.ceil(count / columns), columns, place + 1) for place in range(count)]
    for axes in panels[-columns:]:
        axes.set_xlabel(xlabel)
    return panels


def draw_bands(axes: Axes, t: Array, quantiles: Array) -> None:
    """`quantiles` has a row for each of 2.5%, 25%, 50%, 75% and 97.5%."""
    (lowest, low, median, high, highest), blue = quantiles, COLOURS[0]
    axes.plot(t, median, color=blue, label="median")
    axes.fill_between(t, low, high, color=tint(blue, 0.45), lw=0, label="50% of runs", zorder=1.5)
    axes.fill_between(t, lowest, highest, color=tint(blue, 0.18), lw=0, label="95% of runs")
    axes.margins(x=0)

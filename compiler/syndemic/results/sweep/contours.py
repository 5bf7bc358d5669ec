"""A contour map over two parameters, with the lines on which reproduction numbers are 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator

from syndemic.expr.tape import Array
from syndemic.render.palette import INK, PANEL, RULE, line_style


def no_value() -> dict[str, Any]:
    """The look of a region in which an expression has no value."""
    return {"facecolor": PANEL, "edgecolor": RULE, "hatch": "////", "linewidth": 0, "zorder": 0}


def contour_map(
    axes: Axes,
    x: Array,
    y: Array,
    z: Array,
    scale: Array,
    label: str,
    numbers: Mapping[str, Array],
    log: bool,
) -> None:
    """`z` has a row for each `y`. The colours span the values of `scale`, so that panels can share them."""
    axes.grid(False)
    axes.spines[:].set_visible(True)
    shown = np.isfinite(z) & (z > 0 if log else True)
    keys: list[Artist] = []
    if not shown.all():
        axes.add_artist(Rectangle((0, 0), 1, 1, transform=axes.transAxes, **no_value()))
        keys.append(Patch(label="no value" + " above 0" * bool(log and (z <= 0).any()), **no_value()))
    if shown.any():
        levels = _levels(scale[np.isfinite(scale) & (scale > 0 if log else True)], log)
        inside = np.ma.masked_array(np.clip(z, levels[0], levels[-1]), ~shown)
        filled = axes.contourf(x, y, inside, levels, cmap="viridis", norm=LogNorm() if log else None)
        filled.set_edgecolor("face")  # or a PDF shows seams
        filled.set_linewidth(0.2)
        ticks = LogLocator() if log and levels[-1] > 20 * levels[0] else None
        axes.figure.colorbar(
            filled, ax=axes, label=label, aspect=28, pad=0.03, ticks=ticks, format="%.4g" if log else None
        )
    else:
        axes.text(0.5, 0.5, label, transform=axes.transAxes, ha="center")
    halo = [withStroke(linewidth=3.4, foreground="white")]
    crossing = {key: each for key, each in numbers.items() if (each < 1).any() and (each > 1).any()}
    for place, (key, values) in enumerate(crossing.items()):
        dashes: Any = line_style(place)[1] if place else "solid"
        line = axes.contour(x, y, np.ma.masked_invalid(values), [1], colors=INK, linewidths=1.5)
        line.set_linestyle(dashes)
        line.set_path_effects(list(halo))
        keys.insert(place, Line2D([], [], color=INK, lw=1.5, linestyle=dashes, label=key))
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    if keys:
        axes.legend(
            handles=keys,
            loc="lower right",
            bbox_to_anchor=(1, 1 + 0.1 * bool(axes.get_title("left"))),
            ncols=min(len(keys), 3 if len(keys) != 4 else 2),
            fontsize=10,
            borderaxespad=0.1,
            columnspacing=1.1,
            handletextpad=0.5,
        )


def _levels(values: Array, log: bool) -> Array:
    low, high = (np.log10(each) if log else each for each in (values.min(), values.max()))
    if high - low <= 1e-9 * max(abs(low), abs(high)):  # a constant, or one blurred by rounding
        margin = 0.1 * abs(high) or 1.0
        levels = np.array([low - margin, high + margin])
    else:
        # The solver's noise about zero should not open a band of negative values.
        low = 0.0 if -1e-9 * high < low < 0 else low
        levels = np.asarray(MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    return 10**levels if log else levels

"""The spread of many runs."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from syndemic.expr.tape import Array
from syndemic.render.figures import add_panels, blank, draw_bands
from syndemic.render.style import styled, time_label, typeset


def spread_chart(t: Array, series: Mapping[str, Array], unit: str, title: str) -> Figure:
    """The median of the runs, and bands that hold 50% and 95% of them."""
    across = min(3, math.ceil(len(series) / 3))
    down = math.ceil(len(series) / across)
    with styled():
        figure = blank(1.6 + 3.2 * across, 0.8 + 1.9 * down, title)
        panels = add_panels(figure, len(series), across, time_label(unit))
        for axes, (name, runs) in zip(panels, series.items(), strict=True):
            axes.set_title(typeset(name))
            draw_bands(axes, t, np.quantile(runs, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure

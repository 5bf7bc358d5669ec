"""Data with the fitted curve and its bands, above the residuals."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from syndemic.render.figures import time_axis, time_label
from syndemic.render.palette import COLOURS, INK, MUTED, tint
from syndemic.render.style import plain, styled
from syndemic.studies.fit.estimate import Fitted
from syndemic.studies.fit.series import Series


def draw_series(axes: Any, at: Any, series: Series) -> None:
    """The observations, with the panel's labels. A censored one points from its bound into its range."""
    at, censored = np.asarray(at), series.low < series.high
    axes.plot(
        at[~censored], series.observed[~censored], "o", color=INK, markersize=3.5, zorder=3, label="Data"
    )
    above = np.isinf(series.high) | ((series.high == 1) & (series.low > 0))
    marks = ((series.high, censored & ~above, "v"), (series.low, censored & (series.low > 0), "^"))
    for ends, shown, marker in marks:
        if shown.any():
            axes.plot(
                at[shown], ends[shown], marker, color=INK, mfc="none", ms=4.5, zorder=3, label="Censored"
            )
    title = series.output.text + ", over each interval" * series.output.increase
    label = f"{series.source}: " * bool(series.source) + series.column + ", as a share" * bool(series.share)
    axes.set(title=_wrapped(title, 44), ylabel=_wrapped(label, 38))


def add_legend(figure: Figure) -> None:
    """One for all panels."""
    entries = {e.get_label(): e for axes in figure.axes for e in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(entries.values()), loc="outside lower center", ncols=len(entries))


def _wrapped(text: str, width: int) -> str:
    return "\n".join(map(plain, textwrap.wrap(text, width, max_lines=4, placeholder="…")))


def fit_figure(fitted: Fitted) -> Figure:
    problem, residuals, origin, colour = fitted.problem, fitted.residuals, fitted.problem.origin, COLOURS[0]
    bands = [fitted.band(place) for place in range(len(problem.series))]
    across = min(len(bands), 2 if len(bands) == 4 else 3)
    down = -(-len(bands) // across)
    calendar = problem.graph.calendar
    with styled():
        figure = Figure(figsize=(max(7.0, 4.6 * across), 4.8 * down), layout="constrained")
        grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1] * down)
        for place, (series, part, band) in enumerate(zip(problem.series, problem.parts, bands, strict=True)):
            row, column = divmod(place, across)
            top = figure.add_subplot(grid[2 * row, column])
            at = time_axis(top, calendar, series.labelled)
            along = at if series.output.increase else time_axis(top, calendar, band.times)
            draw_series(top, at, series)
            top.plot(along, band.mean, color=colour, label="Fit")
            for ends, strength, label in ((band.data, 0.13, "data"), (band.curve, 0.38, "the fit")):
                shade = tint(colour, strength)
                top.fill_between(along, *ends, color=shade, linewidth=0, label=f"95% band for {label}")
            top.tick_params(labelbottom=False)
            below = figure.add_subplot(grid[2 * row + 1, column], sharex=top)
            below.axhline(0, color=MUTED, linewidth=0.8)
            below.plot(at, residuals[part], "o", color=INK, markersize=3)
            reach = max(2.5, 1.15 * float(abs(residuals[part]).max()))
            kind = "Deviance" if problem.likelihoods[place].counts else "Standardised"
            below.set(xlabel=time_label(calendar, origin), ylabel=f"{kind}\nresidual", ylim=(-reach, reach))
        add_legend(figure)
        figure.align_ylabels()
    return figure

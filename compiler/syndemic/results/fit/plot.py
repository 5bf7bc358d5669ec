"""Data with the fitted curve and its bands, above the residuals."""

from matplotlib.figure import Figure

from syndemic.render.figures import time_axis, time_label
from syndemic.render.palette import COLOURS, INK, MUTED, tint
from syndemic.render.style import plain, styled
from syndemic.studies.fit.estimate import Fitted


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
            top.plot(at, series.observed, "o", color=INK, markersize=3.5, zorder=3, label="Data")
            top.plot(along, band.mean, color=colour, label="Fit")
            for ends, strength, label in ((band.data, 0.13, "data"), (band.curve, 0.38, "the fit")):
                shade = tint(colour, strength)
                top.fill_between(along, *ends, color=shade, linewidth=0, label=f"95% band for {label}")
            top.set_title(plain(series.output.text) + (", over each interval" * series.output.increase))
            top.set_ylabel(plain(series.column))
            top.tick_params(labelbottom=False)
            below = figure.add_subplot(grid[2 * row + 1, column], sharex=top)
            below.axhline(0, color=MUTED, linewidth=0.8)
            below.plot(at, residuals[part], "o", color=INK, markersize=3)
            reach = max(2.5, 1.15 * float(abs(residuals[part]).max()))
            kind = "Deviance" if problem.likelihoods[place].counts else "Standardised"
            below.set(xlabel=time_label(calendar, origin), ylabel=f"{kind}\nresidual", ylim=(-reach, reach))
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        figure.align_ylabels()
    return figure

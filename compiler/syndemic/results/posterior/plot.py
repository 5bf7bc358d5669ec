"""A posterior's figures: its predictions against the data, its pairs, and its traces."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from syndemic.expr.tape import Array
from syndemic.render.figures import time_axis, time_label
from syndemic.render.palette import COLOURS, MUTED, tint
from syndemic.render.style import plain, styled, typeset
from syndemic.results.fit.plot import add_legend, draw_series
from syndemic.studies.fit.posterior.entry import Sampled
from syndemic.studies.fit.posterior.priors import Axis

_MOST_PAIRED, _DOTS, _BINS = 10, 2000, 36


def _figure(sampled: Sampled, width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    if sampled.failure:
        figure.suptitle("The chains have not converged", color=COLOURS[1], weight="bold")
    return figure


def predictions_figure(sampled: Sampled) -> Figure:
    problem, colour = sampled.problem, COLOURS[0]
    count, (curves, data) = len(problem.series), sampled.predictions
    across = min(count, 2 if count == 4 else 3)
    down = -(-count // across)
    calendar = problem.graph.calendar
    with styled():
        figure = _figure(sampled, max(7.0, 4.6 * across), 4.2 * down)
        for place, (series, part) in enumerate(zip(problem.series, problem.parts, strict=True)):
            axes, times, curve = figure.add_subplot(down, across, place + 1), series.labelled, curves[:, part]
            if not series.output.increase:
                times = np.linspace(0, series.times[-1], 201)
                curve = sampled.curve(series, times)
            at, times = (time_axis(axes, calendar, each) for each in (series.labelled, times))
            draw_series(axes, at, series)
            axes.plot(times, curve[1], color=colour, label="Median")
            shades = ((at, data[:, part], 0.13, "new data"), (times, curve, 0.38, "the model"))
            for t, (low, _, high), strength, label in shades:
                shade = tint(colour, strength)
                axes.fill_between(t, low, high, color=shade, linewidth=0, label=f"95% band for {label}")
            axes.set(xlabel=time_label(calendar, problem.origin))
        add_legend(figure)
    return figure


class _Scale:
    """How one estimate is drawn: in its declared unit, and by its logarithm if it spans decades."""

    def __init__(self, axis: Axis, draws: Array) -> None:
        self.axis, self.draws = axis, draws / axis.scale
        low, high = np.quantile(self.draws, [0.0005, 0.9995])
        self.logarithmic = bool(0 < 30 * low < high)
        if low == high:
            low, high = low - 1e-6 * (abs(low) or 1), high + 1e-6 * (abs(low) or 1)
        self.edges = (np.geomspace if self.logarithmic else np.linspace)(low, high, _BINS + 1)

    def dress(self, axes: Any, side: str, labelled: bool) -> None:
        name = plain(self.axis.name) if self.axis.noise else typeset(self.axis.name)
        unit = f" ({plain(self.axis.prior.unit)})" * bool(self.axis.prior.unit)
        axes.set(**{f"{side}scale": "log" if self.logarithmic else "linear"})
        axes.set(**{f"{side}lim": self.edges[[0, -1]], f"{side}label": (name + unit) * labelled})
        ruler = getattr(axes, f"{side}axis")
        ruler.set_major_locator(
            LogLocator(numticks=4) if self.logarithmic else MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=2)
        )
        ruler.set_minor_formatter(NullFormatter())
        ruler.set_tick_params(label1On=labelled)
        ruler.get_offset_text().set_visible(labelled)

    def shares(self, draws: Array) -> Array:
        return np.asarray(np.histogram(draws, self.edges)[0] / draws.size)

    def prior(self) -> Array:
        """Its share in each bin."""
        placed = np.log(self.edges) if self.axis.logarithmic else self.edges
        return np.asarray(np.diff(self.axis.law.cdf(placed)) / (1 - self.axis.prior.lost))


def _scales(sampled: Sampled) -> list[_Scale]:
    return list(map(_Scale, sampled.priors.axes, sampled.draws.T))


def pairs_figure(sampled: Sampled) -> Figure:
    scales, colour = _scales(sampled)[:_MOST_PAIRED], COLOURS[0]
    count = len(scales)
    dots = np.random.default_rng(0).permutation(len(sampled.draws))[:_DOTS]
    with styled():
        side = max(4.5, 1.9 * count)
        figure = _figure(sampled, side, side + 0.3)
        grid = figure.add_gridspec(count, count)
        for row, up in enumerate(scales):
            for column, along in enumerate(scales[: row + 1]):
                axes = figure.add_subplot(grid[row, column])
                along.dress(axes, "x", row == count - 1)
                if column < row:
                    up.dress(axes, "y", column == 0)
                    x, y = along.draws[dots], up.draws[dots]
                    axes.scatter(x, y, s=3, color=colour, alpha=0.25, linewidths=0, rasterized=True)
                    continue
                axes.stairs(
                    up.shares(up.draws), up.edges, fill=True, color=tint(colour, 0.5), label="Posterior"
                )
                middles = (up.edges[1:] + up.edges[:-1]) / 2
                axes.plot(middles, up.prior(), color=MUTED, linestyle="--", linewidth=1.2, label="Prior")
                axes.set(yticks=[], title=plain(up.axis.name) if up.axis.noise else typeset(up.axis.name))
                axes.spines["left"].set_visible(False)
        more = len(sampled.priors.axes) > count
        title = f"The first {count} of {len(sampled.priors.axes)} estimates" if more else None
        handles = figure.axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=2, title=title)
        figure.align_labels()
    return figure


def traces_figure(sampled: Sampled) -> Figure:
    scales, chains = _scales(sampled), sampled.chains
    stride = -(-chains.steps // 1000)
    steps = np.arange(1, chains.steps + 1)[::stride]
    traces, kept = sampled.priors.values(chains.traces[:, ::stride]), sampled.priors.values(chains.points)
    with styled():
        figure = _figure(sampled, 8.0, 1.0 + 1.45 * len(scales))
        grid = figure.add_gridspec(len(scales), 2, width_ratios=[4, 1])
        for row, scale in enumerate(scales):
            trace, beside = figure.add_subplot(grid[row, 0]), figure.add_subplot(grid[row, 1])
            dropped = trace.axvspan(0, chains.dropped, color=tint(MUTED, 0.15), linewidth=0, label="Dropped")
            for walkers, draws, colour in zip(traces, kept, COLOURS, strict=False):
                trace.plot(
                    steps, walkers[..., row] / scale.axis.scale, color=colour, linewidth=0.7, alpha=0.8
                )
                shares = scale.shares(draws[..., row] / scale.axis.scale)
                beside.stairs(shares, scale.edges, orientation="horizontal", color=colour)
            scale.dress(trace, "y", True)
            scale.dress(beside, "y", False)
            mixed, last = chains.mixing[row], row == len(scales) - 1
            trace.set_title(f"R-hat {mixed.rhat:.3f}, {mixed.ess:.0f} effective draws", fontsize=10)
            trace.set(xlim=(0, chains.steps), xlabel="Step" * last)
            trace.tick_params(labelbottom=last)
            beside.set(xticks=[], xlabel="Draws" * last)
        lines = [Line2D([], [], color=COLOURS[k], label=f"Ensemble {k + 1}") for k in range(len(kept))]
        figure.legend(handles=[*lines, dropped], loc="outside lower center", ncols=len(lines) + 1)
        figure.align_ylabels()
    return figure

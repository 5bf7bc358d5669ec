"""Stochastic runs as a figure: for each quantity, its quantile bands under a few of the runs."""

import textwrap

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from syndemic.render.figures import add_panels, draw_bands, time_axis, time_label
from syndemic.render.palette import INK
from syndemic.render.style import plain, styled, typeset
from syndemic.results.stochastic.text import method_line, probability_text
from syndemic.studies.stochastic import Spread, Trial

_MOST_PANELS = 36


def stochastic_figure(trial: Trial, spread: Spread, log: bool) -> Figure:
    keys, calendar = list(spread.quantiles)[:_MOST_PANELS], trial.graph.calendar
    across = 1 if len(keys) == 1 else 2 if len(keys) in (2, 4) else 3 if len(keys) <= 9 else 4
    down = -(-len(keys) // across)
    notes = [method_line(trial)]
    if spread.runs < trial.runs - trial.failures:
        notes[0] += f"; bands of the first {spread.runs}"
    if len(keys) < len(spread.quantiles):
        notes[0] += f"; {len(keys)} of {len(spread.quantiles)} quantities"
    notes += [
        f"Probability that {key} is extinct at the end: {probability_text(p)}"
        for key, p in trial.extinction.items()
    ]
    with styled():
        height = 0.9 + 0.2 * len(notes) + max(3.2, 2.2 * down)
        figure = Figure((max(7.5, 3.0 * across), height), layout="constrained")
        figure.suptitle(textwrap.fill(plain(trial.graph.title), 80), size=13)
        figure.supxlabel("\n".join(map(plain, notes)), size=10)
        for axes, key in zip(add_panels(figure, len(keys), across, time_label(calendar)), keys, strict=True):
            t = time_axis(axes, calendar, trial.t)
            draw_bands(axes, t, spread.quantiles[key])
            paths = axes.plot(t, spread.paths[key].T, color=INK, lw=0.5, alpha=0.55, zorder=1.8)
            paths[0].set_label("single runs")
            axes.set_title(typeset(key) if key.split("[")[0].isidentifier() else plain(key))
            if log and (spread.quantiles[key] > 0).any():
                axes.set_yscale("log")
            elif key in trial.graph.position:
                axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", fontsize=10)
    return figure

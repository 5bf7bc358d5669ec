"""An uncertainty study as a figure: for each quantity, its spread beside what drives it."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from syndemic.expr.tape import Array
from syndemic.graph.calendar import Calendar
from syndemic.render.figures import draw_bands, time_axis, time_label
from syndemic.render.palette import COLOURS, INK, MUTED, tint
from syndemic.render.style import label_of, plain, styled, typeset
from syndemic.studies.uncertainty.entry import Outcome, Study
from syndemic.studies.uncertainty.influence import Influence
from syndemic.studies.uncertainty.prcc import Prcc
from syndemic.studies.uncertainty.sobol import Sobol

_MOST_BARS = 15
_BLUE, _ORANGE = COLOURS[:2]


def uncertainty_figure(study: Study, title: str, calendar: Calendar) -> Figure:
    height = max(2.9, 1.3 + 0.21 * min(len(study.ranked), _MOST_BARS))
    with styled():
        figure = Figure((9.2, 0.4 + height * len(study.outcomes)), layout="constrained")
        rows = figure.subplots(len(study.outcomes), 2, squeeze=False)
        for (left, right), (label, outcome) in zip(rows, study.outcomes.items(), strict=True):
            name = label_of(label)
            if label in study.bands:
                _bands(left, time_axis(left, calendar, study.times), study.bands[label])
                left.set(ylabel=name, xlabel=time_label(calendar))
                name = f"{name} {'on' if calendar.origin else 'at $t$ ='} {calendar.short(study.times[-1])}"
            elif outcome.histogram:
                _histogram(left, outcome, *outcome.histogram)
                left.set(xlabel=name, ylabel="Runs")
            else:
                _blank(left, f"{name}\nis {outcome.mean:.6g}" if outcome.counted else f"{name}\nhas no value")
            if outcome.prcc:
                _prcc(right, outcome.prcc)
            elif outcome.sobol:
                _sobol(right, outcome.sobol)
            else:
                _blank(right, "No indices: see the notes")
            shown, count = len(right.get_yticks()) if right.axison else 0, len(study.ranked)
            right.set_title(name + (f": the top {shown} of {count} parameters" if 0 < shown < count else ""))
        figure.suptitle(textwrap.fill(plain(title), 100), size=13)
    return figure


def _blank(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", color=MUTED)


def _key(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, fontsize=10)


def _bands(axes: Axes, t: Array, quantiles: Array) -> None:
    draw_bands(axes, t, quantiles)
    bottom, top = axes.get_ylim()
    if top - bottom < 1e-7 * abs(top):  # or rounding would be magnified into a spread
        axes.set_ylim(top - 0.05 * abs(top), top + 0.05 * abs(top))
    _key(axes)


def _histogram(axes: Axes, outcome: Outcome, counts: Sequence[int], edges: Sequence[float]) -> None:
    axes.stairs(counts, edges, fill=True, color=tint(_BLUE, 0.45))
    lowest, _, median, _, highest = outcome.quantiles
    axes.axvline(median, color=_BLUE, label="median")
    axes.axvline(lowest, color=_BLUE, lw=0.9, ls="--", label="95% of runs")
    axes.axvline(highest, color=_BLUE, lw=0.9, ls="--")
    axes.grid(False, axis="x")
    _key(axes)


def _prcc(axes: Axes, found: Prcc) -> None:
    names = found.weightiest[:_MOST_BARS]
    fills = [tint(_ORANGE if found.values[each] > 0 else _BLUE, 0.6) for each in names]
    _bars(axes, names, found, fills)
    _name_rows(axes, [typeset(each) + " †" * (each in found.not_monotone) for each in names])
    warning = "\n† not monotone: PRCC may understate it" if set(names) & set(found.not_monotone) else ""
    axes.set(xlim=(-1.03, 1.03), xlabel="PRCC, with 95% interval" + warning)


def _sobol(axes: Axes, found: Sobol) -> None:
    names = found.total.weightiest[:_MOST_BARS]
    names = [each for each in names if found.total.values[each] > 1e-12] or names
    _bars(axes, names, found.first, [tint(_BLUE, 0.75)], -0.19, "first order")
    _bars(axes, names, found.total, [tint(_ORANGE, 0.45)], 0.19, "total")
    _name_rows(axes, [typeset(each) for each in names])
    axes.set_xlabel("Sobol index (share of variance), with 95% interval")
    axes.set_ylim(bottom=max(len(names) + 0.2, 1.13 * len(names) - 0.2))  # room for the key
    axes.legend(loc="lower right", ncols=2, fontsize=10, borderaxespad=0.1)


def _bars(
    axes: Axes,
    names: Sequence[str],
    found: Influence,
    fills: Sequence[str],
    shift: float = 0,
    label: str = "",
) -> None:
    """Bars that are shifted come in pairs, which touch."""
    places, thickness = np.arange(len(names)) + shift, 2 * abs(shift) or 0.7
    axes.barh(places, [found.values[each] for each in names], thickness, color=fills, label=label)
    lows, highs = zip(*(found.intervals[each] for each in names), strict=True)
    axes.hlines(places, lows, highs, color=INK, lw=0.9)


def _name_rows(axes: Axes, labels: Sequence[str]) -> None:
    axes.set_yticks(range(len(labels)), labels, fontsize=11)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.axvline(0, color=INK, lw=0.7)
    axes.grid(False, axis="y")

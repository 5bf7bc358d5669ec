"""Small plots of a few numbers: reproduction numbers against 1, eigenvalues, and the spread of runs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from syndemic.expr.tape import Array
from syndemic.render.bands import draw_bands
from syndemic.render.palette import COLOURS, INK, MARKERS
from syndemic.render.style import plain, styled, time_label, typeset
from syndemic_dsl.errors import UsageError


def _blank(width: float, height: float, title: str) -> Figure:
    figure = Figure((width, height), layout="constrained")
    figure.suptitle(plain(title))
    return figure


def numbers_chart(bars: Sequence[tuple[str, float, str]], quantity: str, title: str) -> Figure:
    """Each bar is a label, a number and a colour."""
    if not bars:
        raise UsageError("there is nothing to plot: no such number exists")
    labels, values, colours = zip(*bars, strict=True)
    with styled():
        figure = _blank(5.6, 1.3 + 0.4 * len(bars), title)
        axes = figure.add_subplot(xlabel=quantity, xlim=(0, 1.15 * max(1, *values)))
        drawn = axes.barh(range(len(bars)), values, 0.6, color=colours)
        axes.bar_label(drawn, [f"{each:.3g}" for each in values], padding=3, fontsize=10)
        axes.set_yticks(range(len(bars)), [plain(each) for each in labels])
        axes.axvline(1, color=INK, lw=0.9, ls="--")
        axes.invert_yaxis()
        axes.grid(False, axis="y")
    return figure


def eigenvalue_chart(spectra: Sequence[tuple[str, Sequence[complex]]], title: str) -> Figure:
    """The real axis is logarithmic on each side of zero, since rates differ by orders of magnitude."""
    sizes = [abs(z.real) for _, roots in spectra for z in roots if abs(z.real) > 1e-12]
    if not sizes:
        raise UsageError("there is nothing to plot: there are no eigenvalues off the imaginary axis")
    with styled():
        figure = _blank(6.4, 3.6, title)
        axes = figure.add_subplot(xlabel="Real part", ylabel="Imaginary part")
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(min(sizes))))
        for place, (label, roots) in enumerate(spectra):
            marker, colour = MARKERS[place % len(MARKERS)], COLOURS[place % len(COLOURS)]
            axes.plot(np.real(roots), np.imag(roots), marker, color=colour, mfc="none", label=plain(label))
        axes.axvline(0, color=INK, lw=0.9)
        figure.legend(loc="outside right center")
    return figure


def threshold_chart(
    values: Array, numbers: Array, crossings: Sequence[float], label: str, title: str
) -> Figure:
    with styled():
        figure = _blank(5.6, 3.6, title)
        axes = figure.add_subplot(xlabel=label, ylabel="$R_0$")
        axes.plot(values, numbers, color=COLOURS[0])
        axes.axhline(1, color=INK, lw=0.9, ls="--")
        axes.plot(crossings, [1] * len(crossings), "o", mfc="white", mec=INK)
        axes.set_ylim(0, min(axes.get_ylim()[1], 10) if crossings else None)
    return figure


def spread_chart(t: Array, series: Mapping[str, Array], unit: str, title: str) -> Figure:
    """The median of the runs, and bands that hold 50% and 95% of them."""
    across = min(3, math.ceil(len(series) / 3))
    down = math.ceil(len(series) / across)
    with styled():
        figure = _blank(1.6 + 3.2 * across, 0.8 + 1.9 * down, title)
        for place, (name, runs) in enumerate(series.items(), 1):
            axes = figure.add_subplot(down, across, place, title=typeset(name))
            draw_bands(axes, t, np.quantile(runs, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0))
            if place > len(series) - across:
                axes.set_xlabel(time_label(unit))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    return figure

"""Small plots of a few numbers: reproduction numbers against 1, and eigenvalues."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from syndemic.render.figures import blank
from syndemic.render.palette import COLOURS, INK, MARKERS
from syndemic.render.style import plain, styled
from syndemic_dsl.errors import UsageError


def numbers_chart(bars: Sequence[tuple[str, float, str]], quantity: str, title: str) -> Figure:
    """Each bar is a label, a number and a colour."""
    if not bars:
        raise UsageError("there is nothing to plot: no such number exists")
    labels, values, colours = zip(*bars, strict=True)
    with styled():
        figure = blank(5.6, 1.3 + 0.4 * len(bars), title)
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
        figure = blank(6.4, 3.6, title)
        axes = figure.add_subplot(xlabel="Real part", ylabel="Imaginary part")
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(min(sizes))))
        for place, (label, roots) in enumerate(spectra):
            marker, colour = MARKERS[place % len(MARKERS)], COLOURS[place % len(COLOURS)]
            axes.plot(np.real(roots), np.imag(roots), marker, color=colour, mfc="none", label=plain(label))
        axes.axvline(0, color=INK, lw=0.9)
        figure.legend(loc="outside right center")
    return figure

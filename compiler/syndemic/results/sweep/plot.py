"""A sweep as curves, families of curves over time, bars or contour maps."""

import math
import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from syndemic.expr.tape import Array
from syndemic.render.figures import headed, time_axis, time_label
from syndemic.render.palette import COLOURS, MUTED, line_style
from syndemic.render.style import plain, styled, typeset
from syndemic.render.tables import number
from syndemic.results.sweep.contours import contour_map, no_value
from syndemic.studies.sweep.entry import SweepStudy
from syndemic.studies.sweep.grid import Axis, Grid
from syndemic_dsl.errors import UsageError

_MOST_NAMED = 6  # curves in a legend; more get a colour bar
_MOST_VALUES = 2000  # along one axis
_MOST_PANELS = 64
_FEWEST_MAPPED = 4  # values on each side; contours between fewer would be guesses
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
_NAME = r"[^\W\d]\w*(?:\[[^\]]*\])?"


def _swept_axes(grid: Grid) -> list[Axis]:
    """Those that take more than one value; if nothing does, the first."""
    many = [each for each in grid.axes if len(each.values) > 1]
    return many if many or grid.by_scenario else list(grid.axes[:1])


def check_drawable(grid: Grid, texts: Sequence[str]) -> None:
    swept = _swept_axes(grid)
    if len(swept) > 2:
        raise UsageError(
            f"a plot can show one or two varied values, not {len(swept)}: fix the others, or plot none"
        )
    for axis in swept:
        if len(axis.values) > _MOST_VALUES:
            raise UsageError(
                f"a plot can show up to {_MOST_VALUES:,} values of `{axis.name}`, not {len(axis.values):,}"
            )
    if len(texts) * (len(grid.variants) if swept else 1) > _MOST_PANELS:
        raise UsageError("the plot would be too full to read: take fewer expressions or scenarios")


def sweep_figure(found: SweepStudy, log: bool) -> Figure:
    grid, values = found.grid, found.values
    check_drawable(grid, list(values))
    swept, graph, scenarios = _swept_axes(grid), grid.graph, list(grid.variants)
    is_map = len(swept) == 2 and all(len(each.values) >= _FEWEST_MAPPED for each in swept)
    running, numbers = found.running, found.numbers  # quantities along a run, and those whose threshold is 1
    timed = found.curves() if running and len(swept) < 2 else {}
    basic = found.basic_numbers() if is_map and len(numbers) < len(values) else {}
    panels: list[tuple[str, int | None]] = []  # with None, the scenarios share the panel
    for text in values:
        apart = len(swept) + (text in timed) == 2
        panels += [(text, each) for each in range(len(scenarios))] if apart else [(text, None)]
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = math.ceil(len(panels) / columns)

    def arranged(array: Array) -> Array:
        """Without the axes that have one value, and with the others in rising order."""
        array = array.reshape(
            len(scenarios), *(len(each.values) for each in swept), *array.shape[len(grid.shape) :]
        )
        for place, axis in enumerate(swept, 1):
            array = array.take(np.argsort(axis.values), axis=place)
        return array

    with styled():
        width = 6.2 if columns == 1 else 4.5 * columns
        height = 0.7 + (3.9 if is_map and columns == 1 else 3.1) * rows
        figure = headed(width, height, graph.title, ConstrainedLayoutEngine(wspace=0.07, hspace=0.05))
        for place, (text, scenario) in enumerate(panels):
            axes = figure.add_subplot(rows, columns, place + 1)
            label = _label(grid, text if text in timed or text not in running else f"final({text})")
            whole = arranged(timed[text] if text in timed else values[text])
            shown = whole if scenario is None else whole[scenario]
            logarithmic = log and bool((shown > 0).any())
            if scenario is not None:
                axes.set_title(plain(scenarios[scenario]))
            if text in timed:
                axes.set_xlabel(time_label(graph.calendar))
                _family(
                    axes,
                    time_axis(axes, graph.calendar, found.times),
                    shown,
                    swept[0] if swept else scenarios,
                )
            elif not swept:
                _bars(axes, scenarios, shown, label, text in numbers, logarithmic)
                continue
            elif is_map and scenario is not None:
                lines = (
                    {text: shown} if text in numbers else {k: arranged(v)[scenario] for k, v in basic.items()}
                )
                x, y = (_along(axes, axis, side) for axis, side in zip(swept, "xy", strict=True))
                named = {f"{_label(grid, key)} = 1": each.T for key, each in lines.items()}
                contour_map(axes, x, y, shown.T, whole, label, named, logarithmic)
                continue
            else:
                across, *others = sorted(swept, key=lambda each: -len(each.values))
                shown = shown.T if others and across is swept[0] else shown
                _against(axes, _along(axes, across, "x"), shown, others[0] if others else scenarios)
                if text in numbers:
                    axes.axhline(1, color=MUTED, lw=0.8, ls=(0, (4, 3)), zorder=1)
            axes.set_ylabel(label)
            if logarithmic:
                axes.set_yscale("log", nonpositive="mask")
            elif len(known := whole[np.isfinite(whole)]):  # scenarios share a scale
                axes.update_datalim([(0, known.min()), (0, known.max())], updatex=False)
                axes.autoscale_view(scalex=False)
        fixed = [each for each in grid.axes if len(each.values) == 1 and all(each is not s for s in swept)]
        if said := [f"{typeset(e.name)} = {number(e.values[0])} {plain(e.unit)}".strip() for e in fixed]:
            figure.supxlabel(", ".join(said), size=9, color=MUTED)
    return figure


def _label(grid: Grid, text: str) -> str:
    """The expression as it was written, with R0 and the model's short names typeset."""
    graph = grid.graph
    symbols = {each.partition("[")[0] for each in (*graph.names, *graph.parameter)}
    symbols |= {each.name for each in graph.definitions}

    def written(word: str) -> str:
        if word == "R0":
            return "$R_0$"
        if re.fullmatch(_NAME, word) and word.partition("[")[0] in symbols:
            return typeset(word)
        return plain(word).replace(" - ", " \N{MINUS SIGN} ")

    lines = textwrap.wrap(text, 42, break_long_words=False)
    return "\n".join("".join(map(written, re.split(f"({_NAME})", line))) for line in lines)


def _heading(axis: Axis) -> str:
    return "Initial " * axis.initial + typeset(axis.name) + (f" ({plain(axis.unit)})" if axis.unit else "")


def _along(axes: Axes, axis: Axis, side: str) -> Array:
    axes.set(**{f"{side}label": _heading(axis), f"{side}scale": "log" if axis.logarithmic else "linear"})
    return np.sort(axis.values)


def _family(axes: Axes, x: Array, lines: Array, by: Axis | Sequence[str], marker: str = "") -> None:
    """A line for each value of an axis, in rising order, or for each scenario."""
    axes.margins(x=0.03 if marker else 0)
    if isinstance(by, Axis) and len(lines) > _MOST_NAMED:
        values = np.sort(by.values)
        shades = ScalarMappable((LogNorm if by.logarithmic else Normalize)(values[0], values[-1]), _SHADES)
        for line, shade in zip(lines, shades.to_rgba(values), strict=True):
            axes.plot(x, line, color=shade, lw=1.4 if len(lines) < 20 else 0.8)
        axes.figure.colorbar(shades, ax=axes, label=_heading(by), aspect=28, pad=0.02)
        return
    names = [number(each, 4) for each in np.sort(by.values)] if isinstance(by, Axis) else list(map(plain, by))
    drawn = []
    for place, line in enumerate(lines):
        colour, dashes = line_style(place)
        drawn += axes.plot(x, line, color=colour, linestyle=dashes, marker=marker, ms=3.5)
    if any(names):
        names = [
            each + " (no value)" * bool(np.isnan(line).all()) for each, line in zip(names, lines, strict=True)
        ]
        title = _heading(by) if isinstance(by, Axis) else None
        axes.legend(drawn, names, title=title, labelspacing=0.3, fontsize=10)


def _against(axes: Axes, x: Array, lines: Array, by: Axis | Sequence[str]) -> None:
    _family(axes, x, lines, by, "o" if len(x) <= 25 else "")
    axes.update_datalim([(x[0], 1), (x[-1], 1)], updatey=False)
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    missing = np.diff(np.isnan(lines).all(axis=0), prepend=False, append=False).nonzero()[0]
    for first, last in missing.reshape(-1, 2):
        axes.axvspan(edges[first], edges[last], **no_value())
    if len(missing):
        first, last = max(missing.reshape(-1, 2), key=lambda each: each[1] - each[0])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
        place = (x[(first + last - 1) // 2], 0.5)
        axes.annotate(
            "no value", place, xycoords=("data", "axes fraction"), ha="center", rotation=90, bbox=box
        )


def _bars(axes: Axes, names: Sequence[str], values: Array, label: str, threshold: bool, log: bool) -> None:
    known = np.isfinite(values)
    bars = axes.barh(range(len(names)), np.where(known, values, 0), 0.6, color=COLOURS[0], log=log)
    axes.bar_label(
        bars, ["no value" if np.isnan(each) else number(each, 4) for each in values], padding=3, size=10
    )
    axes.set_yticks(range(len(names)), list(map(plain, names)))
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.grid(False, axis="y")
    axes.set_xlabel(label)
    if threshold:
        axes.axvline(1, color=MUTED, lw=0.8, ls=(0, (4, 3)), zorder=0.9)

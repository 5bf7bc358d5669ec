"""The bifurcation diagram."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from syndemic.analysis.bifurcation.branches import Branch
from syndemic.analysis.bifurcation.continuation import Axis
from syndemic.analysis.bifurcation.cycles.records import CycleBranch
from syndemic.analysis.bifurcation.diagram import Diagram
from syndemic.analysis.bifurcation.panels import Panel
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import shown_unit
from syndemic.render.figures import add_panels, headed
from syndemic.render.palette import COLOURS, INK, MUTED, looks
from syndemic.render.style import plain, styled, typeset
from syndemic.render.text import named

_STROKES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable", "ls": "-", "lw": 2.1, "zorder": 3},
    False: {"label": "unstable", "ls": (0, (4, 2.2)), "lw": 1.3, "zorder": 2},
    None: {"label": "neutral", "ls": (0, (1, 1.5)), "lw": 1.5, "zorder": 2},
}
_MARKS: dict[str, dict[str, Any]] = {
    "threshold": {"label": r"$\mathcal{R}_0 = 1$", "marker": "o", "mfc": "white", "ms": 8.5},
    "fold": {"label": "fold", "marker": "o", "mfc": INK, "ms": 5.5},
    "hopf": {"label": "Hopf point", "marker": "s", "mfc": INK, "ms": 5.5},
    "invasion": {"label": "invasion", "marker": "D", "mfc": "white", "ms": 4.5},
    "crossing": {"label": "zero eigenvalue", "marker": "^", "mfc": "white", "ms": 6},
    "cycle fold": {"label": "fold of cycles", "marker": "o", "mfc": "white", "ms": 4.5},
    "cycle period doubling": {"label": "period doubling", "marker": "v", "mfc": INK, "ms": 5.5},
    "cycle torus": {"label": "torus point", "marker": "*", "mfc": "white", "ms": 8},
    "cycle invasion": {"label": "invasion of cycles", "marker": "D", "mfc": INK, "ms": 4},
    "cycle undecided": {"label": "undecided point", "marker": "X", "mfc": "white", "ms": 6},
    "cycle crossing": {"label": "multiplier of 1", "marker": "^", "mfc": INK, "ms": 5.5},
}
_CYCLES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable cycles", "ls": "-", "lw": 1.1, "zorder": 2.5},
    False: {"label": "unstable cycles", "ls": (0, (2, 1.6)), "lw": 1.0, "zorder": 2.5},
    None: {"label": "cycles, undecided", "ls": (0, (1, 2.5)), "lw": 1.0, "zorder": 2.5},
}
_SHADE = 0.12  # between the least and the most of a stable cycle
_MORE_COLOURS = ("#7b3294", "#8c510a", "#999933", "#44aa99", "#882255")


class Chart(NamedTuple):
    """What is drawn of a diagram. Unlike the diagram it holds no code, so it can be pickled."""

    graph: FlowGraph
    parameter: str
    axis: Axis
    branches: Sequence[Branch]
    pathogens: Sequence[str]  # in the order of their colours
    cycles: Sequence[CycleBranch]

    @classmethod
    def of(cls, diagram: Diagram, among: Sequence[str] = ()) -> Chart:
        """For a sub-model, `among` has the whole model's pathogens, whose colours are kept."""
        family = diagram.family
        pathogens = list(dict.fromkeys([*among, *family.classes.pathogens]))
        return cls(family.graph, family.parameter, diagram.axis, diagram.branches, pathogens, diagram.cycles)


def bifurcation_figure(chart: Chart, panels: Sequence[Panel], log: bool) -> Figure:
    graph, parameter, colours = chart.graph, chart.parameter, _colours(chart)
    cycling = {each.stable for branch in chart.cycles for each in branch.stretches}
    count = len(panels) + bool(cycling)
    columns = 1 if count <= 3 else 2
    rows = math.ceil(count / columns)
    unit = shown_unit(graph, parameter)
    xlabel = typeset(parameter) + (f" ({plain(unit)})" if unit else "")
    with styled():
        figure = headed(2.4 + 5 * columns, max(4.2, 0.8 + 2.3 * rows), graph.title)
        every = list(add_panels(figure, count, columns, xlabel))
        for axes, panel in zip(every, panels, strict=False):
            _draw(axes, chart, panel, colours, log)
        if cycling:
            _draw_periods(every[-1], chart, colours)
        kinds = {kind for panel in panels for kind, _, _ in panel.marks}
        strokes = {each.stable for each in chart.branches}
        handles: list[Artist] = [
            Line2D([], [], color=c, lw=4, label=plain(named(key))) for key, c in colours.items()
        ]
        handles = [*handles, Line2D([], [], ls="", label=" ")] if chart.pathogens else []
        handles += [Line2D([], [], color=INK, **each) for key, each in _STROKES.items() if key in strokes]
        handles += [_cycles_key(each) for each in _CYCLES if each in cycling]
        handles += [Line2D([], [], ls="", mec=INK, **each) for key, each in _MARKS.items() if key in kinds]
        figure.legend(handles=handles, loc="outside right center", borderpad=1.0)
        figure.align_ylabels()
    return figure


def _colours(chart: Chart) -> dict[tuple[str, ...], str]:
    """A pathogen alone keeps the colour that it has in the flow diagram."""
    own = looks(chart.pathogens)
    spare = [*COLOURS[len(own) : -1], *_MORE_COLOURS]
    order = list(own)
    sets = sorted({each.present for each in chart.branches}, key=lambda e: (len(e), [*map(order.index, e)]))
    colours = {each: own[each[0]].colour if each else MUTED for each in sets if len(each) <= 1}
    return colours | dict(zip((each for each in sets if len(each) > 1), cycle(spare)))


def _cycles_key(stable: bool | None) -> Artist:
    style = _CYCLES[stable]
    if stable:
        return Patch(fc=to_rgba(INK, _SHADE), ec=INK, lw=style["lw"], label=style["label"])
    return Line2D([], [], color=INK, **style)


def _draw_periods(axes: Axes, chart: Chart, colours: Mapping[tuple[str, ...], str]) -> None:
    graph, scale = chart.graph, chart.graph.parameter[chart.parameter].scale
    for branch in chart.cycles:
        for each in branch.stretches:
            axes.plot(
                each.values / scale, each.periods, color=colours[branch.present], **_CYCLES[each.stable]
            )
        marks = [("hopf", branch.cycles[0]), *((f"cycle {each.kind}", each) for each in branch.points)]
        for kind, at in marks + [("hopf", branch.cycles[-1])] * (branch.ending == "hopf"):
            axes.plot(at.value / scale, at.period, ls="", mec=INK, mew=1.0, zorder=5, **_MARKS[kind])
    axes.set_xscale("log" if chart.axis.log else "linear")
    axes.set_xlim(chart.axis.low / scale, chart.axis.high / scale)
    periods = [each.period for branch in chart.cycles for each in branch.cycles]
    if max(periods) > 50 * min(periods):
        axes.set_yscale("log")
    else:  # with room enough that a constant period does not show its rounding
        room = 0.06 * max(periods)
        axes.set_ylim(max(0.0, min(periods) - room), max(periods) + room)
    axes.set_ylabel("Period of the cycles" + (f" ({graph.time_unit}s)" if graph.time_unit else ""))


def _draw(axes: Axes, chart: Chart, panel: Panel, colours: Mapping[tuple[str, ...], str], log: bool) -> None:
    scale = chart.graph.parameter[chart.parameter].scale
    for branch, heights in zip(chart.branches, panel.branches, strict=True):
        stroke = _STROKES[branch.stable]
        if not branch.present:  # of the branches along the axis, this is the one to see
            stroke = stroke | {"zorder": stroke["zorder"] + 0.5}
        elif branch.stable is False and not heights.any():
            continue  # such dashes would pile up on the axis, and read as a solid line
        axes.plot(branch.values / scale, heights, color=colours[branch.present], **stroke)
    stretches = [(colours[branch.present], each) for branch in chart.cycles for each in branch.stretches]
    for (colour, stretch), extremes in zip(stretches, panel.cycles, strict=True):
        if not extremes.any():
            continue  # they would hide the branches along the axis
        axes.plot(stretch.values / scale, extremes, color=colour, **_CYCLES[stretch.stable])
        if stretch.stable:
            axes.fill_between(stretch.values / scale, *extremes.T, color=colour, alpha=_SHADE, lw=0)
    for kind, value, height in panel.marks:
        axes.plot(value / scale, height, ls="", mec=INK, mew=1.0, zorder=5, **_MARKS[kind])
    axes.set_xscale("log" if chart.axis.log else "linear")
    axes.set_xlim(chart.axis.low / scale, chart.axis.high / scale)
    heights = np.concatenate([[0.0], *panel.branches, *(each.ravel() for each in panel.cycles)])
    top = float(np.max(heights, where=np.isfinite(heights), initial=0))
    if log and top > 0:
        # Linear at the very bottom, so that the disease-free branch stays in the picture.
        troughs = [each.min(where=each > 0, initial=top) for each in panel.cycles]
        linear = 10.0 ** math.floor(math.log10(max(min([top / 1e4, *troughs]), top / 1e12)))
        axes.set_yscale("symlog", linthresh=linear, linscale=0.5)
        axes.set_ylim(-0.3 * linear, 2 * top)
    elif not (heights < 0).any():
        axes.set_ylim(-0.04 * (top or 1), 1.05 * (top or 1))
    axes.set_ylabel(f"Carriers of {plain(panel.name)}" if panel.pathogen else typeset(panel.name))

"""The best controls as a figure: each over time, each pathogen with and without them, and the strategies."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D

from syndemic.engine.simulate import simulate
from syndemic.expr.nodes import Expr, add, name
from syndemic.expr.tape import Array
from syndemic.graph.collapse import by_stem
from syndemic.render.figures import grouped_tick, headed, time_axis, time_label
from syndemic.render.palette import COLOURS, INK, MUTED, RULE, line_style, tint
from syndemic.render.prevalence import prevalences
from syndemic.render.style import plain, styled, typeset
from syndemic.render.tables import rounded
from syndemic.results.costs.plot import draw_plane, name_points
from syndemic.studies.control.shooting import formulas
from syndemic.studies.control.solution import Path, Solution
from syndemic.studies.control.strategies import Strategies
from syndemic_dsl.errors import AnalysisError

_TIMES = 601
_MOST_PANELS, _MOST_LIMITS, _MOST_LINES, _MOST_BARS = 12, 3, 5, 32
_ROW, _PLANE = 2.25, 4.8  # inches high
_FLAT = 0.04  # of a panel's height: a controlled curve that is nearly always below this gets a log scale
_WITHOUT = (0, (4, 2))


class _Outcome(NamedTuple):
    heading: str
    colour: str
    value: Expr
    limit: Expr | None = None


def control_figure(found: Solution, strategies: Strategies | None = None, width: float = 9.6) -> Figure:
    path = found.path
    controls = list(by_stem(list(path.controls)).items())
    outcomes = _outcomes(path)
    shown = controls[:_MOST_PANELS], outcomes[:_MOST_PANELS]
    heights = [0.3 + _ROW * _shape(len(each))[0] for each in shown if each]
    if strategies:
        heights.append(
            _PLANE if strategies.appraisal else 0.9 + 0.24 * min(len(strategies.tried), _MOST_BARS)
        )
    with styled():
        figure = headed(width, 0.7 + sum(heights), path.problem.graph.title)
        grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        bands = iter(grid[row] for row in range(len(heights)))
        if controls:
            for axes, each in zip(_panels(figure, next(bands), path, len(shown[0])), shown[0], strict=True):
                _draw_control(axes, path, *each)
        _draw_outcomes(_panels(figure, next(bands), path, len(shown[1])), path, shown[1])
        state = "Best found" if found.doubt is None else "NOT CONVERGED; best so far"
        left_out = len(controls) + len(outcomes) - len(shown[0]) - len(shown[1])
        note = f"{state}: J = {rounded(found.cost, 7)}" + f". {left_out} more panels are left out" * bool(
            left_out
        )
        figure.supxlabel(note, size=9, color=MUTED)
        if strategies and strategies.appraisal:
            draw_plane(plane := figure.add_subplot(next(bands)), strategies.appraisal, {})
            name_points(plane, strategies.appraisal)
        elif strategies:
            _draw_objectives(figure.add_subplot(next(bands)), strategies)
    return figure


def _shape(count: int) -> tuple[int, int]:
    columns = 2 if count == 4 else min(count, 3)
    return math.ceil(count / columns), columns


def _panels(figure: Figure, band: SubplotSpec, path: Path, count: int) -> list[Axes]:
    rows, columns = _shape(count)
    grid = band.subgridspec(rows, columns)
    panels = [figure.add_subplot(grid[place]) for place in range(count)]
    for axes in panels:
        axes.margins(x=0)
    for axes in panels[-columns:]:
        axes.set_xlabel(time_label(path.problem.graph.calendar))
    return panels


def _draw_control(axes: Axes, path: Path, stem: str, members: Sequence[str]) -> None:
    """With a line for each stratum, and dots at the bounds."""
    graph = path.problem.graph
    t, many = time_axis(axes, graph.calendar, path.t), len(members) > _MOST_LINES
    bounds = {end for e in path.problem.controls if e.name in members for end in (e.low, e.high)}
    for each in bounds:
        axes.axhline(each, color=MUTED, lw=0.7, ls=":")
    lines = []
    for place, key in enumerate(members):
        shade = colormaps["viridis"](0.7 * place / max(1, len(members) - 1)) if len(members) > 1 else INK
        dashes = "-" if many else line_style(place)[1]
        lines += axes.plot(
            t, path.controls[key], color=shade, ls=dashes, label=plain(key[len(stem) + 1 : -1])
        )
    if len(members) == 1:
        axes.fill_between(t, min(bounds), path.controls[members[0]], color=INK, alpha=0.07, lw=0)
    else:
        named = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_LINES)).round().astype(int)
        axes.legend(handles=[lines[each] for each in named], fontsize=9, labelspacing=0.2)
    words = textwrap.shorten(graph.parameter[members[0]].description, 70, placeholder=" ...")
    symbol = typeset(stem if len(members) > 1 else members[0])
    axes.set_title(f"{symbol}: {textwrap.fill(plain(words), 36)}" if words else symbol)


def _outcomes(path: Path) -> list[_Outcome]:
    """What is capped; and each pathogen or, in a model with none, each compartment."""
    problem, graph = path.problem, path.problem.graph
    found = [
        _Outcome(each.label, each.colour, add(*(name(graph.names[at]) for at in each.carriers.places)))
        for each in prevalences(graph)
    ] or [_Outcome(typeset(key), COLOURS[0], add(*map(name, e))) for key, e in by_stem(graph.names).items()]
    sides, capped = formulas(problem).path, dict[str, _Outcome]()
    for each, left, right in zip(problem.path, sides[::2], sides[1::2], strict=True):
        text = each.requirement.text
        value, limit = (right, left) if each.requirement.comparison == ">=" else (left, right)
        capped.setdefault(text, _Outcome(textwrap.fill(plain(f"Required: {text}"), 38), INK, value, limit))
    for cap in list(capped.values())[:_MOST_LIMITS]:
        same = (e for e in found if e.limit is None and graph.inline(e.value) is graph.inline(cap.value))
        if twin := next(same, None):
            found[found.index(twin)] = twin._replace(
                heading=f"{twin.heading}. {cap.heading}", limit=cap.limit
            )
        else:
            found.append(cap)
    return found


def _draw_outcomes(panels: Sequence[Axes], path: Path, outcomes: Sequence[_Outcome]) -> None:
    graph = path.problem.graph
    times = np.union1d(np.linspace(0, path.problem.horizon, _TIMES), path.t)
    wanted = list(dict.fromkeys(e for each in outcomes for e in (each.value, each.limit) if e is not None))
    outputs = {f"#{place}": each for place, each in enumerate(wanted)}
    runs = [path.run(times, outputs).values, np.full((len(times), len(wanted)), np.nan)]
    with suppress(AnalysisError):  # with no control, it may blow up
        runs[1] = simulate(graph, times, outputs, unrolled=0).values
    steered, untreated = (dict(zip(wanted, each[:, -len(wanted) :].T, strict=True)) for each in runs)
    for axes, each in zip(panels, outcomes, strict=True):
        _draw_outcome(axes, time_axis(axes, graph.calendar, times), each, steered, untreated)
    keys = [
        Line2D([], [], color=INK, label="with control"),
        Line2D([], [], color=INK, lw=1.2, ls=_WITHOUT, label="without"),
    ]
    panels[0].legend(handles=keys, fontsize=9, labelspacing=0.2)


def _draw_outcome(
    axes: Axes, t: Array, outcome: _Outcome, steered: Mapping[Expr, Array], untreated: Mapping[Expr, Array]
) -> None:
    ours, theirs = steered[outcome.value], untreated[outcome.value]
    axes.plot(t, theirs, color=outcome.colour, lw=1.2, ls=_WITHOUT)
    axes.plot(t, ours, color=outcome.colour)
    if outcome.limit is not None:
        axes.plot(t, steered[outcome.limit], color=RULE, lw=4, zorder=1.5)
    top = axes.get_ylim()[1]
    if 0 < np.quantile(ours, 0.9) < _FLAT * top and theirs.min() >= 0:
        shown = np.append(ours[ours > 0], theirs[theirs > 0])
        axes.set_yscale("log")
        axes.set_ylim(max(shown.min(), ours.max() / 1e4) / 1.5, 1.5 * top)
    elif min(ours.min(), theirs.min()) >= -1e-6 * top:
        axes.set_ylim(-0.015 * top, 1.03 * top)
    if 1e-3 < top < 1e10 and axes.get_yscale() == "linear":
        axes.yaxis.set_major_formatter(grouped_tick)
    axes.set_title(outcome.heading)


def _draw_objectives(axes: Axes, strategies: Strategies) -> None:
    ranked = sorted(strategies.tried, key=lambda each: (bool(each.barred), each.cost or 0))
    shown = ranked[:_MOST_BARS]
    costs = [each.cost or 0 for each in shown]
    bars = axes.barh(
        range(len(shown)), costs, 0.65, color=[RULE if e.barred else tint(INK, 0.6) for e in shown]
    )
    labels = [
        ", ".join(filter(None, ["" if e.cost is None else rounded(e.cost, 5), e.barred.replace("_", " ")]))
        for e in shown
    ]
    axes.bar_label(bars, labels, padding=3, size=9.5)
    axes.set_yticks(range(len(shown)), [plain(each.name) for each in shown])
    axes.set_ylim(len(shown) - 0.5, -0.6)
    axes.margins(x=0.15)
    axes.grid(False, axis="y")
    axes.xaxis.set_major_formatter(grouped_tick)
    axes.set_xlabel(
        "J of each strategy" if len(shown) == len(ranked) else f"J of the best {len(shown)} strategies"
    )

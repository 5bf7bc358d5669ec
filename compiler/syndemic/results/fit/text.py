"""A fit as text."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations
from typing import Any

from syndemic.expr import nodes
from syndemic.expr.nodes import TIME, Expr, apply, sub, walk
from syndemic.graph.flowgraph import Schedule
from syndemic.graph.model_unit import units_of
from syndemic.passes.build import expression
from syndemic.render.style import printable
from syndemic.render.tables import aligned, number
from syndemic.results.fit.reading import readings
from syndemic.studies.fit.estimate import Fitted
from syndemic.studies.fit.likelihood import Likelihood
from syndemic.studies.fit.problem import Problem
from syndemic.studies.fit.profile import Estimate


def _end(end: float, value: float | None, scale: float) -> str:
    """With digits enough to tell it from the estimate, and from 1."""
    others = [
        each for each in (value, scale) if each is not None and not math.isclose(each, end, rel_tol=1e-7)
    ]
    apart = (n for n in range(4, 8) if all(number(e / scale, n) != number(end / scale, n) for e in others))
    return number(end / scale, next(apart, 8))


def _row(name: str, found: Estimate, unit: str = "", scale: float = 1.0) -> tuple[str, ...]:
    low, high = (
        "open" if each is None else _end(each, found.value, scale) for each in (found.low, found.high)
    )
    interval = "fixed by the other values" if found.status == "fixed" else f"{low} to {high}"
    if found.value is None:
        return name, "not determined", *(("", "") if low == high == "open" else (interval, unit))
    return name, number(found.value / scale, 6), interval, unit


def fit_text(fitted: Fitted, scenario: str) -> str:
    problem = fitted.problem
    rows: list[tuple[str, ...]] = [("", "estimate", "95% interval", "")]
    rows += [_row(e.name, fitted.estimates[e.name], e.unit, e.scale) for e in problem.unknowns]
    rows += [_row(name, each) for name, each in fitted.combinations.items()]
    shown = {key: each for key, each in fitted.numbers.items() if key is None or len(fitted.numbers) != 2}
    rows += [_row(f"R0({key})" if key else "R0", each) for key, each in shown.items()]
    rows += [_row(e, fitted.expressions[e], unit) for e, unit in unshown(problem, fitted.expressions, rows)]
    kinds = dict.fromkeys(each.title for each in problem.likelihoods)
    spreads = list(map(_spread, problem.likelihoods, fitted.best.noise))
    titles = ", ".join(kinds)
    unit = problem.graph.time_unit
    lines = [
        *as_dates(problem, {**fitted.expressions, **fitted.estimates}),
        *readings(problem, spreads),
        f"Log-likelihood {number(-fitted.best.cost / 2, 6)} ({titles}), "
        f"AIC {number(fitted.aic, 6)}. {fitted.agreeing} of {fitted.starts} starts reached this fit.",
    ]
    if fitted.combinations and any(each.scale != 1 for each in problem.unknowns):
        lines.append(f"Combinations of parameters have time in {unit}s, the model's unit.")
    if any("open" in row[2] for row in rows):
        lines.append("An open end reaches the edge of the range, or the data set no limit there.")
    return "\n\n".join([aligned(rows), *paragraphs(lines, [*fitted.warnings, *fitted.notes]), scenario])


def unshown(problem: Problem, texts: Iterable[str], rows: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """Each expression with its unit, unless a row has it already in that unit."""
    graph = problem.graph
    named = {row[0] for row in rows} - {each.name for each in problem.unknowns if each.scale != 1}
    units = {e.name: units_of(graph)[e.members[0]] for e in problem.unknowns if e.scale != 1}
    return [(e, units.get(e) or units_of(graph).get(e, "")) for e in texts if e not in named]


def as_dates(problem: Problem, found: Mapping[str, Any]) -> list[str]:
    """The dates of those that are times. Each has `value`, `low` and `high`, in the model's unit."""
    graph, lines = problem.graph, []
    if not graph.calendar.origin:
        return []
    schedules = [each.trigger for each in graph.events if isinstance(each.trigger, Schedule)]
    times = {time for each in schedules for time in (each.start, each.end)}
    conditions = [each.trigger for each in graph.events if isinstance(each.trigger, Expr)]
    parts = set(walk([*conditions, *(graph.inline(each.rate) for each in graph.flows)]))
    members = {each.name: each.members[0] for each in problem.unknowns}
    for text, each in found.items():
        root = nodes.name(members[text]) if text in members else expression(graph, text)
        beside_t = {apply(op, *pair) for op in ("<", "<=", ">", ">=") for pair in permutations((TIME, root))}
        timed = root in times or not parts.isdisjoint({*beside_t, sub(TIME, root)})
        is_peak = root.op == "query" and root.value[0] == "peak_time"
        if (timed or is_peak) and each.value is not None and math.isfinite(each.value):
            value, low, high = (
                "open" if e is None else graph.calendar.short(e) for e in (each.value, each.low, each.high)
            )
            if timed:  # its date alone would stand for the midnight before
                value = graph.calendar.minute(each.value)
            lines.append(f"As a date, `{text}` is {value} (95% interval: {low} to {high}).")
    return lines


def _spread(likelihood: Likelihood, noise: float) -> str:
    if likelihood.name == "negbin" and noise > 1e5:
        return " (no more spread than Poisson counts)"
    if likelihood.name == "lognormal":
        return f" (sigma {number(noise, 4)}, of the logarithm)"
    return f" ({likelihood.noise_name} {number(noise, 4)})" if likelihood.noise_name else ""


def paragraphs(*blocks: Sequence[str]) -> list[str]:
    return [
        "\n".join(textwrap.fill(printable(e), 100, subsequent_indent="  ", break_on_hyphens=False) for e in b)
        for b in blocks
        if b
    ]

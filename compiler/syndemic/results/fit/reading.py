"""How each series was read: its rows, the time that each stands for, what it measures, and its errors."""

import re
from collections.abc import Sequence
from datetime import time
from typing import Any

from syndemic.studies.fit.likelihood import Likelihood
from syndemic.studies.fit.problem import Problem
from syndemic.studies.fit.series import Series
from syndemic_dsl.tables.spans import DAY


def readings(problem: Problem, spreads: Sequence[str] = ()) -> list[str]:
    """A line for each series, then the columns of times, and last the start of the run."""
    each_spread = spreads or [""] * len(problem.series)
    lines = list(map(_in_words, problem.series, problem.likelihoods, each_spread))
    for source, column in dict.fromkeys((each.source, each.time) for each in problem.series):
        whose = f" of `{source}`" * bool(source)
        lines.append(f"The times{whose} are from {f'`{column}`' if column else 'the headings'}.")
    unit, origin = problem.graph.time_unit, problem.origin
    start = f"t = 0, which is {origin}" if origin else problem.graph.calendar.words(0)
    return [*lines, f"Time is in {unit}s. " * bool(unit) + f"The run starts at {start}."]


def reading_of(series: Series, errors: Likelihood) -> dict[str, Any]:
    return {
        "kind": series.kind,
        "rows": len(series.times),
        "first": str(series.labels[0]),
        "last": str(series.labels[-1]),
        "text": _in_words(series, errors),
    }


def _in_words(series: Series, errors: Likelihood, spread: str = "") -> str:
    made = "".join(f", {each}" for each in (*series.made, series.share) if each)
    first, last, count = series.labels[0], series.labels[-1], len(series.times)
    rows = f"{count} values, for {first} to {last}" if count > 1 else f"One value, for {first}"
    flaws = {"censored": len(errors.censored), "more missing": series.missing}
    if some := ", ".join(f"{number} {flaw}" for flaw, number in flaws.items() if number):
        rows += f" ({some})"
    return (
        f"`{series.name}`{made}{',' * bool(made)} is {_measure(series)}, with {errors.title} errors{spread}. "
        f"{rows}; {'the first' if count > 1 else 'it'} {_first_time(series)}."
    )


def _measure(series: Series) -> str:
    text, period = series.output.text, series.period
    if not series.output.increase:
        when = f" at the {series.point} of each {period}" * bool(period)
        return f"{'the level of' if series.kind == 'level' else 'the running total'} `{text}`{when}"
    if series.output.counted:
        found = f"the count of `{text}` in each {period or 'interval'}"
    else:
        found = f"`{text}`, taken over each {period or 'interval'}"
    has_level = series.output.formula and re.search(r"\blevel\s*\(", text)
    return found + ", with each `level` at the end" * bool(has_level)


def _first_time(series: Series) -> str:
    """As the table would put it. A midnight is named by the day that it begins or ends."""
    scale, start, end = series.scale, float(series.starts[0]), float(series.times[0])
    if not scale.dated:
        if series.output.increase:
            return f"covers the time from {scale.number(start)} to {scale.number(end)}{scale.unit_words}"
        return f"is read at {scale.number(end)}{scale.unit_words}"
    last = scale.date(end)
    if not series.output.increase:
        if last.time() != time.min:
            return f"is read at {last:%Y-%m-%d %H:%M}"
        return (
            f"is read as {(last - DAY).date()} ends" if series.closes else f"is read as {last.date()} begins"
        )
    first = scale.date(start)
    if first.time() != time.min or last.time() != time.min:
        return f"covers the time from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    if last - first == DAY:
        return f"covers the day {first.date()}"
    return f"covers the {(last - first).days} days {first.date()} to {(last - DAY).date()}"

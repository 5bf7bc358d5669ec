"""The tables of a fit and what their columns measure, from a caller or from the model's declarations."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from syndemic.bundled import bundled
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import DataSource, DeclaredFit, FlowGraph
from syndemic.studies.fit import clock, columns, stocks, windows
from syndemic.studies.fit.columns import typed, unwrapped
from syndemic.studies.fit.data import for_columns, gathered_days, naming_options, table_of
from syndemic.studies.fit.errors import Errors, errors_named, joined, own_errors
from syndemic.studies.fit.likelihood import KINDS, Binomial, Likelihood
from syndemic.studies.fit.output import Output
from syndemic.studies.fit.rolling import heading_for, rolling_in
from syndemic.studies.fit.series import Series, output_of, series_of, suited
from syndemic.studies.fit.timing import Timing
from syndemic_dsl import units
from syndemic_dsl.beside import file_named
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import ModelError, UsageError
from syndemic_dsl.selection import Selection
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.line_lists import counting, has_days_within
from syndemic_dsl.tables.points import kind_and_point
from syndemic_dsl.tables.shapes import some as listed
from syndemic_dsl.tables.stamps import says
from syndemic_dsl.tables.times import other_times

# What a message says of the command's options, as a declaration would put it.
_AS_DECLARED = {
    r" \(in Python, [^)]*\)": "",
    r'`--where "?([^=`]+)=([^`"]+)"?`': r'`where "\1" = "\2"`',
    r'`--(time|sheet|sum|decimal|time-as) "?([^`"]+)"?`': r'`\1 "\2"`',
    r"`--(where|time|sheet|sum|time-as|day-first|month-first)`": r"`\1`",
    r"`(time|day|month)-(as|first)\b": r"`\1_\2",
    "within `--from` and `--to`": "within the window to fit",
    "with `--from` and `--to`": "with `from` and `to` in its `data`",
}


class Matched(NamedTuple):
    output: Output
    column: str
    errors: Errors
    how: str = ""  # `increase` or `level`, if that was written round the column


@dataclass(frozen=True, eq=False)
class Source:
    name: str  # of its `data` declaration, if it has one
    table: Table
    matches: list[Matched]
    timing: Timing  # what is said of this table alone
    short: Sequence[str] = ()  # the warning that its last row covers only part of a period
    doubts: Sequence[str] = ()  # the warnings about how it was opened


class Observations(NamedTuple):
    placed: clock.Placed
    series: list[Series]
    likelihoods: list[Likelihood]
    warnings: list[str]


def given_source(
    graph: FlowGraph,
    data: Any,
    match: Any,
    likelihood: str,
    selection: Selection,
    timing: Timing,
    decimal: str | None,
) -> Source:
    """A column that is followed by `as poisson`, or the like, has that likelihood."""
    shared, pairs = errors_named(likelihood), _pairs(match)
    outputs = [output_of(graph, text) for text, _ in pairs]
    with naming_options():
        table = table_of(_located(data), timing.day_first, decimal, selection)
    matches = []
    for output, (_, text) in zip(outputs, pairs, strict=True):
        column, own = (str(text), None) if text in table.header else own_errors(str(text))
        matches.append(Matched(output, column, errors_named(own) if own else shared))
    kind, point = kind_and_point(timing.time_as)
    said = Timing(None, timing.window, kind, timing.day_first, point)
    return Source("", table, matches, said, doubts=_time_doubts(table, selection))


def _time_doubts(table: Table, selection: Selection) -> list[str]:
    if selection.time or not (others := other_times(table)):
        return []
    return [
        f"The times of `{table.path.name}` were taken from `{table.time}`, but {listed(others)} could hold "
        f"them too. Say which, as with `--time {typed(others[0])}` or `--time {typed(table.time)}`."
    ]


def declared_sources(
    graph: FlowGraph, declared: DeclaredFit, timing: Timing, decimal: str | None
) -> list[Source]:
    """What a caller says about dates and decimals holds where a declaration does not say."""
    found: dict[str, Source] = {}
    for each in declared.matches:
        if (name := each.source.name) not in found:
            found[name] = _opened(each.source, timing, decimal)
        output, errors = output_of(graph, each.text, each.value), Errors(KINDS[each.likelihood], each.trials)
        found[name].matches.append(Matched(output, each.column, errors))
    _require_heeded([each.source for each in declared.matches], timing, decimal)
    return list(found.values())


def _require_heeded(sources: Sequence[DataSource], timing: Timing, decimal: str | None) -> None:
    """Refuses an option that every declaration would overrule."""
    own = [(*kind_and_point(each.time_as), each.day_first, each.decimal) for each in sources]
    given = (*kind_and_point(timing.time_as), timing.day_first, decimal)
    options = ("time-as", "time-as", "day-first" if timing.day_first else "month-first", "decimal")
    for option, value, said in zip(options, given, zip(*own, strict=True), strict=True):
        if value is not None and all(each not in (None, value) for each in said):
            raise UsageError(
                f"`--{option}` differs from what the model's `data` say: change that, or leave the option out"
            )


def _opened(source: DataSource, timing: Timing, decimal: str | None) -> Source:
    problems: list[Diagnostic] = []
    if (path := file_named(source.file, problems)) is None:
        raise ModelError(problems)
    day_first = timing.day_first if source.day_first is None else source.day_first
    with _reading(source.name):
        table = table_of(path, day_first, source.decimal or decimal, source.selection)
        kind, point = kind_and_point(source.time_as)
    given = kind_and_point(timing.time_as)
    own = Timing(None, (source.start, source.stop), kind or given[0], day_first, point or given[1])
    return Source(source.name, table, [], own, doubts=_time_doubts(table, source.selection))


def observations(graph: FlowGraph, sources: Sequence[Source], timing: Timing) -> Observations:
    """Every series, on one calendar."""
    lost: list[str] = []
    sources = [_with_columns(graph, each, timing, lost) for each in sources]
    matches = [_suited(graph, each) for each in sources]
    timed = [
        clock.Source(
            source.table,
            any(each.output.increase for each in some),
            source.timing,
            any(each.output.accrues for each in some),
        )
        for source, some in zip(sources, matches, strict=True)
    ]
    declared = bool(sources[0].name)
    with _reading("", declared):
        placed = clock.place(graph, timed, timing)
    lost += (as_declared(e) if declared else e for e in _unheeded(sources, matches, placed.clocks))
    found = Observations(placed, [], [], lost)
    for source, some, times in zip(sources, matches, placed.clocks, strict=True):
        if times.kept[-1]:
            found.warnings.extend(map(as_declared, source.short) if declared else source.short)
        for output, column, errors, how in some:
            if errors.kind is Binomial:  # which takes a percentage as a share itself
                output = replace(output, scales=None)
            with _reading(source.name):
                counts, binomial = errors.counts(source.table, column), errors.kind is Binomial
                series, doubts = series_of(output, source.table, column, times, counts, how, binomial)
                if how != "level" and not source.table.stamps:  # days that were gathered are checked already
                    doubts += _window_doubts(series, source.table, times, graph.time_unit)
                series, likelihood = joined(replace(series, source=source.name), source.table, errors)
            found.series.append(series)
            found.likelihoods.append(likelihood)
            doubts = list(map(as_declared, doubts)) if declared else doubts
            found.warnings.extend(f"In `{source.name}`: " * (len(sources) > 1) + each for each in doubts)
    return found


def _with_columns(graph: FlowGraph, source: Source, timing: Timing, warnings: list[str]) -> Source:
    """With `count()` as a column of its table, and each match by the column's own name."""
    with _reading(source.name):
        asked = [each.column for each in source.matches]
        counts = all(_adds_up(source.table, each) for each in source.matches)
        if examined := _pooled(source, graph.time_unit):
            table, lost, short = gathered_days(
                source.table, [*asked, *examined], graph.time_unit, source.timing.time_as
            )
        else:
            table, lost, short = for_columns(source.table, asked, graph, source.timing, timing, counts)
        lost = [*source.doubts, *lost, *(e for each in asked for e in _sum_doubts(source.table, each))]
    warnings += map(as_declared, lost) if source.name else lost
    named = [(each, *unwrapped(table, heading_for(source.table, each.column))) for each in source.matches]
    matches = [each._replace(column=column, how=how) for each, column, how in named]
    return replace(source, table=table, matches=matches, short=short)


def _adds_up(table: Table, match: Matched) -> bool:
    return match.output.counted or unwrapped(table, match.column)[1] == "increase"


def _pooled(source: Source, unit: str) -> list[str]:
    """The columns of numbers examined, if days are to be added up. Refuses columns whose days can't be."""
    table, kind, examined = source.table, source.timing.time_as, []
    plain = [e for e in source.matches if not (counting(table, e.column) or rolling_in(table, e.column))]
    if len(plain) < len(source.matches) or not has_days_within(table, unit, kind):
        return []
    for each in plain:
        output, trials = each.output, each.errors.trials
        if _adds_up(table, each) and not isinstance(trials, str):
            continue
        is_ratio = not output.counted and sum(term.increase for term in output.readings) > 1
        if is_ratio and isinstance(trials, str) and each.errors.counts(table, each.column):
            examined.append(table.name(trials))
            continue
        what = "a share" if output.increase or trials else "a level"
        pooled = ", or match its numerator's counts `as binomial of` its denominator's" * is_ratio
        raise UsageError(
            f"`{table.path}` has a row for each day, but `{each.column}` is {what}, so its days can't be "
            f"added up into {str(kind).rpartition('-')[2]}s: leave out `--time-as` to fit each day{pooled}"
        )
    return list(dict.fromkeys(examined))


def _sum_doubts(table: Table, text: str) -> list[str]:
    if counting(table, text):
        return []
    column = window.column if (window := rolling_in(table, text)) else unwrapped(table, text)[0]
    return [f"{e[0].upper()}{e[1:]}. `--where` chooses the rows." for e in table.sum_doubts(column)]


def _unheeded(
    sources: Sequence[Source], matches: Sequence[list[Matched]], clocks: Sequence[clock.Clock]
) -> Iterator[str]:
    """Warnings, where a point in the period was asked for and some column is not read there."""
    pairs = list(zip(sources, matches, strict=True))
    heeded = {source.timing.point for source, some in pairs if not all(e.output.increase for e in some)}
    for (source, some), times in zip(pairs, clocks, strict=True):
        table, point = source.table, source.timing.point
        starts = source.timing.time_as == "week" and says(times.stamps.heading, "first")
        if point and point not in heeded and not times.stamps.pinned and (point != "end" or starts):
            yield (
                f"`--time-as {point}` says where in its period a level is read, but `{table.path.name}` is "
                "matched only to counts, so it did nothing. To say what their dates are, head them "
                "`week_start` or `week_ending`, or the like."
            )
        for output, column, *_ in some if point in ("start", "middle") else ():
            if output.accrues and not (output.increase or output.moved or output.sampled):
                yield (
                    f"`{column}` is a running total, so it was read at the end of each period, and only the "
                    f"levels at the {point}. `level({output.text})` reads it there too."
                )


def _suited(graph: FlowGraph, source: Source) -> list[Matched]:
    table, matches = source.table, source.matches
    with _reading(source.name):
        if len({table.position(each.column) for each in matches}) < len(matches):
            raise UsageError("a column is matched twice, which would count its data twice: match it once")
        order = clock.row_order(table, graph, source.timing.time_as)
        outputs = [_as_read(graph, source, each, order) for each in matches]
    # A point in the period is for the levels. Where there are none, it can only be for the totals.
    levels = any(each.sampled or not each.accrues for each in outputs)
    for place, (match, output) in enumerate(zip(matches, outputs, strict=True)):
        if source.timing.point in ("start", "middle") and output.accrues and not output.increase:
            outputs[place] = replace(output, moved=match.how != "increase" and (_said(match) or not levels))
    return [each._replace(output=output) for each, output in zip(matches, outputs, strict=True)]


def _said(match: Matched) -> bool:
    """Whether the user called it a level."""
    return match.how == "level" or bool(re.search(r"\blevel\s*\(", match.output.text))


def _as_read(graph: FlowGraph, source: Source, match: Matched, order: Array) -> Output:
    """The column may show that a `cumulative` is matched to counts, or a level to a running total."""
    values = np.array(source.table.readings(match.column))[:, 0]
    output = suited(match.output, order, values)
    values = values[np.argsort(order, kind="stable")]
    values, placed = values[~np.isnan(values)], source.timing.point in ("start", "middle")
    level = _said(match) or match.errors.kind is Binomial
    if level and output.accrues and not (output.increase or output.is_ratio):
        total = columns.running_total(source.table, match.column, values, "") == "plain"
        return replace(output, sampled=not total)
    if level or output.accrues or output.rate:
        return output
    if match.how == "increase" and output.fills:
        return replace(output, increase=True)
    stock = stocks.holds_total(graph, output.value, source.table, match.column, values, placed)
    return replace(output, stock=stock)


def _window_doubts(series: Series, table: Table, times: clock.Clock, unit: str) -> list[str]:
    output, column = series.output, series.column
    if output.accrues and not output.increase:
        return windows.stale_doubt(table, column, series.observed, series.rows, unit)
    if output.counted:
        values = np.full(len(table), np.nan)
        values[series.rows] = series.observed
        if reports := windows.weekly_reports(table, values, unit):
            return windows.weekly_doubt(table, column, values, reports, unit)
        daily = times.daily or times.period == "day"
        if daily and (idle := windows.idle_doubt(column, series, times)):
            return idle
    days = float(np.median((times.ends - times.starts)[times.kept])) / float(
        units.length("day", unit or "day")
    )
    if not days or not (unit or times.calendar.origin):
        return []
    return windows.rolling_doubt(table, column, days, output.text, output.increase, series.observed)


@contextmanager
def _reading(name: str, declared: bool = False) -> Iterator[None]:
    try:
        with naming_options():
            yield
    except UsageError as error:
        if not (name or declared):
            raise
        raise UsageError(f"in `data {name}`: " * bool(name) + as_declared(str(error))) from None


def as_declared(message: str) -> str:
    for option, words in _AS_DECLARED.items():
        message = re.sub(option, words, message)
    return message


def _pairs(match: Any) -> list[tuple[str, str]]:
    given = match.items() if isinstance(match, Mapping) else match if isinstance(match, Sequence) else ()
    pairs = list(given)
    sound = all(isinstance(e, tuple | list) and len(e) == 2 and isinstance(e[0], str) for e in pairs)
    if not (pairs and sound):
        raise UsageError(
            "say what one or more columns measure, as in `--match I=in_bed`. In Python, "
            '`match` must map one or more outputs to columns, as in {"I": "in_bed"}'
        )
    return pairs


def _located(data: Any) -> Any:
    """A file of that name comes before bundled data."""
    if isinstance(data, str) and data.isidentifier() and not os.path.exists(data):  # noqa: PTH110 (never raises)
        for folder in {each.parent for each in bundled().values()}:
            if found := [each for each in folder.glob("*.csv") if each.stem == data]:
                return found[0]
    return data

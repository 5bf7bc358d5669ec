"""The rows of a fit's tables, on one calendar with the model and its series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np

from syndemic.expr.tape import Array, Mask
from syndemic.graph.calendar import Calendar, date_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import awaits, events_outside, on_calendar, series_in, series_outside
from syndemic.graph.rewriting import rewritten
from syndemic.studies.fit.clock_notes import assumptions, last_days, other_unit, period_doubts, reading_notes
from syndemic.studies.fit.timing import Timing, bound, in_window
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.dates import MONTHS, YEARS, in_year
from syndemic_dsl.tables.periods import stamps_of
from syndemic_dsl.tables.points import POINTS, point_shown
from syndemic_dsl.tables.spans import DAY, midnight
from syndemic_dsl.tables.stamps import Stamps


class Source(NamedTuple):
    table: Table
    counts: bool  # whether any of its columns is counted over intervals
    timing: Timing  # its own window, and how its times are read
    totals: bool = False  # whether any is a running total


class Scale(NamedTuple):
    """From the run's times back to a table's own."""

    calendar: Calendar
    dated: bool

    def date(self, elapsed: float) -> datetime:
        calendar = self.calendar
        return calendar.date_at(elapsed) if calendar.origin else in_year(calendar.t(elapsed))

    def number(self, elapsed: float) -> str:
        return f"{self.calendar.t(elapsed):.10g}"

    @property
    def unit_words(self) -> str:
        return f", in {self.calendar.unit}s" * bool(self.calendar.unit)


@dataclass(frozen=True, eq=False)
class Clock:
    """The run's times for each row of a table, in its order."""

    times: Array  # of a level: the row's time, or a point in its period
    starts: Array  # a count covers the time from these
    ends: Array  # to these
    totals: Array  # where a running total is read
    kept: Mask  # in the window
    years: Array  # of the calendar, in which most of each row lies; 0 if the times are plain numbers
    period: str  # day, week, month, quarter or year, if the rows are labelled so
    calendar: Calendar  # that of a fit's origin, on which the model's series are placed
    declared: bool  # whether the model says when its run starts
    stamps: Stamps
    scale: Scale
    daily: bool = False  # whether the rows are dated a day apart
    point: str = "start"  # of each period, at which a level is read
    unsaid: bool = False  # whether nothing says so, and the periods are longer than a day
    count_doubt: str = ""  # the warning for counts whose dates may stand for periods
    total_doubt: str = ""  # and that for running totals
    bare: bool = False  # whether neither the model nor the caller says anything of periods or dates
    pointed: bool = False  # whether the caller or the dates say where in its period a level is read

    def left_out(self, column: str, rows: Mask, counts: bool) -> str:
        """The warning for values that come too early."""
        if counts and not self.declared and (self.ends[rows] == 0).all():
            return (
                f"`{column}` at t = 0 was left out, as its interval ends where the run starts. "
                "To use it, give an `--origin` one interval earlier."
                + " If each count is of the day of its date, add `--time-as day`."
                * self.daily
            )
        some = (
            f"One value of `{column}` was" if rows.sum() == 1 else f"{rows.sum()} values of `{column}` were"
        )
        fix = "the model's `time`" if self.declared else "`--origin`"
        return f"{some} left out, as the run starts later. Make {fix} earlier, or choose rows with `--from`."


@dataclass(frozen=True, eq=False)
class Placed:
    graph: FlowGraph  # the one to fit: its series are placed, and it has the origin's dates
    clocks: list[Clock]  # one for each source
    origin: str | None  # the date or time in the data at which the run starts, unless the model says
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


class _Rows(NamedTuple):
    source: Source
    stamps: Stamps
    kept: Mask

    @property
    def plain_days(self) -> bool:
        """Whether the times are whole days, and nothing says what they cover."""
        stamps, source = self.stamps, self.source
        said = source.timing.time_as or stamps.numbers or stamps.covered or "t" in source.table.header
        return not said and all(each == midnight(each) for each in stamps.dates)


def place(graph: FlowGraph, sources: Sequence[Source], timing: Timing) -> Placed:
    """All the tables share one origin: the model's `from`, or the caller's, or else the earliest needed."""
    origin = _given_origin(timing, sources, graph)
    start = origin if isinstance(origin, datetime) else graph.calendar.origin
    read = []
    for source in sources:
        stamps = stamps_of(source.table, graph.time_unit, source.timing.time_as, start, source.timing.point)
        if stamps.closing and not graph.calendar.has_dates:
            stamps = _without_calendar(stamps, start)
        own, shared = (in_window(source.table, stamps, graph.calendar, e) for e in (source.timing, timing))
        if not (own & shared).any():
            raise UsageError(
                f"no row of `{source.table.path}` is within both its own window and the command's"
            )
        read.append(_Rows(source, stamps, own & shared))
    notes: list[str] = []
    calendar = _calendar(graph, read, origin, notes)
    declared = graph.calendar.declared
    clocks = [_clock(each, calendar, origin, graph.calendar) for each in read]
    shown = (
        date_text(origin) if isinstance(origin, datetime) else None if origin is None else f"{origin:.15g}"
    )
    placing = any(awaits(each, calendar) for each in series_in(graph))
    if not declared:
        if placing:
            graph = rewritten(graph, lambda root: on_calendar(root, calendar))
            notes.append(
                "The model's series were placed on the same calendar. Other commands need the model to say "
                f"so, with `time {replace(calendar, unit=calendar.unit or 'day')}`."
            )
        if calendar.origin:
            graph, shown = replace(graph, calendar=calendar), date_text(calendar.origin)
    warnings = []
    for each, clock in zip(read, clocks, strict=True):
        notes += reading_notes(each.stamps, clock.times[clock.kept], calendar, origin is not None)
        warnings += assumptions(each.stamps)
        if each.stamps.numbers and not clock.scale.dated:
            warnings += other_unit(each.stamps, calendar.unit)
        # Where counts alone set the origin, a day makes no difference.
        if (each.source.counts or each.source.totals) and (start or declared or read[1:] or placing):
            notes += last_days(each.stamps)
    length = max(
        float((e.ends if s.counts else e.times)[e.kept].max()) for e, s in zip(clocks, sources, strict=True)
    )
    warnings += series_outside(graph, length)
    # Where the model has its own calendar, an event after the data is there for a forecast.
    (notes if declared else warnings).extend(events_outside(graph, length))
    return Placed(
        graph,
        clocks,
        None if declared else shown,
        tuple(dict.fromkeys(notes)),
        tuple(dict.fromkeys(warnings)),
    )


def _without_calendar(stamps: Stamps, origin: datetime | None) -> Stamps:
    """In a model with no dates a count ends as its date begins, unless the origin shows that it can't."""
    shown = stamps.closing not in ("day", "interval") and any(origin in each for each in stamps.spans)
    return stamps if shown else replace(stamps, spans=())


def row_order(table: Table, graph: FlowGraph, time_as: str | None) -> Array:
    """A number for each row, that rises with its time."""
    stamps = stamps_of(table, graph.time_unit, time_as)
    return np.array(stamps.numbers or [(each - stamps.dates[0]).total_seconds() for each in stamps.dates])


def _given_origin(timing: Timing, sources: Sequence[Source], graph: FlowGraph) -> datetime | float | None:
    if timing.origin is None:
        return None
    first = stamps_of(sources[0].table, graph.time_unit, sources[0].timing.time_as)
    found = bound(timing.origin, first, timing.day_first)
    if found is None:
        if first.numbers:
            raise _no_number(first, timing.origin)
        raise _no_date(timing.origin)
    return found[0]


def _no_number(stamps: Stamps, origin: object) -> UsageError:
    return UsageError(
        f"the times in {stamps.place} are numbers, so the origin must be one too, not `{origin}`"
    )


def _no_date(origin: object) -> UsageError:
    return UsageError(
        f"the times are dates, so write the origin as year-month-day, such as 2024-03-31, not `{origin}`"
    )


def _calendar(
    graph: FlowGraph, read: list[_Rows], origin: datetime | float | None, notes: list[str]
) -> Calendar:
    """The one on which the data's times are read."""
    own, unit = graph.calendar, graph.time_unit
    dated = [each for each in read if not each.stamps.numbers]
    if own.declared:
        if origin is None and dated and not own.has_dates:
            raise UsageError(
                f"`{dated[0].source.table.path}` has dates, but `time {own}` has none: "
                + own.how_to_date(min(dated[0].stamps.dates))
            )
        if origin is not None and not (own.has_dates or isinstance(origin, float)):
            return Calendar(unit, origin=origin, even=True)
        if origin is not None and own.elapsed(origin) != 0:
            raise UsageError(
                f"the model has `time {own}`, so it needs no `--origin`: to move the start, change that"
            )
        return own
    # Months of the calendar differ in length, and each is one unit to a model in months.
    even = not any(each.stamps.period in MONTHS for each in read)
    if dated and not unit:
        notes.append("The model has no unit of time, so dates were counted in days.")
    if isinstance(origin, float):
        if dated and not (unit == "year" and int(origin) in YEARS):
            raise _no_date(f"{origin:.15g}")
        return Calendar(unit, origin) if int(origin) in YEARS else Calendar(unit)
    if origin is None and dated:
        origin, why = min(_first_needed(each) for each in read if each.stamps.dates)
        notes.append(
            f"The initial values are taken to hold on {date_text(origin)}, {why}. `--origin` moves that."
        )
    elif origin and not any(each.stamps.dates for each in read) and not any(e.zero for e in series_in(graph)):
        raise _no_number(read[0].stamps, date_text(origin))
    return Calendar(unit, origin=origin, even=even) if origin else own


def _first_needed(rows: _Rows) -> tuple[datetime, str]:
    """With counts, there must be room for the first reporting interval."""
    stamps, days = rows.stamps, sorted(set(rows.stamps.dates))
    first = min(each for each, kept in zip(stamps.dates, rows.kept, strict=True) if kept)
    if stamps.period or (stamps.spans and rows.source.counts):
        first = min(each for (each, _), kept in zip(stamps.covered, rows.kept, strict=True) if kept)
        return first, f"when the first {stamps.period.rpartition('-')[2] or 'interval'} starts"
    if not rows.source.counts or len(days) < 2:
        return first, "the first date"
    at = days.index(first)
    return days[at - 1] if at else first - (days[1] - first), "one interval before the first date"


def _clock(rows: _Rows, calendar: Calendar, origin: datetime | float | None, own: Calendar) -> Clock:
    """`own` is the model's calendar, and `calendar` the one on which the times are read."""
    declared = own.declared
    table, stamps, period = rows.source.table, rows.stamps, rows.stamps.period.rpartition("-")[2]
    if stamps.dates and (calendar.origin or not stamps.numbers):
        covered, scale = stamps.covered, Scale(calendar, True)
        at = {each: calendar.elapsed(each) for each in {*stamps.dates, *chain(*covered)}}
        times = starts = ends = np.array([at[each] for each in stamps.dates])
        if covered:
            starts, ends = np.array([(at[first], at[end]) for first, end in covered]).T
            times = starts if period else times
    else:
        counted = Calendar(start=origin) if isinstance(origin, float) else Calendar(start=calendar.start)
        times = np.array([counted.elapsed(each) for each in stamps.numbers])
        if rows.source.timing.time_as == "year" and calendar.unit not in ("year", ""):
            raise UsageError(
                f"`{table.path}` has years, but the model is in {calendar.unit}s and has no dates: give its "
                f'`time` a start, as in `from "{min(stamps.dates).date()}"`'
            )
        period = period if calendar.unit in ("year", "") else ""  # or the numbers are read in another unit
        starts, ends = times, times + bool(period)
        scale = Scale(replace(counted, unit=calendar.unit), bool(period))
    if not (period or stamps.spans):
        distinct = np.unique(times)
        first = 2 * distinct[0] - distinct[1] if len(distinct) > 1 else 0.0
        # The first interval is only guessed at, so it may be cut short by the start of the run.
        starts = np.append(max(0.0, first) if distinct[0] >= 0 else first, distinct)[
            np.searchsorted(distinct, times)
        ]
    early = rows.kept & (ends <= 0 if period else times < 0)
    if early.any() and (not declared or (early == rows.kept).all()):
        row, start = int(np.where(early, times, math.inf).argmin()), calendar.short(0)
        fix = (
            "start the model's `time` earlier"
            if declared
            else "give an earlier `--origin`, or leave it out with `--from`"
        )
        raise UsageError(
            f"`{table.path}`, line {table.lines[row]}: `{stamps.texts[row]}` is before the run starts, "
            f"at {f'{origin:.15g}' if isinstance(origin, float) else start}: {fix}"
        )
    point = rows.source.timing.point or point_shown(stamps)
    if period or (point and stamps.spans):
        times = starts + POINTS[point or "start"] * (ends - starts)
    elif point not in (None, "start"):
        raise UsageError(
            f"`{table.path}`: the times in {stamps.place} are instants, which have no {point}: "
            f"name their period too, as in `--time-as {'day' if stamps.dates else 'year'},{point}`"
        )
    # However seldom it is reported, a total takes in the day of its date, as a daily one does.
    closed = rows.plain_days and own.has_dates
    middles = [first + (end - first) / 2 for first, end in stamps.covered] or stamps.dates
    return Clock(
        times,
        starts,
        ends,
        np.array([calendar.elapsed(each + DAY) for each in stamps.dates]) if closed else ends,
        rows.kept,
        np.array([each.year for each in middles] or np.zeros(len(times))),
        period,
        Calendar(calendar.unit) if declared else calendar,
        declared,
        stamps,
        scale,
        stamps.closing == "day",
        point or "start",
        not point and period not in ("", "day") and stamps.heading != "t",
        *period_doubts(stamps, declared, closed),
        not (declared or rows.source.timing.time_as or rows.source.timing.point),
        bool(point),
    )

"""The series in time that `interpolate` reads, and where each of its values stands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import TYPE_CHECKING

from syndemic.expr.nodes import Series
from syndemic.graph.calendar import Calendar
from syndemic.passes.data_files import OPTIONS, file_arguments, file_fault, reading, selection_of, table_named
from syndemic_dsl import syntax, units
from syndemic_dsl.diagnostics import Diagnostic, diagnose
from syndemic_dsl.errors import UsageError, refused

if TYPE_CHECKING:
    from syndemic_dsl.tables import Table
    from syndemic_dsl.tables.stamps import Stamps

_SERIAL = 10_000  # 1927 to a spreadsheet; as times, these would leave a series level throughout a run


def _said(call: syntax.Call, keyword: str) -> str | None:
    options = (each for each in call.arguments if isinstance(each, syntax.Option))
    return next((each.subject.text for each in options if each.keyword == keyword), None)


def _series_table(call: syntax.Call, problems: list[Diagnostic]) -> tuple[Table, syntax.Text, str]:
    """The table with a row for each time, its file, and the column of values."""
    from syndemic_dsl.tables.shapes import by_month, meant, some
    from syndemic_dsl.tables.times import other_times

    usage = 'interpolate("FILE", "COLUMN")'
    file, column = file_arguments(call, usage)
    selection = selection_of(call, tuple(OPTIONS))
    orders = [each == "day_first" for each in ("day_first", "month_first") if _said(call, each)]
    decimal = _said(call, "decimal")
    if orders[1:] or decimal not in (None, ".", ","):
        choice = "`day_first` or `month_first`, not both" if orders[1:] else '`decimal "."` or `decimal ","`'
        raise refused("E207", call.span, function="interpolate", usage=choice)
    table = table_named(file, selection, day_first=next(iter(orders), None), decimal=decimal)
    with reading(file, OPTIONS):
        # Years by months are turned, unless one month's column is asked for.
        monthly = not (column and meant(column, table.header)) and by_month(table.header, [])
        if not (selection.time or monthly) and table.starts_with_times(column):
            selection = selection._replace(time=table.name(0))
        table = table.in_time(selection)
        fixed = [
            *table.time_places(),
            *(table.position(each) for each in (*dict(selection.where), *selection.summed)),
        ]
        others = [name for place, name in enumerate(table.header) if place not in fixed]
        if column is None and not (len(others) == 1 or (table.turned and "value" in others)):
            raise refused("E207", call.span, function="interpolate", usage=usage)
        column = column or ("value" if others[1:] else others[0])
        if table.position(column) in table.time_places():
            cause = f'`{column}` must hold the times, unless `time "COLUMN"` names another column'
            raise file_fault("E625", file, cause)
        if not _said(call, "time") and (rivals := [e for e in other_times(table) if e != table.name(column)]):
            names = {"used": table.time, "others": some(rivals), "other": rivals[0]}
            problems.append(diagnose("W636", file.span, file=file.text, **names))
        problems += (diagnose("W637", file.span, file=file.text, doubt=e) for e in table.sum_doubts(column))
    return table, file, column


def _values(table: Table, file: syntax.Text, column: str, problems: list[Diagnostic]) -> list[float]:
    readings = table.readings(column)
    if censored := [row for row, each in enumerate(readings) if each.low < each.high]:
        row = censored[0]
        cell, taken = table.texts(column)[row], f"{readings[row].value:g}"
        problems.append(diagnose("W632", file.span, file=file.text, cell=cell, taken=taken))
    return [each.value for each in readings]


def _in_steps(points: dict[float, float]) -> dict[float, float]:
    """Each value is held until a billionth of an interval before the next."""
    held = dict([next(iter(points.items()))])
    for (before, old), (time, new) in pairwise(points.items()):
        if old != new:
            held[min(time - 1e-9 * (time - before), math.nextafter(time, -math.inf))] = old
        held[time] = new
    return held


def read_series(call: syntax.Call, calendar: Calendar, problems: list[Diagnostic]) -> Series:
    """Rows may come in any order, and those with no value are left out. Dates count from the earliest."""
    from syndemic_dsl.tables.points import kind_and_point, point_shown

    table, file, column = _series_table(call, problems)
    options = [each for each in call.arguments if isinstance(each, syntax.Option)]
    steps = any(each.keyword == "in" for each in options)
    with reading(file, OPTIONS):
        values = _values(table, file, column, problems)
        kind, point = kind_and_point(_said(call, "time_as"), "time_as")
        stamps = _stamps(table, file, calendar, kind, point, problems)
        point = point or (None if steps else point_shown(stamps))
        # A step that is dated by its last day starts on its first.
        ended = steps and (stamps.closing not in ("", "day") or bool(stamps.period))
        dates = [first for first, _ in stamps.covered] if ended else stamps.dates
        zero = None if stamps.numbers else min(dates)
        times = _times(stamps, dates, zero, calendar, point)
        unsaid = not (point or steps) and stamps.period not in ("", "day") and stamps.heading != "t"
        middles: dict[float, float] = {}
        if unsaid and stamps.period != "year":
            middles = dict(zip(times, _times(stamps, dates, zero, calendar, "middle"), strict=True))
        if (
            not zero
            and "date" in table.time.casefold()
            and min(filter(math.isfinite, times), default=0) > _SERIAL
        ):
            cause = (
                "its dates are a spreadsheet's day numbers: format that column as dates, and save it again"
            )
            raise file_fault("E625", file, cause)
    rows = [row for row in zip(times, table.lines, values, strict=True) if not math.isnan(row[2])]
    faults = [f"line {line} has no time" for time, line, _ in rows if not math.isfinite(time)]
    faults += [f"line {line} has an infinite value" for _, line, value in rows if math.isinf(value)]
    rows.sort()
    faults += [
        f"lines {a[1]} and {b[1]} give different values for the same time"
        for a, b in pairwise(rows)
        if a[0] == b[0] and a[2] != b[2]
    ]
    if faults:
        _require_whole_time(table, file, column)
        with reading(file, OPTIONS):
            table.require_one_row(table.time_places(), [table.position(column)])
    if faults or not rows:
        cause = faults[0] if faults else f"`{column}` holds no numbers"
        raise file_fault("E625", file, cause)
    points = {time: value for time, _, value in rows}
    if unsaid and len(set(points.values())) > 1:
        problems.append(_unplaced(file, stamps.period.rpartition("-")[2], calendar))
    if period := _period(call, calendar):
        points = _closed(points, period, file)
    if steps:
        points = _in_steps(points)
    written, years = tuple(map(_as_text, options)), bool(stamps.numbers and stamps.dates)
    if middles and period:
        middles[max(points)] = middles[min(points)] + period
    centred = tuple(middles[each] for each in points) if middles else ()
    return Series(
        tuple(points), tuple(points.values()), file.text, column, written, zero, years, centred, period
    )


def _period(call: syntax.Call, calendar: Calendar) -> float:
    """What `every` gives, in the model's unit; or 0."""
    if (said := _said(call, "every")) is None:
        return 0.0
    count, _, unit = said.partition(" ")
    if not 0 < float(count) < math.inf or (unit and not calendar.unit):
        usage = "a length above 0 after `every`, with a unit only if the model has a `time` line"
        raise refused("E207", call.span, function="interpolate", usage=usage)
    return float(count) * (float(units.length(units.singular(unit) or unit, calendar.unit)) if unit else 1)


def _closed(points: dict[float, float], period: float, file: syntax.Text) -> dict[float, float]:
    """With the first value again, one period after it."""
    first, last = min(points), max(points)
    end, margin = first + period, 1e-9 * period
    if last > end + margin or (last > end - margin and points[last] != points[first]):
        cause = (
            f"to repeat every {period:.7g}, its rows must stop short of that long after the first, or end "
            f"there with the first value; they span {last - first:.7g}"
        )
        raise file_fault("E625", file, cause)
    return {time: value for time, value in points.items() if time < end - margin} | {end: points[first]}


def _times(
    stamps: Stamps, dates: Sequence[datetime], zero: datetime | None, calendar: Calendar, point: str | None
) -> list[float]:
    """At that `point` of each row's period, if one is given. Dates count from `zero`, in the model's unit."""
    from syndemic_dsl.tables.points import POINTS

    share = POINTS[point or "start"]
    if share and not stamps.covered:
        raise UsageError(
            f"the times in `{stamps.heading}` are instants, which have no {point}: if they stand for "
            f'periods, name those too, as in `time_as "{"year" if stamps.numbers else "month"},{point}"`'
        )
    if zero is None:
        return [each + share for each in stamps.numbers]
    if point and stamps.covered:
        dates = [first + share * (end - first) for first, end in stamps.covered]
    day = float(units.length("day", calendar.unit or "day"))
    return [(each - zero) / timedelta(days=1) * day for each in dates]


def _unplaced(file: syntax.Text, period: str, calendar: Calendar) -> Diagnostic:
    place = f"the start of its {period}"
    if period != "year":
        place = (
            f"the middle of its {period}"
            if calendar.has_dates
            else f"{place} (the middle, in a fit to dates)"
        )
    return diagnose("W634", file.span, file=file.text, place=place)


def _require_whole_time(table: Table, file: syntax.Text, column: str) -> None:
    """Rows that share a year may be of different months."""
    from syndemic_dsl.tables.headings import parts_of_time

    parts = parts_of_time(table.header, table.texts)
    if parts[1:] and table.time in parts and column not in parts:
        cause = (
            f'its times are in several columns: name them all, with `time "{",".join(parts)}"` in the call'
        )
        raise file_fault("E624", file, cause)


def _stamps(
    table: Table,
    file: syntax.Text,
    calendar: Calendar,
    kind: str | None,
    point: str | None,
    problems: list[Diagnostic],
) -> Stamps:
    """Labels that may be weeks or months are months, as they always were in a model, but with a warning."""
    from syndemic_dsl.tables.cells import AmbiguousError
    from syndemic_dsl.tables.periods import stamps_of

    try:
        stamps = stamps_of(table, calendar.unit, kind, calendar.origin, point)
        midyear = stamps.period == "year" and not stamps.numbers  # a value stands at its date either way
        if stamps.risky and calendar.has_dates and not midyear:
            heading = "`year`, or `t`" if stamps.numbers else "`iso_week` or `mmwr_week`"
            problems.append(
                diagnose("W689", file.span, file=file.text, assumed=stamps.assumed[:-1], heading=heading)
            )
        return stamps
    except AmbiguousError as error:
        if kind or error.setting != "time_as" or not table.is_dates(table.time_places()[0]):
            raise
    stamps = stamps_of(table, calendar.unit, "month")
    problems.append(diagnose("W687", file.span, file=file.text, label=stamps.texts[0], column=stamps.heading))
    return stamps


def _as_text(option: syntax.Option) -> str:
    if isinstance(option.value, syntax.Text):  # which may have been a variable
        return f'where "{option.subject.text}" = "{option.value.text}"'
    return option.written

"""The tables that a model reads: labels, vectors, matrices and series in time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import pairwise
from typing import TYPE_CHECKING

from syndemic.expr.nodes import Series
from syndemic.graph.calendar import Calendar
from syndemic_dsl import syntax, units
from syndemic_dsl.beside import file_named
from syndemic_dsl.diagnostics import Diagnostic, diagnose
from syndemic_dsl.errors import ModelError, UsageError, refused
from syndemic_dsl.selection import Selection

if TYPE_CHECKING:
    from syndemic_dsl.tables import Table
    from syndemic_dsl.tables.periods import Stamps

CSV = 'csv("FILE") or csv("FILE", "COLUMN")'
_OPTIONS = {
    "sheet": 'sheet "NAME"',
    "where": 'where "COLUMN" = "VALUE"',
    "sum": 'sum "COLUMN"',
    "time": 'time "COLUMN"',
    "in": "in steps",
}
_SERIAL = 10_000  # 1927 to a spreadsheet; as times, these would leave a series level throughout a run


def file_fault(code: str, file: syntax.Text, cause: object, suggestion: str | None = None) -> ModelError:
    return refused(code, file.span, suggestion, file=file.text, cause=cause)


def file_arguments(call: syntax.Call, usage: str) -> tuple[syntax.Text, str | None]:
    """The file that a call names, and the column if it names one."""
    match [each for each in call.arguments if not isinstance(each, syntax.Option)]:
        case (syntax.Text() as file,):
            return file, None
        case (syntax.Text() as file, syntax.Text(text=column)):
            return file, column
    raise refused("E207", call.span, function=call.function.text, usage=usage)


def selection_of(call: syntax.Call, allowed: Sequence[str] = ("sheet", "where", "sum", "time")) -> Selection:
    """What the options of a call choose."""
    options = [each for each in call.arguments if isinstance(each, syntax.Option)]
    given: dict[str, list[str]] = {each: [] for each in _OPTIONS}
    for option in options:
        said = given[option.keyword]
        said.append(option.subject.text)
        if option.keyword not in allowed or (said[1:] and option.keyword not in ("where", "sum")):
            usage = "the file and the column, and then any of " + ", ".join(
                _OPTIONS[each] for each in allowed
            )
            raise refused("E207", option.span, function=call.function.text, usage=usage)
    where = tuple(
        (each.subject.text, one) for each in options if each.value for one in _wanted(each.value, call)
    )
    sheet, time = (next(iter(given[each]), None) for each in ("sheet", "time"))
    return Selection(sheet, where, tuple(given["sum"]), time)


def _wanted(value: syntax.Expression, call: syntax.Call) -> list[str]:
    if isinstance(value, syntax.List) and value.items:
        return [one for each in value.items for one in _wanted(each, call)]
    if isinstance(value, syntax.Text | syntax.Number):
        return [value.text]
    raise refused("E207", value.span, function=call.function.text, usage=f'it in quotes: "{value.written}"')


@contextmanager
def reading(file: syntax.Text) -> Iterator[None]:
    """A fault in the table is reported where the model names it, with the option that would settle it."""
    try:
        yield
    except UsageError as error:
        option = _OPTIONS.get(getattr(error, "setting", ""))
        raise file_fault("E624", file, f"{error}, with `{option}` in the call" if option else error) from None


def table_named(file: syntax.Text, selection: Selection, bare: bool = False) -> Table:
    from syndemic_dsl.tables import read_table

    problems: list[Diagnostic] = []
    if (path := file_named(file, problems)) is None:
        raise ModelError(problems[:1])
    with reading(file):
        return read_table(path, selection, bare=bare)


def number_column(table: Table, file: syntax.Text, column: str | int) -> list[float]:
    """A gap is refused: what it stands for is the author's to say."""
    with reading(file):
        numbers = list(table.numbers(column))
    for line, number in zip(table.lines, numbers, strict=True):
        if not math.isfinite(number):
            raise file_fault("E624", file, f"line {line} has no number for `{table.name(column)}`")
    return numbers


def _series_table(call: syntax.Call) -> tuple[Table, syntax.Text, str]:
    """The table with a row for each time, its file, and the column of values."""
    usage = 'interpolate("FILE", "COLUMN")'
    file, column = file_arguments(call, usage)
    selection = selection_of(call, tuple(_OPTIONS))
    table = table_named(file, selection)
    with reading(file):
        if not selection.time and table.starts_with_times(column):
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
    table, file, column = _series_table(call)
    options = [each for each in call.arguments if isinstance(each, syntax.Option)]
    steps = any(each.keyword == "in" for each in options)
    with reading(file):
        values = _values(table, file, column, problems)
        stamps = _stamps(table, file, calendar, problems)
        # A step that is dated by its last day starts on its first.
        ended = steps and stamps.closing not in ("", "day")
        dates = [first for first, _ in stamps.spans] if ended else stamps.dates
        times, zero = list(stamps.numbers), None if stamps.numbers else min(dates)
        middles: dict[float, float] = {}
        if zero:
            day = float(units.length("day", calendar.unit or "day"))
            times = [(each - zero) / timedelta(days=1) * day for each in dates]
            if not steps and stamps.period not in ("", "day", "year"):
                centres = ((a - zero + (b - a) / 2) / timedelta(days=1) * day for a, b in stamps.covered)
                middles = dict(zip(times, centres, strict=True))
        elif "date" in table.time.casefold() and min(filter(math.isfinite, times), default=0) > _SERIAL:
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
        with reading(file):
            table.require_one_row(table.time_places(), [table.position(column)])
    if faults or not rows:
        cause = faults[0] if faults else f"`{column}` holds no numbers"
        raise file_fault("E625", file, cause)
    points = {time: value for time, _, value in rows}
    if steps:
        points = _in_steps(points)
    written, years = tuple(map(_as_text, options)), bool(stamps.numbers and stamps.dates)
    centred = tuple(middles[each] for each in points) if middles else ()
    return Series(tuple(points), tuple(points.values()), file.text, column, written, zero, years, centred)


def _require_whole_time(table: Table, file: syntax.Text, column: str) -> None:
    """Rows that share a year may be of different months."""
    from syndemic_dsl.tables.headings import parts_of_time

    parts = parts_of_time(table.header, table.texts)
    if parts[1:] and table.time in parts and column not in parts:
        cause = (
            f'its times are in several columns: name them all, with `time "{",".join(parts)}"` in the call'
        )
        raise file_fault("E624", file, cause)


def _stamps(table: Table, file: syntax.Text, calendar: Calendar, problems: list[Diagnostic]) -> Stamps:
    """Labels that may be weeks or months are months, as they always were in a model, but with a warning."""
    from syndemic_dsl.tables.cells import AmbiguousError
    from syndemic_dsl.tables.periods import stamps_of

    try:
        stamps = stamps_of(table, calendar.unit, start=calendar.origin)
        if stamps.risky and calendar.has_dates:
            heading = "`year`, or `t`" if stamps.numbers else "`iso_week` or `mmwr_week`"
            problems.append(
                diagnose("W689", file.span, file=file.text, assumed=stamps.assumed[:-1], heading=heading)
            )
        return stamps
    except AmbiguousError as error:
        if error.setting != "time_as" or not table.is_dates(table.time_places()[0]):
            raise
    stamps = stamps_of(table, calendar.unit, "month")
    problems.append(diagnose("W687", file.span, file=file.text, label=stamps.texts[0], column=stamps.heading))
    return stamps


def _as_text(option: syntax.Option) -> str:
    if isinstance(option.value, syntax.Text):  # which may have been a variable
        return f'where "{option.subject.text}" = "{option.value.text}"'
    return option.written

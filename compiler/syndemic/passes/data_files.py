"""The tables that a model reads: labels, vectors, matrices and series in time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING

from syndemic.expr.nodes import Series
from syndemic_dsl import syntax, units
from syndemic_dsl.beside import file_named
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import ModelError, UsageError, refused
from syndemic_dsl.selection import Selection

if TYPE_CHECKING:
    from syndemic_dsl.tables import Table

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
    where = tuple((each.subject.text, _wanted(each.value, call)) for each in options if each.value)
    sheet, time = (next(iter(given[each]), None) for each in ("sheet", "time"))
    return Selection(sheet, where, tuple(given["sum"]), time)


def _wanted(value: syntax.Expression, call: syntax.Call) -> str:
    if isinstance(value, syntax.Text | syntax.Number):
        return value.text
    raise refused("E207", value.span, function=call.function.text, usage=f'it in quotes: "{value.written}"')


@contextmanager
def _reading(file: syntax.Text) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise file_fault("E624", file, error) from None


def table_named(file: syntax.Text, selection: Selection) -> Table:
    from syndemic_dsl.tables import read_table

    problems: list[Diagnostic] = []
    if (path := file_named(file, problems)) is None:
        raise ModelError(problems[:1])
    with _reading(file):
        return read_table(path, selection)


def label_column(table: Table, file: syntax.Text, column: str | int) -> list[str]:
    with _reading(file):
        return [each.strip() for each in table.texts(column)]


def number_column(table: Table, file: syntax.Text, column: str | int) -> list[float]:
    """A gap is refused: what it stands for is the author's to say."""
    with _reading(file):
        numbers = list(table.numbers(column))
    for line, number in zip(table.lines, numbers, strict=True):
        if not math.isfinite(number):
            heading = column if isinstance(column, str) else table.header[column]
            raise file_fault("E624", file, f"line {line} has no number for `{heading}`")
    return numbers


def _names_first(column: str, header: Sequence[str]) -> bool:
    return column.casefold() == header[0].casefold() and column not in header[1:]


def read_series(call: syntax.Call, time_unit: str) -> Series:
    """Rows may come in any order, and those with no value are left out. Dates count from the earliest."""
    usage = 'interpolate("FILE", "COLUMN")'
    file, column = file_arguments(call, usage)
    table = table_named(file, selection_of(call))
    if column is None and len(table.header) != 2:
        raise refused("E207", call.span, function="interpolate", usage=usage)
    if column is not None and _names_first(column, table.header):
        cause = f"`{column}` is its first column, which must hold the times"
        raise file_fault("E625", file, cause)
    with _reading(file):
        values = table.numbers(1 if column is None else column)
        times = list(table.times(0))
        if table.is_dates(0):
            first = min(filter(math.isfinite, times), default=0.0)
            day = float(units.length("day", time_unit or "day"))
            times = [(each - first) * day for each in times]
        elif "date" in table.header[0].casefold() and min(filter(math.isfinite, times), default=0) > _SERIAL:
            cause = (
                "its dates are a spreadsheet's day numbers: format that column as dates, and save it again"
            )
            raise file_fault("E625", file, cause)
    column = table.header[1] if column is None else column
    rows = [row for row in zip(times, table.lines, values, strict=True) if not math.isnan(row[2])]
    faults = [f"line {line} has no time" for time, line, _ in rows if not math.isfinite(time)]
    faults += [f"line {line} has an infinite value" for _, line, value in rows if math.isinf(value)]
    rows.sort()
    faults += [
        f"lines {a[1]} and {b[1]} give different values for the same time"
        for a, b in pairwise(rows)
        if a[0] == b[0] and a[2] != b[2]
    ]
    if faults or not rows:
        cause = faults[0] if faults else f"`{column}` holds no numbers"
        raise file_fault("E625", file, cause)
    points = {time: value for time, _, value in rows}
    return Series(tuple(points), tuple(points.values()), file.text, column)

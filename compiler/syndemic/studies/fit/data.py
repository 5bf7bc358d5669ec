"""The data of a fit, on the model's clock."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from syndemic.expr.tape import Array
from syndemic_dsl import units
from syndemic_dsl.errors import UsageError
from syndemic_dsl.selection import WHOLE, Selection
from syndemic_dsl.tables import Table, read_table
from syndemic_dsl.tables import dates as tables_dates
from syndemic_dsl.tables.cells import AmbiguousError, Fault, Row, Stored

_SETTLED_BY = {
    "sheet": "`--sheet NAME` (in Python, `sheet=`)",
    "where": "`--where COLUMN=VALUE` (in Python, `where=`)",
    "time": "`--time COLUMN` (in Python, `time=`)",
    "day_first": "`--day-first` or `--month-first` (in Python, `day_first=`)",
    "decimal": "`--decimal .` or `--decimal ,` (in Python, `decimal=`)",
}


@dataclass(frozen=True, eq=False)
class Clock:
    times: Array  # of each row, in the table's order and the model's unit
    origin: str | None  # the date or time in the data at which t = 0
    notes: tuple[str, ...]


@contextmanager
def naming_options() -> Iterator[None]:
    try:
        yield
    except AmbiguousError as error:
        joint = "; or say which" if error.setting in ("day_first", "decimal") else ","
        raise UsageError(f"{error}{joint} with {_SETTLED_BY[error.setting]}") from None


def table_of(data: Any, day_first: bool | None, decimal: str | None, selection: Selection = WHOLE) -> Table:
    """A row for each time, with the times in `table.time`.

    Columns given in Python go through the reader too, so that they mean what a file would.
    """
    if isinstance(data, str | os.PathLike):
        return read_table(data, selection, day_first=day_first, decimal=decimal).in_time(selection)
    try:
        columns = {str(key): [_cell(each) for each in data[key]] for key in data.keys()}  # noqa: SIM118
    except (AttributeError, TypeError):
        raise UsageError("the data must be a path, a DataFrame, or a mapping from names to columns") from None
    lengths = {len(each) for each in columns.values()}
    if len(lengths) != 1 or 0 in lengths:
        sizes = ", ".join(f"{len(each)} in `{key}`" for key, each in columns.items()) or "none"
        raise UsageError(f"the data's columns need the same number of values, but there are {sizes}")
    if decimal not in (None, ".", ","):
        raise UsageError(f"the decimal mark is `.` or `,`, not `{decimal}`")
    rows = [Row(line, list(cells)) for line, cells in enumerate(zip(*columns.values(), strict=True), 1)]
    table = Table(Path("data"), Row(0, list(columns)), rows, ",", day_first, decimal)
    return table.selected(selection).in_time(selection)


def selection_of(time: object, where: Any, sheet: object, sum_over: Any) -> Selection:
    """From the arguments of `Model.fit`."""

    def texts(given: Any) -> tuple[str, ...]:
        return tuple(map(_cell, given if isinstance(given, list | tuple | set) else [given]))

    if not isinstance(where, Mapping | None):
        raise UsageError('`where` must map columns to values, as in {"country": "Kenya"}')
    rows = tuple((str(column), each) for column, values in (where or {}).items() for each in texts(values))
    sheet, time = (None if each is None else str(each) for each in (sheet, time))
    return Selection(sheet, rows, texts(sum_over or ()), time)


def _cell(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, np.timedelta64) and np.isfinite(float(value)):
        return Stored(repr(float(value)).removesuffix(".0"))
    text = str(value).strip()
    return "" if text == "NaT" else text


def clock(
    table: Table, column: str, unit: str, origin: object, day_first: bool | None, counts: bool
) -> Clock:
    """With `counts`, the default origin of dates leaves room for the first reporting interval."""
    times, notes = np.array(table.times(column)), []
    shown = None if origin is None else str(origin)
    if table.is_dates(column):
        dates = table.dates(column)
        first, *later = sorted(set(dates))
        if origin is None:
            start = first - (later[0] - first) if counts and later else first
        else:
            start = _date(str(origin), day_first)
        shown = start.isoformat(" ").removesuffix(" 00:00:00")
        times = np.array([(each - start) / timedelta(hours=units.HOURS[unit or "day"]) for each in dates])
        if origin is None:
            why = "the first date" if start == first else "one interval before the first date"
            notes.append(f"The initial values are taken to hold on {shown}, {why}. `--origin` moves that.")
        if not unit:
            notes.append("The model has no unit of time, so dates were counted in days.")
    elif shown is not None:
        times = times - _number(shown, column)
    elif times.min() > 5 * np.ptp(times) > 0:
        notes.append(
            f"The run starts at t = 0, long before the first data at {times.min():g}. "
            "If the times are years, or a spreadsheet's serial dates, give the start as `--origin`."
        )
    if times.min() < 0:
        row = int(times.argmin())
        raise UsageError(
            f"`{table.path}`, line {table.lines[row]}: `{table.texts(column)[row]}` is before the run "
            f"starts, at {shown or 0}: give an earlier `--origin`, or delete the row"
        )
    if not table.is_dates(column):
        notes += _other_unit(column, unit)
    return Clock(times, shown, tuple(notes))


def _other_unit(column: str, unit: str) -> tuple[str, ...]:
    """Weeks taken for days can fit quite well, with every rate seven times too high."""
    named = [found for word in re.findall("[a-z]+", column.lower()) if (found := units.singular(word))]
    if not (unit and named) or unit in named:
        return ()
    return (
        f"The numbers in `{column}` were read as {unit}s, the model's unit. If they are {named[0]}s, the "
        f"estimates are wrong: give the times in {unit}s or as dates.",
    )


def _date(text: str, day_first: bool | None) -> datetime:
    try:
        return tables_dates.dates([(0, text)], day_first)[0]
    except Fault:
        raise UsageError(
            f"the times are dates, so write the origin as year-month-day, such as 2024-03-31, not `{text}`"
        ) from None


def _number(text: str, column: str) -> float:
    with suppress(ValueError):
        if np.isfinite(value := float(text)):
            return value
    raise UsageError(f"the times in `{column}` are numbers, so the origin must be one too, not `{text}`")

"""The data of a fit, as a table."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.fit.columns import seems_total, unwrapped
from syndemic_dsl.errors import UsageError
from syndemic_dsl.selection import WHOLE, Selection
from syndemic_dsl.tables import Table, read_table
from syndemic_dsl.tables.cells import AmbiguousError, Row, Stored
from syndemic_dsl.tables.line_lists import COUNT, counted, gathered
from syndemic_dsl.tables.spans import DAY, later

_SETTLED_BY = {
    "sheet": "`--sheet NAME` (in Python, `sheet=`)",
    "where": "`--where COLUMN=VALUE` (in Python, `where=`)",
    "time": "`--time COLUMN` (in Python, `time=`)",
    "time_as": "`--time-as iso-week`, `cdc-week` or `month` (in Python, `time_as=`)",
    "day_first": "`--day-first` or `--month-first` (in Python, `day_first=`)",
    "decimal": "`--decimal .` or `--decimal ,` (in Python, `decimal=`)",
}


@contextmanager
def naming_options() -> Iterator[None]:
    try:
        yield
    except AmbiguousError as error:
        joint = "; or say which" if error.setting in ("day_first", "decimal", "time_as") else ","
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


def for_columns(
    table: Table, columns: Sequence[str], graph: FlowGraph, time_as: str | None, counts: bool
) -> tuple[Table, list[str]]:
    """The table, or its rows counted if `count()` is the column; and warnings.

    With `counts`, every column is matched to a flow, so `time_as` may gather its days into periods.
    """
    if not (asking := [each for each in columns if each == COUNT and each not in table.header]):
        return _gathered(table, columns, graph.time_unit, time_as) if counts else (table, [])
    if len(asking) < len(columns) or table.groups:
        raise UsageError(
            "`count()` counts the rows of a table, so nothing else in it can be matched or added up"
        )
    found, untimed = counted(table, graph.time_unit, time_as, graph.calendar.origin)
    lost = f"`{table.time}` is missing in {untimed} of the {len(table)} rows, which `count()` left out."
    return found, [lost] * bool(untimed) + _cut_short(found)


def _gathered(table: Table, columns: Sequence[str], unit: str, kind: str | None) -> tuple[Table, list[str]]:
    named = [unwrapped(table, each) for each in columns]
    if (found := gathered(table, [name for name, _ in named], unit, kind)) is None:
        return table, []
    for name, how in named:
        if how == "increase" or (not how and seems_total(table, name, unit)):
            raise UsageError(
                f"`{table.path}`: `{name}` seems to be a running total, whose days can't be added up: leave "
                f"out `--time-as`, or say that it is none with `level({name})`"
            )
    empty = sum(not all(row.cells) for row in found.rows)
    lost = f"{empty} of the {len(found)} periods lack a value for some day, and were left out: write any 0s."
    return found, [lost] * bool(empty) + _cut_short(found)


def _cut_short(table: Table) -> list[str]:
    stamps = table.stamps
    if not stamps.spans or (end := stamps.spans[-1][1]) == later(stamps.dates[-1], stamps.period):
        return []
    return [
        f"`{table.path.name}` ends on {(end - DAY).date()}, part of the way through a "
        f"{stamps.period.rpartition('-')[2]}, so the last count was matched to those days alone. "
        "An earlier `--to` leaves it out."
    ]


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

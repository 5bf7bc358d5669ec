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
from syndemic.studies.fit.rolling import thinned
from syndemic.studies.fit.series_notes import incomplete
from syndemic.studies.fit.timing import Timing, reach
from syndemic.studies.fit.windows import rolling_doubt, weekly_doubt, weekly_reports
from syndemic_dsl.errors import UsageError
from syndemic_dsl.selection import WHOLE, Selection
from syndemic_dsl.tables import Table, read_table
from syndemic_dsl.tables.cells import AmbiguousError, Row, Stored
from syndemic_dsl.tables.line_lists import (
    Cases,
    cases_in,
    counted,
    counting,
    gathered,
    likely_weights,
    weighted,
)
from syndemic_dsl.tables.shapes import some
from syndemic_dsl.tables.spans import DAY, later

_SETTLED_BY = {
    "sheet": "`--sheet NAME` (in Python, `sheet=`)",
    "where": "`--where COLUMN=VALUE` (in Python, `where=`)",
    "time": "`--time COLUMN` (in Python, `time=`), or `--time YEAR,WEEK` for a time in two columns",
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
    table: Table, columns: Sequence[str], graph: FlowGraph, own: Timing, shared: Timing, counts: bool
) -> tuple[Table, list[str], list[str]]:
    """The table, or its rows counted if `count()` is the column; warnings; and those about its last row.

    With `counts`, every column is matched to a flow, so `time_as` may gather its days into periods.
    The table's `own` window may add periods with no case, but the `shared` one only narrows.
    """
    if (rolled := thinned(table, columns, graph, own, counts)) is not None:
        return rolled, [], []
    if not (asking := [call for each in columns if (call := counting(table, each))]):
        return gathered_days(table, columns, graph.time_unit, own.time_as) if counts else (table, [], [])
    if len(columns) > 1 or table.groups:
        raise UsageError(
            "`count()` counts the rows of a table, so nothing else in it can be matched or added up"
        )
    cases = weighted(
        table, cases_in(table, graph.time_unit, own.time_as, graph.calendar.origin, own.point), asking[0]
    )
    listed = counted(table, cases)
    found, untimed = counted(table, cases, reach(listed.stamps, own)), len(table) - len(cases.chosen)
    lost = f"`{table.time}` is missing in {untimed} of the {len(table)} rows, which `count()` left out."
    said = [a is not None or b is not None for a, b in zip(own.window, shared.window, strict=True)]
    short = _cut_short(found) if _extent(found)[1] == _extent(listed)[1] else []
    doubts = [*_weight_doubts(table, listed, cases), *_span_doubts(found, listed, cases, said)]
    return found, [lost] * bool(untimed) + doubts, short


def _weight_doubts(table: Table, listed: Table, cases: Cases) -> list[str]:
    """A table of counts has a column that says so, or as many rows at each time."""
    if cases.call != "count()":
        return []
    if named := likely_weights(table):
        sign, column = f"{some(named)} may say how many a row stands for", named[0]
    elif len(listed) > 4 and len(set(listed.texts(1))) == 1:
        sign, column = "every period has as many rows, as in a table of counts", "COLUMN"
    else:
        return []
    return [
        f"`count()` took each row of `{table.path.name}` for one case, but {sign}. `count({column})` adds up "
        "that column, and `count(*)` says that each row is one."
    ]


def _extent(table: Table) -> tuple[str, str]:
    """The first and last day that a table of counts covers, or else its first and last number."""
    stamps = table.stamps
    if stamps.numbers:
        return stamps.texts[0], stamps.texts[-1]
    return str(stamps.covered[0][0].date()), str((stamps.covered[-1][1] - DAY).date())


def _span_doubts(found: Table, listed: Table, cases: Cases, said: Sequence[bool]) -> list[str]:
    """A list has no row for a day with no case, so it can't show when the counting began or ended."""
    name, used, whole = found.path.name, _extent(found), _extent(listed)
    own = _extent(counted(listed, cases._replace(listed=cases.chosen)))
    if used != whole:
        return [
            f"The cases in `{name}` go from {whole[0]} to {whole[1]}. `count()` covers {used[0]} to "
            f"{used[1]}, as asked, with 0 for the rest. If no cases were sought then, narrow the window."
        ]
    if cases.unread and not all(said):
        return [
            f"`count()` covers {own[0]} to {own[1]}, as the chosen rows do: the times of the other rows of "
            f"`{name}` can't be read. If cases were sought for longer, say so with `--from` and `--to`."
        ]
    if any(a != b and not given for a, b, given in zip(own, whole, said, strict=True)):
        return [
            f"`count()` covers {whole[0]} to {whole[1]}, as all of `{name}` does, with 0 outside the chosen "
            f"rows' {own[0]} to {own[1]}. If their reporting began later or ended sooner, as a place's may, "
            "say when with `--from` and `--to`."
        ]
    return []


def gathered_days(
    table: Table, columns: Sequence[str], unit: str, kind: str | None
) -> tuple[Table, list[str], list[str]]:
    named = [unwrapped(table, each) for each in columns]
    totals = [name for name, how in named if how == "increase"]
    if (found := gathered(table, [name for name, _ in named], unit, kind, totals)) is None:
        return table, [], []
    doubts = incomplete(table, range(len(table)))
    for name, how in named:
        if not how and seems_total(table, name, unit):
            raise UsageError(
                f"`{table.path}`: `{name}` seems to be a running total, whose days can't be added up: match "
                f"`increase({name})`, or say that it is none with `level({name})`"
            )
        if not how:
            values = np.array(table.readings(name))[:, 0]
            reports = weekly_reports(table, values, unit)
            doubts += weekly_doubt(table, name, values, reports, unit, kind)
            doubts += [] if reports else rolling_doubt(table, name, 1, "", True, values)
    summed = [place for place, (name, _) in enumerate(named, 1) if name not in totals]
    empty = sum(not all(row.cells[each] for each in summed) for row in found.rows)
    if empty == len(found):
        raise UsageError(
            f"`{table.path}`: every {found.stamps.period.rpartition('-')[2]} lacks a value for some day, "
            "such as a Sunday, so none can be added up. If the next report takes those days in, give them "
            "rows with 0. If their cases were lost, give them empty cells and leave out `--time-as`"
        )
    lost = f"{empty} of the {len(found)} periods lack a value for some day, and were left out: write any 0s."
    return found, [lost] * bool(empty) + doubts, _cut_short(found)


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

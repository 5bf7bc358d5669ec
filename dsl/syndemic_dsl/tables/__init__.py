"""Tables of data, as people save them. What a file leaves ambiguous is an error, never a guess."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

from syndemic_dsl.errors import UsageError, unknown
from syndemic_dsl.selection import WHOLE, Selection
from syndemic_dsl.tables.cells import Fault, Row, is_missing, quoted
from syndemic_dsl.tables.dates import are_dates
from syndemic_dsl.tables.dates import dates as read_dates
from syndemic_dsl.tables.files import read_sheet
from syndemic_dsl.tables.layout import find_table
from syndemic_dsl.tables.numbers import Reading, decimal_mark, marks_shown, number, reading

Column = str | int


def read_table(
    path: str | os.PathLike[str],
    selection: Selection = WHOLE,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Table:
    """The table in a text or `.xlsx` file. `day_first` and `decimal` settle what the file does not show."""
    if decimal not in (None, ".", ","):
        raise UsageError(f"the decimal mark is `.` or `,`, not `{decimal}`")
    file = Path(path)
    try:
        rows, separator = read_sheet(file, selection.sheet)
        header, body = find_table(rows, separator)
    except Fault as fault:
        raise fault.at(file) from None
    return Table(file, header, body, separator, day_first, decimal).selected(selection)


class Table:
    """Named columns. Each is read when it is asked for, so a fault in one that is not used does no harm."""

    def __init__(
        self,
        path: Path,
        header: Row,
        body: list[Row],
        separator: str,
        day_first: bool | None,
        decimal: str | None,
    ) -> None:
        self.path = path
        self.header = tuple(map(str, header.cells))
        self.header_line = header.line
        self.lines = tuple(row.line for row in body)
        self._body = body
        self._separator = separator
        self._day_first = day_first
        self._decimal = decimal

    def __len__(self) -> int:
        return len(self.lines)

    def selected(self, selection: Selection) -> Table:
        body = self._body
        for column in dict(selection.where):
            place, wanted = self.position(column), {v for c, v in selection.where if c == column}
            if absent := wanted - (found := {row.cells[place] for row in body}):
                raise Fault(str(unknown("value", min(absent), found))).at(self.path, quoted(column))
            body = [row for row in body if row.cells[place] in wanted]
        header = Row(self.header_line, list(self.header))
        return Table(self.path, header, body, self._separator, self._day_first, self._decimal)

    def position(self, column: Column) -> int:
        """Where a column is, counting from 0."""
        if isinstance(column, int):
            if not 0 <= column < len(self.header):
                raise Fault(f"there is no column {column + 1}, only {len(self.header)}").at(self.path)
            return column
        found = [i for i, name in enumerate(self.header) if name == column] or [
            i for i, name in enumerate(self.header) if name.casefold() == column.strip().casefold()
        ]
        if len(found) == 1:
            return found[0]
        if found:
            message = f"{len(found)} columns are called `{column}`: rename one"
        else:
            message = str(unknown("column", column, filter(None, self.header)))
        raise Fault(message, self.header_line).at(self.path)

    def texts(self, column: Column) -> list[str]:
        return [str(cell) for _, cell in self._cells(column)]

    def numbers(self, column: Column) -> list[float]:
        """The column's numbers, with NaN where one is missing."""
        cells = self._cells(column)
        with self._reading(column):
            mark = self._decimal or decimal_mark(cells, self._separator, lambda: self._marks)
            return [math.nan if is_missing(cell) else number(cell, mark, line) for line, cell in cells]

    def readings(self, column: Column, whole: bool = False) -> list[Reading]:
        """As `numbers`, where a cell may be censored. With `whole`, `<5` is at most 4."""
        cells = self._cells(column)
        with self._reading(column):
            mark = self._decimal or decimal_mark(cells, self._separator, lambda: self._marks)
            return [reading(cell, mark, line, whole) for line, cell in cells]

    def is_dates(self, column: Column) -> bool:
        return are_dates([cell for _, cell in self._cells(column) if not is_missing(cell)])

    def dates(self, column: Column) -> list[datetime]:
        """The column's dates. None may be missing."""
        with self._reading(column):
            return read_dates(self._complete(column), self._day_first)

    def times(self, column: Column) -> list[float]:
        """Numbers as they are, or dates as days from the earliest, in the order of the file."""
        if self.is_dates(column):
            dates = self.dates(column)
            earliest = min(dates)
            return [(date - earliest) / timedelta(days=1) for date in dates]
        with self._reading(column):
            self._complete(column)
            times = self.numbers(column)
            counts_rows = times[0] in (0, 1) and all(time == times[0] + i for i, time in enumerate(times))
            if counts_rows and not self.header[self.position(column)]:  # as R and pandas add unasked
                fix = "name it if it holds the times, or else delete it"
                raise Fault(f"it has no name and only counts the rows: {fix}", self.header_line)
            return times

    @cached_property
    def _marks(self) -> set[str]:
        return marks_shown(cell for row in self._body for cell in row.cells)

    def _cells(self, column: Column) -> list[tuple[int, str]]:
        position = self.position(column)
        return [(row.line, row.cells[position]) for row in self._body]

    def _complete(self, column: Column) -> list[tuple[int, str]]:
        cells = self._cells(column)
        for line, cell in cells:
            if is_missing(cell):
                raise Fault("the time is missing: fill it in, or delete the row", line)
        return cells

    @contextmanager
    def _reading(self, column: Column) -> Iterator[None]:
        """Names the file and the column in any fault."""
        try:
            yield
        except Fault as fault:
            position = self.position(column)
            name = quoted(self.header[position]) if self.header[position] else str(position + 1)
            raise fault.at(self.path, name) from None

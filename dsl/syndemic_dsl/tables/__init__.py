"""Tables of data, as people save them. What a file leaves ambiguous is an error, never a guess."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

from syndemic_dsl.errors import UsageError
from syndemic_dsl.selection import WHOLE, Selection
from syndemic_dsl.tables import shapes, sums
from syndemic_dsl.tables.cells import Fault, Row, is_absent, is_missing, quoted
from syndemic_dsl.tables.dates import are_dates, label
from syndemic_dsl.tables.dates import dates as read_dates
from syndemic_dsl.tables.files import read_sheet
from syndemic_dsl.tables.headings import names_time, parts_of_time, time_in
from syndemic_dsl.tables.layout import find_table
from syndemic_dsl.tables.numbers import (
    Reading,
    decimal_mark,
    figure,
    is_number,
    is_percentage,
    marks_shown,
    reading,
)
from syndemic_dsl.tables.times import could_be_times, named_time

Column = str | int
_WHOLE = re.compile(r"(?i)(?:grand )?total|_t|all(?: ages)?|both(?: sexes)?|btsx|world|global|national")


def read_table(
    path: str | os.PathLike[str],
    selection: Selection = WHOLE,
    *,
    day_first: bool | None = None,
    decimal: str | None = None,
    bare: bool = False,
) -> Table:
    """The chosen rows of a text file or a workbook. `day_first` and `decimal` settle what it does not show.

    With `bare`, it may be numbers alone. `Table.in_time` does the rest of what `selection` asks.
    """
    if decimal not in (None, ".", ","):
        raise UsageError(f"the decimal mark is `.` or `,`, not `{decimal}`")
    file = Path(path)
    try:
        rows, separator = read_sheet(file, selection)
        header, body = find_table(rows, separator, bare)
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
        self.time = ""  # the column of times, once `in_time` has found it
        self.turned = False
        self.stamps: Any = None  # of the rows, where they were made and not read
        self.made: tuple[str, ...] = ()  # how they were made, as phrases
        self.groups: list[list[Row]] = []  # the rows that each row adds up, if any do
        self._keys: Sequence[int] = ()  # the columns that they agree in
        self._summed: Sequence[int] = ()  # and those that they differ in
        self._overlaps: dict[int, sums.Overlap | None] = {}  # of each column that has been added up
        self.rows = self.every_row = body  # the second has those too that were not chosen
        self._separator = separator
        self._day_first = day_first
        self._decimal = decimal
        # Rows that are not chosen show the decimal mark too.
        self._marks = cache(lambda: marks_shown(figure(cell) for row in body for cell in row.cells))

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_hopkins(self) -> bool:
        return self.turned and any(re.fullmatch("Province.State", each) for each in self.header)

    def with_rows(self, body: list[Row], **changes: object) -> Table:
        table = object.__new__(Table)
        vars(table).update(vars(self), rows=body, lines=tuple(row.line for row in body), **changes)
        return table

    def selected(self, selection: Selection) -> Table:
        body = self.rows
        for place in dict.fromkeys(self.position(column) for column, _ in selection.where):
            wanted = [value for column, value in selection.where if self.position(column) == place]
            with self._reading(place):
                body = shapes.chosen(body, place, wanted)
        return self.with_rows(body)

    def in_time(self, selection: Selection) -> Table:
        """A row for each time: turned if the headings are times, and added up as `selection` asks."""
        time = selection.time
        table = self.with_rows(self.rows, time=time or named_time(self))
        yearly = not time and parts_of_time(self.header, self.texts) == [table.time]
        if yearly and (found := shapes.by_month(self.header, self.rows)):
            table = self.with_rows(found[1], header=tuple(found[0]), time=f"{table.time},month", turned=True)
        elif not (table.time and self._places(table.time)):
            try:
                found = shapes.turned(self.header, self.rows, time or "time", bare=bool(time))
            except Fault as fault:
                raise fault.at(self.path) from None
            if found:
                table = self.with_rows(found[1], header=tuple(found[0]), time=time or "time", turned=True)
        if not table.time:
            likely = could_be_times(self)
            named = [e for place, e in enumerate(self.header) if e and (names_time(e) or place in likely)]
            message = f"name the column of times, from {shapes.some(named or filter(None, self.header), 8)}"
            raise Fault(message, self.header_line, "time").at(self.path)
        return table.summed(selection.summed, table.time_places())

    def starts_with_times(self, wanted: str | None) -> bool:
        """Whether the first column is the time, and not a label or a code beside the column that is."""
        constant = len(set(self.texts(0))) == 1 and could_be_times(self)
        if constant or not self.holds_times(0):
            return False
        if names_time(self.header[0]) or self.is_dates(0) or len(self.header) == 2:
            return True
        is_wide = sum(time_in(each) is not None for each in self.header) > 1 and not self._called(
            wanted or "value"
        )
        is_code = len(set(self.texts(0))) < len(self) and named_time(self) not in ("", wanted)
        return not (is_wide or is_code)

    def holds_times(self, column: Column) -> bool:
        return self.is_dates(column) or 2 * sum(
            bool(is_number(e) or label(e)) for e in self.texts(column)
        ) > len(self)

    def holds_days(self, column: Column) -> bool:
        """Whether it has whole dates, and not the labels of periods."""
        return self.is_dates(column) and not any(map(label, self.texts(column)))

    def time_places(self) -> list[int]:
        """There are two where a year and a week are given apart."""
        return self._places(self.time) or [self.position(self.time)]

    def _places(self, names: str) -> list[int]:
        for parts in ([names], names.split(",")):
            if all(map(self._called, parts)):
                return list(map(self.position, parts))
        return []

    def summed(self, columns: Sequence[str], keys: Sequence[int]) -> Table:
        """One row for all that agree in `keys`, which may differ only in `columns`."""
        if not (places := list(map(self.position, columns))):
            return self
        for place in places:
            values = dict.fromkeys(self.texts(place))
            if len(values) > 1 and (whole := next(filter(_WHOLE.fullmatch, values), None)):
                message = (
                    f"{quoted(whole)} would be added to its own parts: keep that alone, or only the parts"
                )
                raise Fault(message, setting="where").at(self.path, quoted(self.header[place]))
            if len(values) > 1 and (bound := next(filter(sums.is_bound, values), None)):
                message = f"{quoted(bound, 100)} is an end of an interval: keep the estimate alone"
                raise Fault(message, setting="where").at(self.path, quoted(self.header[place]))
            for rows in shapes.grouped(self.rows, [*keys, *(each for each in places if each != place)])[:50]:
                if bands := sums.overlapping_bands([row.cells[place] for row in rows]):
                    message = f"the bands {shapes.some(bands)} overlap, so some would be counted twice"
                    fault = Fault(f"{message}: keep bands that do not", setting="where")
                    raise fault.at(self.path, quoted(self.header[place]))
        if len(shapes.grouped(self.rows, [*keys, *places])) < len(self):
            apart = [self.header[each] for each in self.telling_apart([*keys, *places])]
            if apart:
                message = f"the rows to add up differ in {shapes.some(apart)} too: keep one of its values"
                raise Fault(message, setting="where").at(self.path)
            twice = next(each for each in shapes.grouped(self.rows, [*keys, *places]) if each[1:])
            message = f"it would be added to line {twice[0].line}, which has the same labels: delete one"
            raise Fault(message, twice[1].line).at(self.path)
        groups = shapes.grouped(self.rows, keys)
        return self.with_rows(
            [each[0] for each in groups], groups=groups, _keys=keys, _summed=places, _overlaps={}
        )

    def made_by(self) -> list[str]:
        """What was done to the file's rows to give these, as phrases."""
        if not any(each[1:] for each in self.groups):
            return list(self.made)
        labels = (", ".join(row.cells[e] for e in self._summed) for group in self.groups for row in group)
        return [f"summed over {shapes.some(dict.fromkeys(labels))}"]

    def sum_doubts(self, column: Column) -> list[str]:
        """Why the sums of a column may be wrong, as clauses."""
        if not any(each[1:] for each in self.groups) or (place := self.position(column)) in self._keys:
            return []
        self.readings(place)
        doubts, name, sizes = [], quoted(self.described(place), 100), sorted(map(len, self.groups))
        found = self._overlaps[place]
        if found and not (found.partial and self.is_hopkins):  # whose rows are never totals
            whole, *parts = (", ".join(each) for each in (found.whole, *found.parts))
            size, doubt = (
                ("larger than for", "takes any of them in")
                if found.partial
                else ("about the sum of", "is their total")
            )
            doubts.append(
                f"{name} for {shapes.some([whole])} is {size} {shapes.some(parts)}, and was added "
                f"to them: if it {doubt}, they are counted twice"
            )
        if sums.is_rate(self.described(place)):
            doubts.append(f"{name} was added up over rows, but a rate's parts do not add up to the whole's")
        if sizes[0] < sizes[-1]:
            doubts.append(
                f"the sums of {name} have from {sizes[0]} to {sizes[-1]} rows each: one that is absent "
                "counts as 0"
            )
        return doubts

    def described(self, column: Column) -> str:
        """The heading; in a long or turned table, with the names of the indicator and unit that were kept."""
        words = [self.name(column)]
        if re.search(r"(?i)value|^val$", words[0]):
            for place, heading in enumerate(self.header):
                if re.search(r"(?i)indicator|series|unit|measure|metric", heading):
                    words += cells if len(cells := set(self.texts(place))) == 1 else ()
        return "; ".join(words)

    def require_one_row(self, keys: Sequence[int], used: Sequence[int]) -> None:
        """Refuses rows that agree in `keys`, if a column shows that they are of different places or kinds."""
        if apart := self.telling_apart(keys, used):
            values = shapes.some(dict.fromkeys(self.texts(apart[0])))
            message = f"there are rows for {values}: add them up with `sum`, or keep one"
            raise Fault(message, setting="where").at(self.path, quoted(self.name(apart[0])))

    def telling_apart(self, keys: Sequence[int], used: Sequence[int] = ()) -> list[int]:
        """The columns of labels, other than `used`, in which rows differ that agree in `keys`."""
        others = [each for each in range(len(self.header)) if each not in (*keys, *used)]
        return shapes.telling_apart(self.rows, keys, others)

    def position(self, column: Column) -> int:
        """Where a column is, counting from 0."""
        if isinstance(column, int):
            if not 0 <= column < len(self.header):
                raise Fault(f"there is no column {column + 1}, only {len(self.header)}").at(self.path)
            return column
        if len(found := self._called(column)) == 1:
            return found[0]
        if len(names := dict.fromkeys(self.header[each] for each in found)) == 1:
            message = f"{len(found)} columns are called `{column}`: rename one"
        elif self.turned and not found:
            message = f"its headings are times, so it was turned, and has no column `{column}`: "
            last = self.position(self.time.rpartition(",")[2])
            message += f"its values are in {shapes.some(self.header[last + 1 :], 12)}"
        else:
            known = list(names or filter(None, self.header))
            message = f"unknown column `{column}`: {shapes.choices(column, known)}"
            if "" in self.header:
                message += f" (one with no name goes by its number, such as {self.header.index('') + 1})"
        raise Fault(message, self.header_line).at(self.path)

    def _called(self, word: str) -> list[int]:
        names = shapes.meant(word, self.header)
        found = [place for place, name in enumerate(self.header) if name in names]
        return found or [i for i, name in enumerate(self.header) if not name and word.strip() == str(i + 1)]

    def name(self, column: Column) -> str:
        """What `position` knows a column by."""
        return self.header[place := self.position(column)] or str(place + 1)

    def texts(self, column: Column) -> list[str]:
        return [str(cell) for _, cell in self._cells(column)]

    def numbers(self, column: Column) -> list[float]:
        """The column's numbers, with NaN where one is missing. None may be censored."""
        found = self.readings(column)
        with self._reading(column):
            for (line, cell), each in zip(self._cells(column), found, strict=True):
                if each.low < each.high:
                    raise Fault(f"{quoted(cell)} is not a number, but only a bound: write one value", line)
        return [each.value for each in found]

    def readings(self, column: Column, whole: bool = False) -> list[Reading]:
        """As `numbers`, where a cell may be censored. With `whole`, `<5` is at most 4."""
        place = self.position(column)
        with self._reading(place):
            if not self.groups or place in self._keys:
                return self._read(self.rows, place, whole)
            parts = iter(self._read([row for each in self.groups for row in each], place, whole))
            groups = [[next(parts) for _ in each] for each in self.groups]
            self._require_parts(groups, place)
            return [Reading(*map(sum, zip(*group, strict=True))) for group in groups]

    def _require_parts(self, values: list[list[Reading]], place: int) -> None:
        """Refuses to add up percentages, or parts together with their total."""
        if any(is_percentage(row.cells[place]) for group in self.groups if group[1:] for row in group):
            raise Fault("percentages can't be added up: keep one row for each time", setting="where")

        def labels(row: Row) -> sums.Labels:
            return tuple([row.cells[each] for each in self._summed])

        if place not in self._overlaps:
            pairs = zip(self.groups, values, strict=True)
            self._overlaps[place] = sums.overlap_in(
                [dict(zip(map(labels, rows), each, strict=True)) for rows, each in pairs]
            )
        if (found := self._overlaps[place]) and found.sure:
            line = next(row.line for group in self.groups for row in group if labels(row) == found.whole)
            whole = shapes.some([", ".join(found.whole)])
            message = f"{whole} is the total of the others that it would be added to"
            raise Fault(f"{message}: keep it alone, or only them", line, "where")

    def _read(self, rows: list[Row], place: int, whole: bool) -> list[Reading]:
        cells = [(row.line, row.cells[place]) for row in rows]
        if (prefix := f"{self.header[place]}Prefix") in self.header:  # where WHO keeps the sign of `<100`
            signs = [row.cells[self.header.index(prefix)] for row in rows]
            cells = [
                (line, sign + cell if sign in ("<", ">") and cell else cell)
                for sign, (line, cell) in zip(signs, cells, strict=True)
            ]
        figures = [(line, figure(cell)) for line, cell in cells]
        mark = self._decimal or decimal_mark(figures, self._separator, self._marks)
        found = [reading(cell, mark, line, whole) for line, cell in cells]
        if share := next((cell for _, cell in cells if is_percentage(cell)), None):
            for (line, cell), each in zip(cells, found, strict=True):
                if each.value and not (is_percentage(cell) or is_absent(cell)):
                    fix = "give every one a % sign, or none"
                    raise Fault(f"{quoted(cell)} may be a percentage, as {quoted(share)} is: {fix}", line)
        return found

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

    def _cells(self, column: Column) -> list[tuple[int, str]]:
        position = self.position(column)
        return [(row.line, row.cells[position]) for row in self.rows]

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

"""`rolling_sum(COLUMN, 7 days)` and `rolling_mean`: counts over windows, thinned so that none overlap."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.fit.timing import Timing
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Stored
from syndemic_dsl.tables.periods import stamps_of
from syndemic_dsl.tables.shapes import meant
from syndemic_dsl.tables.spans import DAY, later, midnight

_ROUNDING = 0.00051  # of a mean that was published to three decimals


class Rolling(NamedTuple):
    text: str  # as it was written
    column: str
    mean: bool
    length: int
    unit: str  # day, week or month

    @property
    def heading(self) -> str:
        """Of the windows' totals."""
        return f"{self.length} * {self.text}" if self.mean else self.text

    def start(self, end: datetime) -> datetime:
        if self.unit == "month" and end.day != 1:
            raise UsageError(f"`{self.text}` needs rows that are labelled by months, or by their last days")
        return later(end, self.unit, -self.length)


def rolling_in(table: Table, text: str) -> Rolling | None:
    whole = re.fullmatch(r"\s*rolling_(sum|mean)\s*\((.*)\)\s*", text, re.DOTALL)
    if not whole or meant(text, table.header):
        return None
    if not (parts := re.fullmatch(r"(.+),\s*([1-9][0-9]{0,2})\s*(day|week|month)s?\s*", whole[2], re.DOTALL)):
        raise UsageError(
            f"`{text}` needs a column and a whole number of days, weeks or months, "
            f"as in `rolling_{whole[1]}(cases, 7 days)`"
        )
    return Rolling(text, parts[1].strip(), whole[1] == "mean", int(parts[2]), parts[3])


def heading_for(table: Table, text: str) -> str:
    """What `thinned` calls the column that a match names."""
    return window.heading if (window := rolling_in(table, text)) else text


def thinned(
    table: Table, columns: Sequence[str], graph: FlowGraph, timing: Timing, counts: bool
) -> Table | None:
    """The rows whose windows do not overlap, from the last back, with a column of totals for each match.

    A window ends with its row's day or period. None if no column is a rolling one.
    """
    if not (windows := [found for each in columns if (found := rolling_in(table, each))]):
        return None
    first = windows[0]
    if len(windows) < len(columns) or len({(each.length, each.unit) for each in windows}) > 1:
        raise UsageError(
            f"`{first.text}` leaves rows out, so its table's other columns need the same window. "
            "For others, name the table twice in the model, with `data`"
        )
    if not counts:
        raise UsageError(
            f"`{first.text}` gives totals over its windows, so match it to a flow. For the mean of a level "
            f"such as `I`, in a model in {first.unit}s, match `increase(cumulative(I))`"
        )
    stamps = stamps_of(table, graph.time_unit, timing.time_as, graph.calendar.origin, timing.point)
    if stamps.numbers:
        raise UsageError(
            f"`{first.text}` needs dates, weeks or months, but the times in {stamps.place} are numbers"
        )
    ends = [end for _, end in stamps.covered] or [midnight(each) + DAY for each in stamps.dates]
    if len(set(ends)) < len(ends):
        table.require_one_row(table.time_places(), [table.position(each.column) for each in windows])
        raise UsageError(f"`{table.path}`: `{first.column}` has two rows for one time: delete one")
    totals = list(zip(*(_totals(table, each) for each in windows), strict=True))
    kept: list[int] = []
    for row in sorted(range(len(table)), key=ends.__getitem__, reverse=True):
        if any(totals[row]) and (not kept or ends[row] <= first.start(ends[kept[0]])):
            kept.insert(0, row)
    if not kept:
        raise UsageError(f"`{table.path}`, column `{first.column}`: there are no values to fit")
    stamps = replace(
        stamps,
        texts=[stamps.texts[row] for row in kept],
        dates=[ends[row] - DAY for row in kept],
        spans=[(first.start(ends[row]), ends[row]) for row in kept],
        period="",
        doubt="",
        closing="",
    )
    rows = [table.rows[row]._replace(cells=[*table.rows[row].cells, *totals[row]]) for row in kept]
    return table.with_rows(
        rows,
        header=(*table.header, *(each.heading for each in windows)),
        stamps=stamps,
        groups=[],
        made=(*table.made_by(), "in windows that do not overlap"),
    )


def _totals(table: Table, window: Rolling) -> list[str]:
    """As cells. A mean of counts gives a whole number again."""
    cells = []
    readings = table.readings(window.column)
    for line, text, each in zip(table.lines, table.texts(window.column), readings, strict=True):
        total = each.value * (window.length if window.mean else 1)
        if each.low < each.high and window.mean:
            raise UsageError(f"`{table.path}`, line {line}: a mean can't be `{text}`: leave it empty")
        if each.low < each.high or not math.isfinite(total):
            cells.append("" if math.isnan(total) else text)
            continue
        whole = window.mean and total >= 0.5 and abs(total - round(total)) <= _ROUNDING * window.length
        cells.append(Stored(f"{round(total) if whole else total:.15g}"))
    return cells

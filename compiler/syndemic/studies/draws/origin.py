"""Where a fit's run started, if the model does not say. Later runs on its draws must keep to that clock."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from syndemic.graph.calendar import Calendar, date_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.placing import series_in
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.dates import YEARS

# A date is a number too, as 20200301, so that a file of draws holds nothing else.
_NUMBER, _DATE = "origin__", "origin_date__"


def origin_columns(origin: str | None) -> dict[str, float]:
    """`origin` is as a fit reports it."""
    if origin is None:
        return {}
    with suppress(ValueError):
        return {_NUMBER: float(origin)} if float(origin) else {}
    return {_DATE: float(datetime.fromisoformat(origin).strftime("%Y%m%d.%H%M%S"))}


@dataclass(frozen=True)
class Origin:
    fitted: Calendar  # as the model would have to declare it
    timed: bool = False  # whether the model has times of its own, which a start that is a number would move

    @property
    def text(self) -> str:
        return self.fitted.short(0) if self.fitted.origin is None else date_text(self.fitted.origin)

    def check_times(self, times: Iterable[float]) -> None:
        """The model counts from 0, so a time that makes sense on the fit's clock too has two meanings."""
        fitted = self.fitted
        first = fitted.origin.year if fitted.origin and fitted.unit == "year" else fitted.start
        for time in times:
            if time < math.inf and (fitted.may_be_year(time) if first is None else 0 < time >= first):
                more = ", and give times as dates"
                if not _line(fitted).endswith('"'):
                    more = f", and add {first:.15g} to any of its times that count from 0" * self.timed
                raise UsageError(
                    f"the fit that gave the draws started at {self.text}, but the model counts from 0, so "
                    f"{time:g} would be {time:g} {fitted.unit or 'unit'}s after that: write "
                    f"`{_line(fitted)}` in the model{more}"
                )


def read_origin(graph: FlowGraph, table: Table) -> Origin | None:
    """That of the draws, if the model does not give it. It is an error if they disagree."""
    own, fitted = graph.calendar, _calendar(graph.time_unit, table)
    if own.declared:
        if fitted and not _agree(own, fitted):
            raise UsageError(
                f"the fit that gave the draws started at {Origin(fitted).text}, but the model has "
                f"`time {own}`: write `{_line(fitted)}`, or fit again"
            )
        return None
    for series in series_in(graph):
        if fitted and fitted.has_dates and (series.zero or series.years):
            raise UsageError(
                f"the fit that gave the draws placed `{series.file}` on a calendar that the model lacks: "
                f"write `{_line(fitted)}` in the model"
            )
        if series.zero:
            raise UsageError(
                f"`{series.file}` has dates, but the model does not say when its run starts, so the draws "
                "may have been fitted with that series elsewhere in time: write "
                f'`time {graph.time_unit or "day"} from "DATE"`, with the date that the fit gave for t = 0. '
                f"The series itself starts on {date_text(series.zero)}"
            )
    return Origin(fitted, graph.changes_with_time) if fitted else None


def _line(fitted: Calendar) -> str:
    day, unit = fitted.origin, fitted.unit or "day"
    if day and unit == "year" and day == datetime(day.year, 1, 1):
        return f"time year from {day.year}"
    return f"time {Calendar(unit, fitted.start, day)}"


def _calendar(unit: str, table: Table) -> Calendar | None:
    heading = next((each for each in (_NUMBER, _DATE) if each in table.header), None)
    if heading is None:
        return None
    value, *others = set(table.numbers(heading))
    if not others and math.isfinite(value):
        if heading == _NUMBER:
            return Calendar(unit, value)
        with suppress(ValueError):
            return Calendar(unit, origin=datetime.strptime(f"{value:.6f}", "%Y%m%d.%H%M%S"))
    raise UsageError(
        f"in `{table.path}`, `{heading}` must give the same start in every row, as `fit` wrote it: draws of "
        "fits that started at different times can't be joined"
    )


def _agree(own: Calendar, fitted: Calendar) -> bool:
    """A date and a plain number can't be compared, unless the number is a year."""
    if fitted.origin:
        return abs(own.elapsed(fitted.origin)) < 1e-3 if own.has_dates else not own.start
    if own.origin is None:
        return own.start == fitted.start
    year = fitted.start or 0
    return own.unit != "year" or int(year) not in YEARS or abs(fitted.elapsed(own.origin)) < 1e-3

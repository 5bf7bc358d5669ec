"""What a caller says of a table's times: their kind, and the window of rows to fit."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from syndemic.expr.tape import Mask
from syndemic.graph.calendar import Calendar, When, as_date
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.dates import YEARS, label, period_of
from syndemic_dsl.tables.spans import later, midnight
from syndemic_dsl.tables.stamps import Stamps


@dataclass(frozen=True)
class Timing:
    """What a caller says about the times of all the tables."""

    origin: When | None = None
    window: tuple[When | None, When | None] = (None, None)
    time_as: str | None = None
    day_first: bool | None = None
    point: str | None = None  # the start, middle or end of its period, at which a level is read


def reach(stamps: Stamps, timing: Timing) -> tuple[datetime | float | None, datetime | float | None]:
    """The first and last day of a window, or its ends as numbers where the times are no dates."""
    found: list[datetime | float | None] = []
    for side, given in enumerate(timing.window):
        ends = None if given is None else bound(given, stamps, timing.day_first)
        if ends and isinstance(year := ends[0], float) and stamps.dates:
            whole = year % 1 == 0 and int(year) in YEARS
            ends = (datetime(int(year), 1, 1), datetime(int(year) + 1, 1, 1)) if whole else None
        end = ends[side] if ends else None
        if isinstance(end, datetime):
            end = midnight(end - side * timedelta(seconds=1)) if stamps.dates else None
        found.append(end)
    return found[0], found[1]


def bound(
    given: When, stamps: Stamps, day_first: bool | None
) -> tuple[datetime, datetime] | tuple[float, float] | None:
    """The start and end of a time that a caller gave. A label is read as the table's are."""
    text = str(given).strip()
    weeks = stamps.period if stamps.period.endswith("-week") else "iso-week"
    if not stamps.numbers and (found := label(re.sub(r"[, ]+", " ", text))):
        period = found.kind or _unmarked(text, found.number, stamps)
        try:
            first = period_of(found, period := weeks if period == "week" else period)
        except ValueError:
            return None
        return first, later(first, period)
    compact = not stamps.numbers and re.fullmatch(r"\d{8}", text)
    if not compact and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text):
        return float(text), float(text)
    if (day := as_date(given, day_first)) is None:
        return None
    return day, day + timedelta(days=1) if day.time() == datetime.min.time() else day


def _unmarked(text: str, number: int, stamps: Stamps) -> str:
    """What `2024-03` or `202403` is, beside these times."""
    if number > 12:
        return "week"
    if stamps.period not in ("iso-week", "cdc-week", "quarter"):
        return "month"
    if re.sub(r"[\d ,]", "", text) in ("", re.sub(r"[\d ]", "", stamps.texts[0])):
        return stamps.period
    if "," not in stamps.heading:
        return "month"
    period = stamps.period.rpartition("-")[2]
    raise UsageError(
        f"`{text}` may be a {period} or a month: write it as 2024-{period[0].upper()}3, or as a date"
    )


def in_window(table: Table, stamps: Stamps, calendar: Calendar, timing: Timing) -> Mask:
    """The rows whose labels lie from one end to the other. An end that is a period takes in all of it."""
    kept = np.ones(len(table), dtype=bool)
    for side, (option, given) in enumerate(zip(("--from", "--to"), timing.window, strict=True)):
        if given is None:
            continue
        ends = bound(given, stamps, timing.day_first)
        labels: list[float] | list[datetime] = list(stamps.dates)
        if (
            table.stamps and stamps.spans and not side
        ):  # days were gathered, and the first period may be short
            labels = [first for first, _ in stamps.spans]
        if ends and isinstance(number := ends[0], float):
            yearly = (
                number % 1 == 0
                and int(number) in YEARS
                and (calendar.unit == "year" or not calendar.origin or stamps.period == "year")
            )
            if stamps.dates and yearly:
                ends = datetime(int(number), 1, 1), datetime(int(number) + 1, 1, 1)
            elif stamps.numbers:
                labels = list(stamps.numbers)
            else:
                labels = [calendar.t(calendar.elapsed(each)) for each in stamps.dates if calendar.has_dates]
        elif ends and not stamps.dates and calendar.has_dates:
            labels, ends = list(stamps.numbers), (calendar.t(calendar.elapsed(ends[0])),) * 2
        if not (ends and labels):
            raise UsageError(
                f"`{option} {given}` can't be placed among the times of `{table.path}`: "
                f"write it as they are, such as `{stamps.texts[0]}`"
            )
        at = np.array(labels)
        kept &= (at < ends[1]) | (at == ends[0]) if side else at >= ends[0]
    if not kept.any():
        times = np.array(stamps.dates or stamps.numbers)
        first, last = (stamps.texts[int(each)] for each in (times.argmin(), times.argmax()))
        raise UsageError(
            f"no row of `{table.path}` is within `--from` and `--to`: they go from {first} to {last}"
        )
    return kept

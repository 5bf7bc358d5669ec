"""What whole dates stand for: instants, or the periods that they start, end or lie in."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Fault
from syndemic_dsl.tables.dates import MONTHS
from syndemic_dsl.tables.spans import (
    DAY,
    are_daily,
    begun_by,
    ending,
    first_day,
    later,
    midnight,
    spacing,
    starting,
)
from syndemic_dsl.tables.stamps import WEEK_ENDING, Stamps, says


def dated(table: Table, stamps: Stamps, kind: str | None, named: bool = True) -> Stamps:
    """What the dates stand for. Without `named`, the heading is no guide, as `year,month,day` is not."""
    heading, dates = stamps.heading * named, stamps.dates
    if kind == "instant":
        return stamps
    if kind:
        if found := as_periods(stamps, kind):
            unsaid = kind == "week" and not (found.spans or says(heading, "first"))
            if unsaid and dates[0].weekday() in WEEK_ENDING:
                guess = f"Each week was taken to start on its date in {stamps.place}, but may end then."
                return replace(found, assumed=guess, risky=True)
            if (
                kind == "year"
                and _are_midyear(dates)
                and not (says(heading, "first") or says(heading, "last"))
            ):
                edge = "end" if found.spans else "start"
                guess = (
                    f"Each year was taken to {edge} on its date in {stamps.place}, which may be its middle."
                )
                return replace(found, assumed=guess, risky=True)
            return found
        raise Fault(f"its dates are neither the first days of {kind.rpartition('-')[2]}s nor the last")
    days = sorted(set(dates))
    first, last = says(heading, "first"), says(heading, "last")
    begun = [each for each in begun_by(days) if each != "year" or days[0].month == 1 or first]
    for period in () if last else begun:
        if says(heading, period) and (period != "week" or first):
            return replace(stamps, period=period)
    # Our own outputs have `t` beside the date, and their rows are instants.
    if len(days) < 2 or "t" in table.header or any(each != midnight(each) for each in days):
        return stamps
    if are_daily(days):
        return replace(stamps, spans=ending(dates), closing="day")
    if first and not last:
        return (
            replace(stamps, period=own) if (own := spacing(days)) else replace(stamps, spans=starting(dates))
        )
    if says(heading, "month") and not last and all(each.day in (14, 15, 16) for each in days):
        firsts = [first_day(each, "month") for each in dates]
        return replace(stamps, spans=[(each, later(each, "month")) for each in firsts])
    after = [each + DAY for each in days]
    if last or (len(days) > 2 and "month" in begun_by(after)):
        own = next((each for each in begun_by(after) if says(heading, each)), spacing(after))
        return replace(stamps, spans=ending(dates, own), closing=own or "interval")
    if (
        days[2:]
        and not begun
        and _one_in_each(days, "month")
        and min(b - a for a, b in pairwise(days)).days < 32
    ):
        return replace(stamps, doubt="month")
    weekly = says(heading, "week") or spacing(days) == "week"
    doubt = spacing(days) or next(iter(begun), "")  # years that start in July are no quarters
    return replace(stamps, doubt=doubt) if days[2:] and begun and (begun != ["week"] or weekly) else stamps


def _are_midyear(dates: Sequence[datetime]) -> bool:
    return {(each.month, each.day) for each in dates} in ({(6, 30)}, {(7, 1)})


def pinned(stamps: Stamps, kind: str | None, point: str | None) -> Stamps | None:
    """Any day may start or end a week, and a year may start in July. So there the point places the dates."""
    dates = stamps.dates
    if says(stamps.heading, "first") or says(stamps.heading, "last"):
        return None
    stamps = replace(stamps, period=kind or "", pinned=True)
    if kind == "year" and point == "middle" and _are_midyear(dates):
        return replace(stamps, spans=[(datetime(e.year, 1, 1), datetime(e.year + 1, 1, 1)) for e in dates])
    if kind not in ("week", "year") or point not in ("start", "end"):
        return None
    if kind not in begun_by([each + (point == "end") * DAY for each in dates]):
        return None
    if point == "start":
        return stamps
    guess = f"Each week was taken to end on its date in {stamps.place}, but may start then."
    mondays = kind == "week" and dates[0].weekday() == 0
    return replace(stamps, spans=ending(dates, kind), assumed=guess * mondays, risky=mondays)


def as_periods(stamps: Stamps, kind: str) -> Stamps | None:
    """Dates as the periods that they start or end. None if they do neither."""
    period, dates = kind.rpartition("-")[2], stamps.dates
    if period == "day":
        return replace(stamps, dates=list(map(midnight, dates)), period=period)
    starts, ends = (period in begun_by([each + shift * DAY for each in dates]) for shift in (0, 1))
    if ends and (not starts or says(stamps.heading, "last")):
        return replace(stamps, period=period, spans=ending(dates, period))
    if starts and kind in WEEK_ENDING.values() and not says(stamps.heading, "first"):
        firsts = [first_day(each, kind) for each in dates]
        return replace(stamps, period=kind, spans=[(each, later(each, kind)) for each in firsts])
    if not starts and period in MONTHS and _one_in_each(sorted(set(dates)), period):
        firsts = [first_day(each, period) for each in dates]
        return replace(stamps, period=period, spans=[(each, later(each, period)) for each in firsts])
    return replace(stamps, period=period) if starts else None


def _one_in_each(days: Sequence[datetime], period: str) -> bool:
    """Whether they fall at much the same point of different periods, as the 15th of each month does."""
    firsts = [first_day(each, period) for each in days]
    into = [day - first for day, first in zip(days, firsts, strict=True)]
    return len(set(firsts)) == len(days) > 1 and max(into) - min(into) <= 2 * DAY

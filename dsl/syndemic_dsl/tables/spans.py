"""The time that a dated row covers: its date may be the first day of that, or the last."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from syndemic_dsl.tables.dates import MONTHS

DAY = timedelta(days=1)
Span = tuple[datetime, datetime]  # from one midnight to another


def later(first: datetime, period: str, count: int = 1) -> datetime:
    """The first day of the period that is `count` after the one that starts on `first`."""
    if period not in MONTHS:
        return first + count * (1 if period == "day" else 7) * DAY
    year, month = divmod(12 * first.year + first.month - 1 + count * MONTHS[period], 12)
    return datetime(year, month + 1, 1)


def midnight(date: datetime) -> datetime:
    return datetime(date.year, date.month, date.day)


def first_day(date: datetime, period: str) -> datetime:
    """Of the calendar's period in which a date falls. A plain week is ISO's."""
    if period in MONTHS:
        return datetime(date.year, date.month - (date.month - 1) % MONTHS[period], 1)
    return midnight(date) - (period != "day") * ((date.weekday() + (period == "cdc-week")) % 7) * DAY


def begun_by(days: Sequence[datetime]) -> list[str]:
    """The periods, longest first, of which all these could be first days."""
    firsts = all(each == datetime(each.year, each.month, 1) for each in days)
    found = [
        p for p in ("year", "quarter", "month") if firsts and len({e.month % MONTHS[p] for e in days}) == 1
    ]
    return found + ["week"] * (len({each.weekday() for each in days}) == 1)


def spacing(days: Sequence[datetime]) -> str:
    """The period, if these are first days of one and some follow each other."""
    known = set(days)
    return next((p for p in begun_by(days) if any(later(each, p) in known for each in known)), "")


def are_daily(days: Sequence[datetime]) -> bool:
    gaps = [b - a for a, b in pairwise(sorted(set(days)))]
    return 2 * gaps.count(DAY) >= len(gaps) > 0


def ending(days: Sequence[datetime], period: str = "") -> list[Span]:
    """Each date is the last day of its period, or else of the time since the date before."""
    if period:
        return [(later(each + DAY, period, -1), each + DAY) for each in days]
    known = sorted(set(days))
    first = known[0] - (DAY if are_daily(known) else known[1] - known[0])
    before = dict(zip(known, [first, *known], strict=False))
    return [(before[each] + DAY, each + DAY) for each in days]


def starting(days: Sequence[datetime]) -> list[Span]:
    """Each date is the first day of the time until the next. The last is as long as the one before."""
    known = sorted(set(days))
    after = dict(pairwise([*known, known[-1] + (known[-1] - known[-2])]))
    return [(each, after[each]) for each in days]

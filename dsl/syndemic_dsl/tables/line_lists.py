"""From one row a case to a count for each period."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Fault, Row, Stored, is_absent
from syndemic_dsl.tables.dates import MONTHS
from syndemic_dsl.tables.periods import Stamps, stamps_of

COUNT = "count()"
_MOST_PERIODS = 100_000


def counted(table: Table, unit: str, kind: str | None, start: datetime | None) -> tuple[Table, int]:
    """A row for every period from the first case to the last, and how many cases have no time."""
    times = zip(*map(table.texts, table.time_places()), strict=True)
    timed = [row for row, cells in zip(table.rows, times, strict=True) if not any(map(is_absent, cells))]
    if not timed:
        raise Fault(f"no row has a time in `{table.time}`").at(table.path)
    cases = table.with_rows(timed)
    if kind and all(map(cases.holds_days, cases.time_places())):
        stamps = _gathered(stamps_of(cases, unit, "instant"), kind)
    else:
        stamps = stamps_of(cases, unit, kind, start)
    if stamps.numbers and not stamps.period:
        whole = [math.ceil(each) for each in stamps.numbers]
        own: Sequence[float | datetime] = whole
        every = replace(stamps, numbers=list(map(float, _steps(table, min(whole), max(whole)))), dates=())
    else:
        own = days = [datetime(each.year, each.month, each.day) for each in stamps.dates]
        dates = _periods(table, stamps, min(days), max(days))
        every = replace(
            stamps, dates=dates, numbers=[float(e.year) for e in dates] if stamps.numbers else (), doubt=""
        )
    counts, lines = Counter(own), dict(zip(own, cases.lines, strict=True))
    keys: Sequence[float | datetime] = every.dates or every.numbers
    texts = [f"{each:g}" for each in every.numbers] or [each.date().isoformat() for each in every.dates]
    rows = [
        Row(lines.get(key, table.header_line), [text, Stored(counts[key])])
        for key, text in zip(keys, texts, strict=True)
    ]
    header = (stamps.heading, COUNT)
    found = table.with_rows(
        rows, header=header, time=header[0], groups=[], stamps=replace(every, texts=texts)
    )
    return found, len(table) - len(cases)


def _gathered(stamps: Stamps, kind: str) -> Stamps:
    """Each date as the first day of its week, month, quarter or year."""
    if kind in MONTHS:
        firsts = [datetime(e.year, e.month - (e.month - 1) % MONTHS[kind], 1) for e in stamps.dates]
    elif kind.endswith("week"):
        firsts = [each - timedelta(days=(each.weekday() + (kind == "cdc-week")) % 7) for each in stamps.dates]
    else:
        return stamps
    return replace(stamps, dates=firsts, period="iso-week" if kind == "week" else kind)


def _steps(table: Table, first: int, last: int) -> range:
    if last - first > _MOST_PERIODS:
        raise Fault(f"its times span more than {_MOST_PERIODS:,} periods: check the first and last").at(
            table.path
        )
    return range(first, last + 1)


def _periods(table: Table, stamps: Stamps, first: datetime, last: datetime) -> list[datetime]:
    days = _steps(table, 0, (last - first).days)
    if not stamps.period:
        return [first + timedelta(days=each) for each in days]
    found = [first]
    while found[-1] < last:
        found.append(stamps.end_of(found[-1]))
    return found

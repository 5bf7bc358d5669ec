"""From one row a case, or one a day, to a count for each period."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Fault, Row, Stored, is_absent
from syndemic_dsl.tables.periods import KINDS, Stamps, as_periods, stamps_of
from syndemic_dsl.tables.spans import DAY, are_daily, first_day, later, midnight

COUNT = "count()"
_MOST_PERIODS = 100_000


class Cases(NamedTuple):
    """A line list's times: days, the first days of periods, or whole numbers."""

    stamps: Stamps  # its `period` is the one to count by
    listed: Sequence[Any]  # of every row
    chosen: Sequence[Any]  # of those that are counted
    lines: Sequence[int]  # of those
    days: bool  # whether they are days that fall anywhere within their periods
    unread: bool = False  # whether the rows that were not chosen had to be passed over


def cases_in(table: Table, unit: str, kind: str | None, start: datetime | None) -> Cases:
    """Rows that were not chosen still show how long the list was kept. Those with no time are left out."""
    if not len(chosen := _timed(table)):
        raise Fault(f"no row has a time in `{table.time}`").at(table.path)
    if others := len(table.every_row) > len(table) and not table.turned:
        with suppress(UsageError, Fault):
            whole = _cases(_timed(table.with_rows(table.every_row)), unit, kind, start)
            times = dict(zip(whole.lines, whole.listed, strict=True))
            found = whole._replace(chosen=[times[each] for each in chosen.lines], lines=chosen.lines)
            counted(table, found)
            return found
    return _cases(chosen, unit, kind, start)._replace(unread=others)


def _timed(table: Table) -> Table:
    times = zip(*map(table.texts, table.time_places()), strict=True)
    rows = zip(table.rows, times, strict=True)
    return table.with_rows([row for row, cells in rows if not any(map(is_absent, cells))])


def _cases(table: Table, unit: str, kind: str | None, start: datetime | None) -> Cases:
    stamps = _days_within(table, unit, kind) or stamps_of(table, unit, kind, start)
    if stamps.closing not in ("", "day", "interval"):
        stamps = stamps_of(table, unit, stamps.closing)
    days = not (stamps.period or stamps.numbers)
    times: Sequence[float | datetime]
    if stamps.period:
        times = [midnight(first) for first, _ in stamps.covered]
    elif stamps.numbers:
        times = [math.ceil(each) for each in stamps.numbers]
    else:
        times = list(map(midnight, stamps.dates))
        stamps = replace(stamps, period="day" if kind in (None, "instant") else kind or "")
    return Cases(stamps, times, times, table.lines, days)


def counted(table: Table, cases: Cases, window: tuple[Any, Any] = (None, None)) -> Table:
    """A row for every period from the list's first case to its last, and on to the ends of `window`."""
    stamps, period, own = cases.stamps, cases.stamps.period, cases.chosen
    first, last = min(cases.listed), max(cases.listed)
    ends: list[Any] = [each if isinstance(each, datetime if period else float) else None for each in window]
    start = first if ends[0] is None else min(first, ends[0])
    stop = last if ends[1] is None else max(last, ends[1])
    if not period:
        numbers = _steps(table, math.ceil(start), math.floor(stop))
        every = replace(stamps, numbers=list(map(float, numbers)), dates=())
    elif cases.days:
        own = [first_day(each, period) for each in own]
        every = _cut(
            _periods(table, stamps, period, [first_day(e, period) for e in (start, stop)]), [start, stop]
        )
    else:
        _steps(table, 0, (stop - start).days)
        while later(first, period, -1) >= start:
            first = later(first, period, -1)
        while later(last, period) <= stop:
            last = later(last, period)
        every = _periods(table, stamps, period, [first, last])
    counts, lines = Counter(own), dict(zip(own, cases.lines, strict=True))
    keys: Sequence[float | datetime] = every.dates or every.numbers
    texts = [f"{each:g}" for each in every.numbers] or [each.date().isoformat() for each in every.dates]
    rows = [
        Row(lines.get(key, table.header_line), [text, Stored(counts[key])])
        for key, text in zip(keys, texts, strict=True)
    ]
    header = (stamps.heading, COUNT)
    return table.with_rows(rows, header=header, time=header[0], groups=[], stamps=replace(every, texts=texts))


def gathered(
    table: Table, columns: Sequence[str], unit: str, kind: str | None, totals: Collection[str]
) -> Table | None:
    """Daily counts, added up for each period of this `kind`. None if they are not daily.

    Of the running `totals`, each period has that of its last day.
    """
    stamps = _days_within(table, unit, kind)
    if not (kind and stamps and are_daily(days := list(map(midnight, stamps.dates)))):
        return None
    if len(set(days)) < len(days):
        table.require_one_row(table.time_places(), list(map(table.position, columns)))
        raise Fault("it has two rows for one day, so its days can't be added up: delete one").at(table.path)
    members = defaultdict(list)
    for row, day in enumerate(days):
        members[first_day(day, kind)].append(row)
    every = _cut(_periods(table, stamps, kind, list(members)), days)
    values, rows = list(map(table.numbers, columns)), []
    for first, (start, end) in zip(every.dates, every.covered, strict=True):
        own = members[first]
        sums = [
            sum(each[row] for row in own) if len(own) == (end - start).days else math.nan for each in values
        ]
        closing = next((row for row in own if days[row] + DAY == end), None)
        for place, column in enumerate(columns):
            if column in totals:
                sums[place] = math.nan if closing is None else values[place][closing]
        cells = ["" if math.isnan(each) else Stored(f"{each:.15g}") for each in sums]
        rows.append(
            Row(table.lines[own[0]] if own else table.header_line, [first.date().isoformat(), *cells])
        )
    header, every = (
        (stamps.heading, *map(table.name, columns)),
        replace(every, texts=[e.cells[0] for e in rows]),
    )
    return table.with_rows(rows, header=header, time=header[0], groups=[], stamps=every)


def _days_within(table: Table, unit: str, kind: str | None) -> Stamps | None:
    """The dates, if they fall anywhere within periods of this `kind`, and do not label them."""
    places = table.time_places()
    if kind not in KINDS or kind == "instant" or not (len(places) == 3 or all(map(table.holds_days, places))):
        return None
    stamps = stamps_of(table, unit, "instant")
    return None if as_periods(stamps, kind or "") else stamps


def _cut(stamps: Stamps, days: Sequence[datetime]) -> Stamps:
    """Nothing is known of the days before the first or after the last, so the end periods may be short."""
    start, end = midnight(min(days)), midnight(max(days)) + DAY
    return replace(stamps, spans=[(max(a, start), min(b, end)) for a, b in stamps.covered])


def _steps(table: Table, first: int, last: int) -> range:
    if last - first > _MOST_PERIODS:
        raise Fault(f"its times span more than {_MOST_PERIODS:,} periods: check the first and last").at(
            table.path
        )
    return range(first, last + 1)


def _periods(table: Table, stamps: Stamps, period: str, firsts: Sequence[datetime]) -> Stamps:
    """Every period from the earliest of these to the latest."""
    found, last = [min(firsts)], max(firsts)
    _steps(table, 0, (last - found[0]).days)
    while found[-1] < last:
        found.append(later(found[-1], period))
    years = [float(each.year) for each in found] if stamps.numbers else ()
    return replace(stamps, dates=found, numbers=years, period=period, doubt="", spans=(), closing="")

"""From one row a case, or one a day, to a count for each period."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Fault, Row, Stored, is_absent
from syndemic_dsl.tables.periods import KINDS, Stamps, as_periods, stamps_of
from syndemic_dsl.tables.spans import DAY, are_daily, first_day, later, midnight

COUNT = "count()"
_MOST_PERIODS = 100_000


def counted(table: Table, unit: str, kind: str | None, start: datetime | None) -> tuple[Table, int]:
    """A row for every period from the first case to the last, and how many cases have no time."""
    times = zip(*map(table.texts, table.time_places()), strict=True)
    timed = [row for row, cells in zip(table.rows, times, strict=True) if not any(map(is_absent, cells))]
    if not timed:
        raise Fault(f"no row has a time in `{table.time}`").at(table.path)
    cases = table.with_rows(timed)
    stamps = _days_within(cases, unit, kind) or stamps_of(cases, unit, kind, start)
    if stamps.closing not in ("", "day", "interval"):
        stamps = stamps_of(cases, unit, stamps.closing)
    if stamps.numbers and not stamps.period:
        whole = [math.ceil(each) for each in stamps.numbers]
        own: Sequence[float | datetime] = whole
        every = replace(stamps, numbers=list(map(float, _steps(table, min(whole), max(whole)))), dates=())
    else:
        if stamps.period:
            own = firsts = [midnight(first) for first, _ in stamps.covered]
            every = _periods(table, stamps, stamps.period, firsts)
        else:
            period = "day" if kind in (None, "instant") else kind or ""
            own = firsts = [first_day(each, period) for each in stamps.dates]
            every = _cut(_periods(table, stamps, period, firsts), stamps.dates)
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


def gathered(table: Table, columns: Sequence[str], unit: str, kind: str | None) -> Table | None:
    """Daily counts, added up for each period of this `kind`. None if they are not daily."""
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

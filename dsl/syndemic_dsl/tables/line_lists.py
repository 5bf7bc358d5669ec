"""From one row a case, or one a day, to a count for each period."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Fault, Row, Stored, is_absent, quoted
from syndemic_dsl.tables.dated import as_periods
from syndemic_dsl.tables.numbers import Reading, is_number
from syndemic_dsl.tables.periods import KINDS, stamps_of
from syndemic_dsl.tables.spans import DAY, are_daily, first_day, later, midnight
from syndemic_dsl.tables.stamps import Stamps

_COUNT = re.compile(r"count\((.*)\)", re.DOTALL)
_WEIGHTS = re.compile(
    r"\b(?:n|num|number|counts?|freq\w*|weights?|wt|total|value|cases|deaths|confirmed|admissions"
    r"|anzahl\w*|casos|casi|cas|nb|nombre|aantal)\b"
)
_NO_WEIGHTS = re.compile(
    r"\b(?:id|kg|lbs?|birth|body|ct|days?|week|age|contacts?|doses?|(?:case|phone) (?:num|number))\b"
)
_MOST_PERIODS = 100_000


class Cases(NamedTuple):
    """A line list's times: days, the first days of periods, or whole numbers."""

    stamps: Stamps  # its `period` is the one to count by
    listed: Sequence[Any]  # of every row
    chosen: Sequence[Any]  # of those that are counted
    lines: Sequence[int]  # of those
    days: bool  # whether they are days that fall anywhere within their periods
    unread: bool = False  # whether the rows that were not chosen had to be passed over
    call: str = "count()"  # as it was written
    weights: Sequence[Reading] = ()  # of the rows that are counted, unless each is one case


def counting(table: Table, text: str) -> re.Match[str] | None:
    """Of `count()`, `count(*)` or `count(COLUMN)`."""
    return None if text in table.header else _COUNT.fullmatch(text)


def likely_weights(table: Table) -> list[str]:
    """The columns that may say how many cases each row stands for."""
    found, times = [], table.time_places()
    for place, heading in enumerate(table.header):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", heading).lower()
        if place in times or not _WEIGHTS.search(words) or _NO_WEIGHTS.search(words):
            continue
        cells = {each for each in table.texts(place) if not is_absent(each)}
        if 2 * sum(map(is_number, cells)) > len(cells) and not cells <= {"1", "1.0"}:
            found.append(heading)
    return found


def cases_in(table: Table, unit: str, kind: str | None, start: datetime | None, point: str | None) -> Cases:
    """Rows that were not chosen still show how long the list was kept. Those with no time are left out."""
    if not len(chosen := _timed(table)):
        raise Fault(f"no row has a time in `{table.time}`").at(table.path)
    if others := len(table.every_row) > len(table) and not table.turned:
        with suppress(UsageError, Fault):
            whole = _cases(_timed(table.with_rows(table.every_row)), unit, kind, start, point)
            times = dict(zip(whole.lines, whole.listed, strict=True))
            found = whole._replace(chosen=[times[each] for each in chosen.lines], lines=chosen.lines)
            counted(table, found)
            return found
    return _cases(chosen, unit, kind, start, point)._replace(unread=others)


def weighted(table: Table, cases: Cases, call: re.Match[str]) -> Cases:
    if (column := call[1].strip()) in ("", "*"):
        return cases._replace(call=call[0])
    timed = _timed(table)
    weights = _counts(timed, column)
    for line, each in zip(timed.lines, weights, strict=True):
        if math.isnan(each.value):
            raise Fault("the number of cases is missing: fill it in", line).at(table.path, quoted(column))
    return cases._replace(call=call[0], weights=weights)


def _counts(table: Table, column: str) -> list[Reading]:
    """Among whole numbers, `<5` is from 0 to 4."""
    found = table.readings(column)
    whole = all(end % 1 == 0 for each in found for end in each[1:] if math.isfinite(end))
    return table.readings(column, whole=True) if whole else found


def _total(parts: Sequence[Reading]) -> str:
    """As a cell. Where some are censored, so is their sum."""
    if math.isnan(value := sum(each.value for each in parts)):
        return ""
    if all(each.low == each.high for each in parts):
        return Stored(f"{value:.15g}")
    low = max(0, sum(each.low for each in parts if math.isfinite(each.low)))
    high = sum(each.high for each in parts)
    return f"{low:.15g}-{high:.15g}" if math.isfinite(high) else f">={low:.15g}"


def _timed(table: Table) -> Table:
    times = zip(*map(table.texts, table.time_places()), strict=True)
    rows = zip(table.rows, times, strict=True)
    return table.with_rows([row for row, cells in rows if not any(map(is_absent, cells))])


def _cases(table: Table, unit: str, kind: str | None, start: datetime | None, point: str | None) -> Cases:
    stamps = _days_within(table, unit, kind) or stamps_of(table, unit, kind, start, point)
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
    parts, lines = defaultdict(list), dict(zip(own, cases.lines, strict=True))
    for key, weight in zip(own, cases.weights or [Reading(1, 1, 1)] * len(own), strict=True):
        parts[key].append(weight)
    keys: Sequence[float | datetime] = every.dates or every.numbers
    texts = [f"{each:g}" for each in every.numbers] or [each.date().isoformat() for each in every.dates]
    rows = [
        Row(lines.get(key, table.header_line), [text, _total(parts[key])])
        for key, text in zip(keys, texts, strict=True)
    ]
    header = (stamps.heading, cases.call)
    return table.with_rows(
        rows, header=header, time=header[0], groups=[], stamps=replace(every, texts=texts), _decimal="."
    )


def gathered(
    table: Table, columns: Sequence[str], unit: str, kind: str | None, totals: Collection[str]
) -> Table | None:
    """Daily counts, added up for each period of this `kind`. None if they are not daily.

    Of the running `totals`, each period has that of its last day.
    """
    if not (kind and has_days_within(table, unit, kind)):
        return None
    stamps = stamps_of(table, unit, "instant")
    days = list(map(midnight, stamps.dates))
    if len(set(days)) < len(days):
        table.require_one_row(table.time_places(), list(map(table.position, columns)))
        raise Fault("it has two rows for one day, so its days can't be added up: delete one").at(table.path)
    members = defaultdict(list)
    for row, day in enumerate(days):
        members[first_day(day, kind)].append(row)
    every = _cut(_periods(table, stamps, kind, list(members)), days)
    values, rows = [_counts(table, each) for each in columns], []
    for first, (start, end) in zip(every.dates, every.covered, strict=True):
        own = members[first]
        whole = len(own) == (end - start).days
        cells = [_total([each[row] for row in own]) if whole else "" for each in values]
        closing = next((row for row in own if days[row] + DAY == end), None)
        for place, column in enumerate(columns):
            if column in totals:
                cells[place] = "" if closing is None else _total([values[place][closing]])
        rows.append(
            Row(table.lines[own[0]] if own else table.header_line, [first.date().isoformat(), *cells])
        )
    header, every = (
        (stamps.heading, *map(table.name, columns)),
        replace(every, texts=[e.cells[0] for e in rows]),
    )
    made = (*table.made_by(), f"with its days gathered into {kind.rpartition('-')[2]}s")
    return table.with_rows(
        rows, header=header, time=header[0], groups=[], stamps=every, made=made, _decimal="."
    )


def has_days_within(table: Table, unit: str, kind: str | None) -> bool:
    """Whether its rows are daily, and `kind` is a longer period."""
    stamps = _days_within(table, unit, kind)
    return bool(stamps and are_daily(list(map(midnight, stamps.dates))))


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

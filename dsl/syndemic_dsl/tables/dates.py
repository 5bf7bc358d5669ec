"""Dates in their usual spellings. A column has one order of day and month, which it must show."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from syndemic_dsl.tables.cells import Fault, quoted

_CLOCK = r"(?:(?:T|,? )\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(r"\d{4}([-/.]) ?\d\d?\1 ?\d\d?" + _CLOCK)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(" + _CLOCK + ")")
_COMPACT = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_MONTH = re.compile(r"(\d{4})[-/](0[1-9]|1[0-2])")
_WEEK = re.compile(r"\d{4}-?W\d\d(?:-?\d)?")
_NAMED = re.compile(
    r"(?i)(?=.*\d)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?:\d{1,4}(?:st|nd|rd|th|\.)?[-/ ]?)?"
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}(?:[-/., \d]|st|nd|rd|th){0,14}" + _CLOCK
)
_FIX = "write it as year-month-day, such as 2024-03-31"

YEARS = range(1500, 2200)
MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MONTH_NAMES = "january february march april may june july august september october november december"
_YEAR = r"(?P<year>(?:1[5-9]|2[01])\d\d)"
_PART = r"(?:(?P<word>[a-z]{1,9})\.?[- _]?)?(?P<number>\d\d?)?"
_LABELS = [re.compile(each, re.I | re.A) for each in (rf"{_YEAR}[-/ _,]*{_PART}", rf"{_PART}[-/ _,]+{_YEAR}")]
_KINDS = dict.fromkeys(("w", "wk", "week", "ew", "epiweek", "kw", "se"), "week")
_KINDS |= {"m": "month", "month": "month", "q": "quarter", "qtr": "quarter", "quarter": "quarter"}


class Label(NamedTuple):
    """A week, month or quarter of a year. `2021-03` does not say which, and has no `kind`."""

    year: int
    kind: str
    number: int


def label(cell: str) -> Label | None:
    """As `2024-W13`, `2024Q1`, `Mar 2024`, `2024M03`, `202413` or `03/2024`."""
    parts = _LABELS[0].fullmatch(cell) or _LABELS[1].fullmatch(cell)
    if not parts or (cell.isdecimal() and len(cell) != 6):
        return None
    year, word, number = int(parts["year"]), (parts["word"] or "").lower(), parts["number"]
    if number is None:
        return Label(year, "month", month) if (month := month_named(word)) else None
    if word:
        return Label(year, _KINDS[word], int(number)) if word in _KINDS else None
    return Label(year, "", int(number)) if 0 < int(number) <= 53 or not cell.isdecimal() else None


def month_named(word: str) -> int:
    """From 1, or 0 if it is no month's name."""
    names = enumerate(_MONTH_NAMES.split(), 1)
    return next((number for number, each in names if len(word) > 2 and each.startswith(word.lower())), 0)


def week_one(year: int, system: str) -> datetime:
    """The first week is the one with 4 January in it. It starts on Monday for ISO, and on Sunday for CDC."""
    fourth = datetime(year, 1, 4)
    return fourth - timedelta(days=(fourth.weekday() + (system == "cdc-week")) % 7)


def period_of(found: Label, period: str) -> datetime:
    """Its first day. Raises ValueError if the year has no such week, month or quarter."""
    if period in MONTHS:
        return datetime(found.year, 1 + MONTHS[period] * (found.number - 1), 1)
    first = week_one(found.year, period) + timedelta(weeks=found.number - 1)
    if found.number < 1 or first >= week_one(found.year + 1, period):
        raise ValueError(found)
    return first


def in_year(number: float) -> datetime:
    """The date of a year with a fraction."""
    first, last = (datetime(int(number) + each, 1, 1) for each in (0, 1))
    return first + timedelta(seconds=round((last - first).total_seconds() * (number % 1)))


def is_date(cell: str) -> bool:
    if any(form.fullmatch(cell) for form in (_YEAR_FIRST, _YEAR_LAST, _MONTH, _WEEK, _NAMED)):
        return True
    return bool((found := label(cell)) and found.kind)


def are_dates(cells: list[str]) -> bool:
    return 2 * sum(is_date(cell) or bool(_COMPACT.fullmatch(cell)) for cell in cells) > len(cells)


def dates(cells: list[tuple[int, str]], day_first: bool | None) -> list[datetime]:
    if day_first is None:
        day_first = _day_first(cells)
    found = []
    for line, cell in cells:
        try:
            found.append(_date(cell, day_first))
        except (ValueError, OverflowError):
            order = f" with the {'day' if day_first else 'month'} first" if _YEAR_LAST.fullmatch(cell) else ""
            raise Fault(f"{quoted(cell)} is not a whole date{order}: {_FIX}", line) from None
    # Times of day are compared in UTC. Midnights are calendar days, whatever summer time does.
    if all(date.tzinfo for date in found) and any(date.hour or date.minute for date in found):
        found = [date.astimezone(UTC) for date in found]
    return [date.replace(tzinfo=None) for date in found]


def _day_first(cells: list[tuple[int, str]]) -> bool:
    written = [
        (line, cell, int(parts[1]), int(parts[3]))
        for line, cell in cells
        if (parts := _YEAR_LAST.fullmatch(cell))
    ]
    for _, _, first, second in written:
        if max(first, second) > 12:
            return first > 12
    for line, cell, first, second in written:
        if first != second:
            raise Fault(
                f"{quoted(cell)} may have the day or the month first, and no date in the column shows which: "
                "write the dates as year-month-day, such as 2024-03-31",
                line,
                "day_first",
            )
    return True


def _date(cell: str, day_first: bool) -> datetime:
    """Raises ValueError if the cell is not a date."""
    if parts := _YEAR_LAST.fullmatch(cell):
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        cell = f"{_year(parts[4])}-{month:0>2}-{day:0>2}{parts[5]}"
    elif _MONTH.fullmatch(cell):
        cell = cell.replace("/", "-") + "-01"
    elif (found := label(cell)) and found.kind:
        return period_of(found, found.kind)
    elif not (is_date(cell) or _COMPACT.fullmatch(cell)):
        raise ValueError(cell)
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        return _spelled(cell)


def _year(digits: str) -> int:
    """Two digits mean 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) == 4 else datetime.strptime(digits, "%y").year


def _spelled(cell: str) -> datetime:
    from dateutil import parser

    class Spelling(parser.parserinfo):  # type: ignore[misc]
        def convertyear(self, year: int, century_specified: bool = False) -> int:
            return year if year > 99 else _year(f"{year:02}")  # not by today's date

    # The library fills in a missing year and swaps an impossible month with the day; neither may pass.
    one, other = (
        parser.parse(cell, Spelling(), default=datetime(year, 1, 1), tzinfos=lambda _, offset: offset)
        for year in (2000, 2004)
    )
    if one != other or (_YEAR_FIRST.fullmatch(cell) and one.month != int(re.findall(r"\d+", cell)[1])):
        raise ValueError(cell)
    date: datetime = one
    return date

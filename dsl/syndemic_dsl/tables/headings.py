"""Headings that are times, and headings that take several lines."""

import re
from collections.abc import Callable, Sequence

from syndemic_dsl.tables.cells import Row
from syndemic_dsl.tables.dates import YEARS, is_date, month_named

_YEAR = r"(?:1[89]|2[01])\d\d"
_PERIOD = rf"{_YEAR}(?:[-_ ]?[QMW]\d\d?|-\d\d)?"
_CODED = re.compile(rf"(?:YR?|X)?({_PERIOD})(?:\.0| \[YR\w+\])?")  # `1990 [YR1990]`, and R's `X1990`
_RENAMED = re.compile(r"X(\d{1,4})\.(\d\d?)\.(\d{1,4})")  # R's name for `1/22/20`
_WITH_WORDS = re.compile(rf"X?({_YEAR})[_ ]([^\W\d].*)|(.*[^\W\d]\)?)[_ ]({_YEAR})")
_NAMES_TIME = re.compile(r"(?i)(?:t|time|date|day|week|month|quarter|year|period|yearweek)s?")
_PARTS = {
    "year": YEARS,
    "quarter": range(1, 5),
    "month": range(1, 13),
    "week": range(1, 54),
    "day": range(1, 32),
}
JOINT = "; "  # as WHO's own files join the lines of a heading


def names_time(heading: str) -> bool:
    """Whether it is such as `Year`, `TIME_PERIOD`, `dateRep` or `Date_reported`."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading.partition(":")[0])
    named = [bool(_NAMES_TIME.fullmatch(each)) for each in words]
    if len(words) == 2 and words[0].lower() == "date":
        return words[1].lower() not in ("modified", "updated", "created", "published", "extracted")
    return bool(words) and all(named)


def names_edge(heading: str) -> bool:
    """Whether it is such as `week_start` or `Week Ending Date`."""
    return bool(re.search(r"(?i)(?:week|month|period).?(?:start|begin|commenc|end)", heading))


def parts_of_time(header: Sequence[str], texts: Callable[[int], list[str]]) -> list[str]:
    """The column of years, and those of its weeks, quarters, or months and days, if each is there once."""
    found = {}
    for part, allowed in _PARTS.items():
        form = rf"(?i)(?:(?:iso|(?:current )?mmwr|epi|cdc)[ _.-]?)?{part}(?:[ _.-]?(?:number|num|no))?"
        places = [
            place
            for place, heading in enumerate(header)
            if re.fullmatch(form, heading)
            and all((int(e[:9]) if e.isdecimal() else month_named(e)) in allowed for e in set(texts(place)))
        ]
        if len(places) == 1:
            found[part] = header[places[0]]
    ways = (("year", "month", "day"), ("year", "week"), ("year", "month"), ("year", "quarter"), ("year",))
    return next(([found[part] for part in way] for way in ways if found.keys() >= set(way)), [])


def time_in(heading: str) -> tuple[str, str] | None:
    """The time in a heading, and what else it says: `1990_lower` and `Deaths; 1990` say more."""
    parts = heading.split(JOINT)
    for place, part in enumerate(parts):
        if time := _time(part):
            return time, JOINT.join(parts[:place] + parts[place + 1 :])
    if found := _WITH_WORDS.fullmatch(heading):
        return found[1] or found[4], found[2] or found[3]
    return None


def _time(text: str) -> str | None:
    if found := _CODED.fullmatch(text):
        return found[1]
    if found := _RENAMED.fullmatch(text):
        return "/".join(found.groups())
    return text if is_date(text) else None


def stacked(header: Row, above: list[Row]) -> Row:
    """Where names repeat, each is joined to the one that stands over it, or over those to its left."""
    cells = header.cells
    for row in reversed(above):
        named = list(filter(None, cells))
        if len(set(named)) == len(named):
            break
        if not any(row.cells[1:]):  # a title
            break
        over, joined = "", []
        for place, cell in enumerate(cells):
            own = row.cells[place] if place < len(row.cells) else ""
            over = own or over
            joined.append(f"{over}{JOINT}{cell}" if over and cell and over != cell else cell or own)
        cells = joined
    return Row(header.line, cells)

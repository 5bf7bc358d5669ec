"""What a column of times holds: numbers, dates, or the labels of weeks, months, quarters or years."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from syndemic_dsl.errors import unknown
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import Fault, is_missing, quoted
from syndemic_dsl.tables.dated import dated, pinned
from syndemic_dsl.tables.dates import YEARS, Label, in_year, label, month_named, period_of, week_one
from syndemic_dsl.tables.stamps import Stamps, says

KINDS = ("day", "week", "iso-week", "cdc-week", "month", "quarter", "year", "instant")
_FLUVIEW = re.compile(r"(?i)mmwr|weighted ili|ilitotal|^region type$")
_ISO_FILE = re.compile(r"(?i)iso.?(?:week|year|yw)|weekiso|^weekly_count$|^rate_14_day$")  # WHO and ECDC
_WEEKS = {
    "iso-week": "ISO weeks, which start on Monday",
    "cdc-week": "CDC (MMWR) weeks, which start on Sunday",
}


def stamps_of(
    table: Table, unit: str, kind: str | None = None, start: datetime | None = None, point: str | None = None
) -> Stamps:
    """Of `table.time`, which may be columns such as `YEAR,WEEK`. `kind` settles what they leave open.

    `unit` is the model's. `start` is the first day of the run, if it has one. `point` is where in
    its period each value stands.
    """
    if kind is not None and kind not in KINDS:
        raise unknown("kind of time", kind, KINDS)
    if isinstance(table.stamps, Stamps):
        return table.stamps
    places = table.time_places()
    heading = ",".join(table.header[each] for each in places)
    try:
        columns = [table.texts(each) for each in places]
        for line, *cells in zip(table.lines, *columns, strict=True):
            if any(map(is_missing, cells)):
                raise Fault("the time is missing: fill it in, or delete the row", line)
        stamps = Stamps(heading, [" ".join(each) for each in zip(*columns, strict=True)], turned=table.turned)
        if len(places) > 3:
            raise Fault("a time takes three columns at most: a year, a month and a day")
        if len(places) == 3:
            return dated(table, replace(stamps, dates=_days(table, places)), kind, named=False)
        labels = _joined(table, places) if places[1:] else _labels(columns[0], heading, kind)
        if labels:
            found = _periods(table, stamps, labels, kind, start)
            return replace(found, period="") if kind == "instant" else found
        if table.is_dates(places[0]):
            stamps = replace(stamps, dates=table.dates(places[0]))
            return pinned(stamps, kind, point) or dated(table, stamps, kind)
        return _numbered(table, replace(stamps, numbers=table.times(places[0])), unit, kind, start)
    except Fault as fault:
        raise fault.at(table.path, None if table.turned else quoted(heading)) from None


def _whole(cell: str) -> int | None:
    found = re.fullmatch(r"([0-9]{1,6})(?:\.0)?", cell)
    return int(found[1]) if found else None


def _are_years(cells: Sequence[str]) -> bool:
    return all(_whole(each) in YEARS for each in cells)


def _labels(cells: list[str], heading: str, kind: str | None) -> list[Label] | None:
    """The labels of one column, if that is what it holds."""
    if all(parts := [re.fullmatch(r"([^\W\d]{3,9})[- ](\d\d)", each) for each in cells]):
        # A spreadsheet shows March 2024 as `Mar-24`, which may as well be a day.
        named = [(month_named(each[1]), datetime.strptime(each[2], "%y").year) for each in parts if each]
        months = sorted({12 * year + month for month, year in named})
        regular = len(months) > 2 and {b - a for a, b in pairwise(months)} == {1}
        if all(month for month, _ in named) and (regular or kind == "month" or says(heading, "month")):
            return [Label(year, "month", month) for month, year in named]
    if kind in ("week", *_WEEKS) or says(heading, "week"):
        cells = [re.sub(r"^(\d{4})\.(\d\d)$", r"\1-\2", each) for each in cells]
    labels = [found for each in cells if (found := label(each))]
    if len(labels) == len(cells):
        return None if kind == "instant" and all(map(str.isdecimal, cells)) else labels
    if 2 * len(labels) > len(cells) and not all(map(_whole, cells)):
        odd = next(each for each in cells if not label(each))
        raise Fault(
            f"{quoted(odd)} is not a week, month or quarter, as the others are: mend it, or delete its row"
        )
    return None


def _joined(table: Table, places: list[int]) -> list[Label]:
    """A year in one column, and a week, month or quarter in the other."""
    years, parts = sorted(places, key=lambda each: not _are_years(table.texts(each)))
    if not _are_years(table.texts(years)):
        raise Fault("one of two columns of time must hold calendar years, such as 2024, and neither does")
    named = [each for each in ("week", "month", "quarter") if says(table.header[parts], each)]
    labels = []
    for line, year, cell in zip(table.lines, table.texts(years), table.texts(parts), strict=True):
        number = _whole(cell)
        found = label(f"{_whole(year)} {cell}") if number is None else Label(_whole(year) or 0, "", number)
        if found is None:
            raise Fault(f"{quoted(cell)} is not a week, a month or a quarter", line)
        labels.append(found._replace(kind=found.kind or "".join(named[:1])))
    return labels


def _days(table: Table, places: list[int]) -> list[datetime]:
    named = [[each for each in places if says(table.header[each], part)] for part in ("year", "month", "day")]
    ordered = [each[0] for each in named] if all(len(each) == 1 for each in named) else places
    days = []
    for line, *cells in zip(table.lines, *map(table.texts, ordered), strict=True):
        year, month, day = (_whole(each) or month_named(each) for each in cells)
        with suppress(ValueError):
            if year in YEARS:
                days.append(datetime(year, month, day))
                continue
        raise Fault(f"{quoted(' '.join(cells))} is not a year, a month and a day, in that order", line)
    return days


def _periods(
    table: Table, stamps: Stamps, labels: list[Label], kind: str | None, start: datetime | None
) -> Stamps:
    shown = {each.kind for each in labels if each.kind}
    asked = "week" if kind in _WEEKS else None if kind == "instant" else kind
    if len(shown) > 1:
        raise Fault(f"it mixes {'s and '.join(sorted(shown))}s: keep the rows of one kind")
    if asked in ("day", "year") or (shown and asked and asked not in shown):
        raise Fault(f"{quoted(stamps.texts[0])} can't be read as a {asked}", table.lines[0])
    period, assumed = next(iter(shown), asked) or _week_or_month(stamps, labels), ""
    if period == "week":
        period, assumed = (kind, "") if kind and kind in _WEEKS else _system(table, stamps, labels, start)
    dates = []
    for line, text, each in zip(table.lines, stamps.texts, labels, strict=True):
        try:
            dates.append(period_of(each, period))
        except ValueError:
            what = {"iso-week": "ISO week", "cdc-week": "CDC week"}.get(period, period)
            setting = "time_as" if period in _WEEKS and each.number == 53 else ""
            raise Fault(f"{quoted(text)}: {each.year} has no {what} {each.number}", line, setting) from None
    # The systems are a day apart, but six in a year that starts on a Thursday.
    far = any(datetime(each.year, 1, 1).weekday() == 3 for each in labels)
    other = start is not None and start.weekday() == (6 if period == "iso-week" else 0)
    if assumed and far:
        assumed += " In some of these years the two systems are six days apart."
    elif assumed and other:
        assumed += f" But the run starts on a {'Sunday' if period == 'iso-week' else 'Monday'}."
    return replace(
        stamps, dates=dates, period=period, assumed=assumed, risky=bool(assumed) and (far or other)
    )


def _week_or_month(stamps: Stamps, labels: list[Label]) -> str:
    """For labels such as `2021-03`."""
    known = sorted({(each.year, each.number) for each in labels})
    if len(known) > 1 and all((year + 1) % 100 == number for year, number in known):
        raise Fault(
            f"{quoted(stamps.texts[0])} spans two years: give each row the date on which its interval ends"
        )
    named = [each for each in ("week", "month", "quarter") if says(stamps.heading, each)]
    if len(named) == 1:
        return named[0]
    if any(number > 12 for _, number in known):
        return "week"
    if says(stamps.heading, "date") or any(a[1] == 12 and b == (a[0] + 1, 1) for a, b in pairwise(known)):
        return "month"
    message = f"{quoted(stamps.texts[0])} may be a week or a month: put `week` or `month` in the heading"
    raise Fault(message, setting="time_as")


def _system(table: Table, stamps: Stamps, labels: list[Label], start: datetime | None) -> tuple[str, str]:
    """Whose weeks they are, with a sentence that says so unless the table shows it."""
    if says(stamps.heading, "iso-week") or re.search(r"(?i)mmwr|cdc", stamps.heading):
        return "iso-week" if says(stamps.heading, "iso-week") else "cdc-week", ""
    if any(map(_FLUVIEW.search, table.header)):
        return "cdc-week", ""
    if any(map(_ISO_FILE.search, table.header)) and not says(stamps.heading, "cdc-week"):
        return "iso-week", ""
    fluview = stamps.heading == "YEAR,WEEK" and start is not None and start.weekday() == 6
    if (
        fluview
        or says(stamps.heading, "cdc-week")
        or any("e" in each.lower().replace("week", "") for each in stamps.texts)
    ):
        likely = "cdc-week"
    else:
        likely = "iso-week"
    standard = all(re.fullmatch(r"\d{4}-?W\d\d", each) for each in stamps.texts)
    # A year that runs into the next shows whether it has a week 53.
    known = {(each.year, each.number) for each in labels}
    lengths = {y: 52 + ((y, 53) in known) for y, n in known if n == 53 or (n == 52 and (y + 1, 1) in known)}
    fitting = [each for each in _WEEKS if all(_weeks_in(y, each) == n for y, n in lengths.items())]
    if len(fitting) == 1 and (53 in lengths.values() or not standard):
        return fitting[0], ""
    if standard and likely == "iso-week":
        return likely, ""
    return likely, f"{'Each heading' if stamps.turned else stamps.place} was read as {_WEEKS[likely]}."


def _weeks_in(year: int, system: str) -> int:
    return (week_one(year + 1, system) - week_one(year, system)).days // 7


def _numbered(table: Table, stamps: Stamps, unit: str, kind: str | None, start: datetime | None) -> Stamps:
    numbers, heading = stamps.numbers, stamps.heading
    plain = kind == "year" or unit == "year" or says(heading, "year")
    counted = any(says(heading, each) for each in ("t", "day", "week", "month"))
    likely = not counted and (table.turned or start or "period" in heading.lower())
    if (plain or likely) and all(int(each) in YEARS for each in numbers):
        if not (plain or table.turned) and heading.lower() == "time":
            stamps = replace(stamps, assumed=f"`{heading}` was read as calendar years.", risky=True)
        whole = kind != "instant" and all(each % 1 == 0 for each in numbers)
        return replace(stamps, dates=list(map(in_year, numbers)), period="year" * whole)
    if kind not in (None, "instant"):
        needed = {"year": "years such as 2024", "day": "dates"}.get(
            kind or "", "a year too, as in `2024-03` or in a second column"
        )
        raise Fault(f"it holds plain numbers, and {kind}s need {needed}")
    for period, most in (("week", 53), ("month", 12), ("quarter", 4)):
        if kind is None and says(heading, period) and all(1 <= each <= most for each in numbers):
            _require_one_year(table, stamps, period, most)
    return stamps


def _require_one_year(table: Table, stamps: Stamps, period: str, most: int) -> None:
    """Weeks that start again in January would be put before November's."""
    numbers, again = stamps.numbers, f"the {period}s start again in a new year"
    for place, heading in enumerate(table.header):
        if says(heading, "year") and _are_years(years := table.texts(place)):
            ordered = [number for _, number in sorted(zip(years, numbers, strict=True))]
            if ordered != sorted(ordered):
                raise Fault(f"{again}: name both columns, as `{heading},{stamps.heading}`", setting="time")
    drops = [(a, b) for a, b in pairwise(numbers) if b < a]
    if (
        len(drops) == 1
        and drops[0][0] - drops[0][1] >= 0.9 * most - 1
        and numbers[-1] < numbers[0]
        and numbers[2:]
    ):
        raise Fault(f"{again}: add a column of years, and give both as the time: `year,{stamps.heading}`")

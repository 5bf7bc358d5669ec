"""Columns whose values cover more than their own rows: rolling windows, and weekly reports in daily rows."""

import re
from calendar import day_name
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from syndemic.expr.tape import Array, Indices
from syndemic.studies.fit.clock import Clock
from syndemic.studies.fit.headings import Window, is_mean, window_in
from syndemic.studies.fit.series import Series
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.periods import stamps_of
from syndemic_dsl.tables.stamps import WEEK_ENDING


def rolling_doubt(
    table: Table, column: str, days: float, output: str, counted: bool, values: Array
) -> list[str]:
    """For rows that are `days` long, and are matched to a count or else to a level."""
    settled = f"`level({column})` in place of the column says that it is right as it stands."
    if not (window := window_in(table.described(column))):
        return [f"{each} {settled}" for each in _mean_doubt(table, column, days, values)] if counted else []
    if window.days and window.days < 1.2 * days:
        divided = re.search(rf"(?<![\w.]){window.days:g}(?![\w.])", output)
        if not (counted and window.mean and window.counted and days > 1.5) or divided:
            return []
        return [
            f"`{column}` is an average by its heading, but was read as the count over {days:.3g} days. If it "
            f"is for one day, divide the output by {days:.3g}. {settled}"
        ]
    what = f"covers {window.days:g} days" if window.days else "is smoothed or rolling"
    read = f"the count for its own row's {days:.3g} day{'s' * (f'{days:.3g}' != '1')}"
    harm = "lags" if window.mean or not counted else "is too large, and lags"
    daily = window.mean and re.search(
        r"(?i)\d[\W_]*d", table.described(column)
    )  # a mean of days, in any rows
    length = _length(window, 1 if daily else days)
    summed = not window.mean and (window.days or window.summed)
    named = f"rolling_{'sum' if summed else 'mean'}({column}, {length})"
    fix = f", or `{named}`" * counted
    fix += " with the window's true length" * (counted and not window.days)
    fix += ", which uses the windows that do not overlap" * counted
    return [
        f"`{column}` {what} by its heading, but each value was read as "
        f"{read if counted else 'the level at one instant'}. A rolling window {harm}, and its errors are not "
        f"independent, so the estimates may be far out. Match the unsmoothed column{fix}. " + settled
    ]


def _mean_doubt(table: Table, column: str, days: float, values: Array) -> list[str]:
    """For counts whose heading names no window."""
    named = is_mean(table.described(column)) and days < 27  # a yearly `mean` is an estimate's
    if not (named or _are_sevenths(values)):
        return []
    sign = "is an average by its heading" if named else "is in sevenths, as a mean of 7 days' counts is"
    read = "its own day's count" if days < 1.5 else f"the count over {days:.3g} days"
    return [
        f"`{column}` {sign}, but each value was read as {read}, so the estimates may be far out. "
        f"For the mean of the last 7 days, match `rolling_mean({column}, 7 days)`."
    ]


def _are_sevenths(values: Array) -> bool:
    """To as many decimals as they have, and too often for chance."""
    broken = np.unique(values[values % 1 > 0])
    places = next((each for each in range(1, 6) if np.allclose(broken, broken.round(each), 0, 1e-9)), 6)
    slack = 3.51 * 10.0**-places
    return bool((2 * slack) ** len(broken) < 1e-4 and (abs(7 * broken - np.round(7 * broken)) < slack).all())


def idle_doubt(column: str, series: Series, clock: Clock) -> list[str]:
    """For daily counts with none on some days of each week, whose cases the next report may take in."""
    weekdays = np.array([each.weekday() for each in clock.stamps.dates])
    own, values = weekdays[series.rows], series.observed
    rows, given = np.bincount(weekdays[clock.kept], minlength=7), np.bincount(own, minlength=7)
    means = np.bincount(own, values, minlength=7) / np.maximum(given, 1)
    idle = [day for day in range(7) if rows[day] > 2 and not means[day]]
    if not idle or not means.any() or (usual := np.median(means[means > 0])) < 5:
        return []
    after = [day for day in range(7) if day not in idle and (day - 1) % 7 in idle]
    if not given[idle].any() and means[after].max() < 1.3 * usual:
        return []
    names, next_names = (" or ".join(day_name[day] for day in each) for each in (idle, after))
    return [
        f"`{column}` has no count on any {names}, but that of each {next_names} was read as one day's. "
        "If it takes in the days before, delete their rows."
    ]


def _length(window: Window, days: float) -> str:
    """In the rows' own periods where it can be, since a rolling mean is a mean of rows."""
    unit, size = ("month", 30) if days > 27 else ("week", 7) if days > 6 else ("day", 1)
    if not window.days:
        return f"{7 if size == 1 else 3} {unit}s"
    return f"{window.days / size:g} {unit}s" if window.days % size == 0 else f"{window.days:g} days"


def weekly_reports(table: Table, values: Array, unit: str) -> list[int]:
    """The rows, of a daily table, of four or more reports in a row with six days of 0 or nothing between."""
    dates = stamps_of(table, unit, "instant").dates
    if len({each.date() for each in dates}) < max(22, len(dates)):
        return []
    days = np.array([each.toordinal() for each in dates])
    if np.median(np.diff(np.sort(days))) != 1:
        return []
    rows = np.flatnonzero(values > 0)
    rows = rows[np.argsort(days[rows])]
    runs = np.split(rows, np.flatnonzero(np.diff(days[rows]) != 7) + 1)
    longest = max(runs, key=len)
    # Rare cases may fall a week apart by chance.
    return list(map(int, longest)) if len(longest) > 3 and values[longest].max() != 1 else []


def stale_doubt(table: Table, column: str, values: Array, rows: Indices, unit: str) -> list[str]:
    """For a running total, whose `values` are those of these `rows`, in order of time."""
    rises = np.full(len(table), np.nan)
    rises[rows[1:]] = np.diff(values)
    if not weekly_reports(table, rises, unit) or len(rows) < len(table) / 2:
        return []
    return [
        f"`{column}` changes only once a week, but was read as up to date on each day, so it lags. Match its "
        f"rises, `increase({column})`, with `--time-as week` if it changes on Sundays; or else delete "
        "the rows between the reports, and head the dates `week_ending`."
    ]


def weekly_doubt(
    table: Table, column: str, values: Array, rows: Sequence[int], unit: str, gathered: str | None = None
) -> list[str]:
    """For the `rows` of weekly reports. `gathered` is the period into which days were added up, if any."""
    if not rows:
        return []
    dates: Sequence[datetime] = stamps_of(table, unit, "instant").dates
    first, last = dates[rows[0]], dates[rows[-1]]
    between = values[[first < each < last for each in dates]]
    system = None if np.isnan(between).sum() > len(between) / 2 else WEEK_ENDING.get(first.weekday())
    if gathered and (system == {"week": "iso-week"}.get(gathered, gathered) or "week" not in gathered):
        return []
    fix = "delete the rows between the reports, and head the dates `week_ending`"
    if system:
        fix = f"add `--time-as {'week' if system == 'iso-week' else system}`"
    read = "put in the calendar week that holds its date" if gathered else "read as one day's count"
    return [
        f"`{column}` has a new report only each {first:%A} from {first.date()} to {last.date()}, and each "
        f"was {read}. If they are totals for the weeks that end then, {fix}."
    ]

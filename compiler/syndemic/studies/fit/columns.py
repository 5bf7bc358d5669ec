"""What a column holds, by its heading and its values: running totals, rates, or several places at once."""

import re
from bisect import bisect_right
from collections.abc import Collection

import numpy as np

from syndemic.expr.tape import Array, Indices
from syndemic.studies.fit.clock import Clock
from syndemic.studies.fit.headings import window_in
from syndemic.studies.fit.restarts import YEAR_TO_DATE, collapses, new_years
from syndemic_dsl import units
from syndemic_dsl.errors import UsageError
from syndemic_dsl.tables import Table
from syndemic_dsl.tables.cells import WITHHELD
from syndemic_dsl.tables.numbers import is_percentage
from syndemic_dsl.tables.periods import stamps_of
from syndemic_dsl.tables.shapes import meant, some

_RUNNING = re.compile(
    r"(?i)cumul|acumul|kumul|(?<![a-z])cum(?:(?![a-z])|(?-i:(?=[A-Z][a-z])))|running|to.date|so.far"
)
_TOTAL = re.compile(r"(?i)^tot(?:al)?[ _.]?(?:confirmed|case|death|infect|posit)|(?:cases|deaths)[ _.]total$")
_FRESH = re.compile(r"(?i)(?<![a-z])(?:new\W?_?(?:case|death|infect|admi|hosp|diag)|daily|weekly|inciden)")
_SCALES = {
    100.0: r"%|per.?cent|(?<![a-z])(?:pct|prct)|per.hundred(?!.thousand)|per.100(?!.?0|k)",
    1e3: r"per.1[ ,_]?000(?!.?0)|per.thousand",
    1e5: r"(?:per.)?100k|per.100[ ,_]?000|per.hundred.thousand",
    1e6: r"per.million|per.1[ ,_]?000[ ,_]?000",
}


def unwrapped(table: Table, text: str) -> tuple[str, str]:
    """The column, and `increase` or `level` if the user said how to read it."""
    found = re.fullmatch(r"\s*(increase|level)\s*\((.*)\)\s*", text, re.DOTALL)
    return (found[2].strip(), found[1]) if found and not meant(text, table.header) else (text, "")


def rising(values: Array) -> Indices:
    """The places of the most values that never fall. Of two that conflict, the later is the corrected one."""
    ends: list[float] = []
    lengths = []
    for value in values.tolist():
        lengths.append(place := bisect_right(ends, value))
        ends[place : place + 1] = [value]
    found: list[int] = []
    for place in reversed(range(len(values))):
        if lengths[place] == len(ends) - 1 - len(found):
            found.append(place)
    return np.array(found[::-1], dtype=np.intp)


def running_total(table: Table, column: str, values: Array, period: str) -> str:
    """`plain` or `likely` if these values, in order of time, are a running total. Otherwise nothing."""
    if len(values) < 3 or values.min() < 0:
        return ""
    share, words = len(rising(values)) / len(values), table.described(column)
    if (window := window_in(words)) and (window.counted or (window.mean and "running" in words.lower())):
        return ""  # as ECDC's cumulative number for 14 days is not
    named = _RUNNING.search(words) or YEAR_TO_DATE.search(words)
    if named and 0 < 8 * (np.diff(values) < 0).sum() <= len(values):  # it may start again each year
        return "plain"
    if values[-1] <= values[0]:
        return ""
    if share >= 0.75 and (table.is_hopkins or named):
        return "plain"
    if share < 0.9 or period == "year":
        return ""
    if _TOTAL.search(words):
        return "plain"
    # Counts that are still growing never fall either, but then their growth has not died away.
    steps = np.diff(values)
    slowed = len(values) >= 8 and steps[-3:].max() < steps.max() / 2
    hinted = table.turned or re.search(r"(?i)total|confirmed", words)
    noisy = len(values) >= 30 and np.mean(steps[1:] < 0.8 * steps[:-1] - 2) > 0.15  # as counts would fall
    # Real counts fall now and then, however fast they grow. A total's first value is like its first rises.
    from_nothing = values[0] < 2 * steps[:3].mean() and steps[-1] < 0.25 * values[-1]
    steady = share >= 0.97 and len(values) >= (21 if from_nothing else 50)
    if _FRESH.search(words) and not hinted:  # counts slow down too, before their peak
        return "likely" if noisy or (steady and len(values) >= 50) else ""
    return "likely" if slowed or hinted or noisy or steady else ""


def seems_total(table: Table, column: str, unit: str) -> bool:
    """Of a table with a row for each date."""
    order = np.argsort(np.array(stamps_of(table, unit, "instant").dates))
    values = np.array(table.readings(column))[order, 0]
    return bool(running_total(table, column, values[~np.isnan(values)], ""))


def rises(
    table: Table, column: str, clock: Clock, readings: Array, asked: bool, warnings: list[str]
) -> tuple[Array, Array] | None:
    """The rises of a running total, and where each one's interval starts. None if the column has counts."""
    order = np.argsort(clock.ends, kind="stable")
    order = order[~np.isnan(readings[0, order])]
    if not asked:
        times, places = np.unique(clock.ends[order], return_inverse=True)
        sums = np.bincount(places, readings[0, order]).astype(float)
        seems = running_total(table, column, sums, clock.period)
        if seems and len(times) < len(order):  # several places' rises can't be taken at once
            seems = "likely"
        said = f"`increase({column})` in place of the column"
        if seems == "likely":
            warnings.append(
                f"`{column}` hardly ever falls, so it may be a running total (cumulative), but it was "
                f"read as a "
                f"count for each interval. For its rises, match {said}; `level({column})` says that "
                f"it is none."
            )
        if seems != "plain":
            return None
        warnings.append(
            f"`{column}` is a running total (cumulative), so its rises were taken as the counts. To "
            f"ask for that, "
            f"match {said}; `level({column})` takes it as it stands."
        )
    _require_one_series(table, column, clock.ends[order])
    totals = readings[0, order]
    yearly = new_years(totals, clock.years[order], table.described(column))
    again, sound = yearly | collapses(totals), np.zeros(len(order), dtype=bool)
    for run in np.split(np.arange(len(order)), np.flatnonzero(again)):
        sound[run[rising(totals[run])]] = True
    if 2 * sound.sum() < len(order):
        raise UsageError(
            f"`{table.path}`: `{column}` often falls, so it is no running total: match it as it stands"
        )
    labels = list(map(" ".join, zip(*map(table.texts, table.time_places()), strict=True)))
    if wrong := [labels[row] for row in order[~sound & clock.kept[order]]]:
        warnings.append(
            f"The running total `{column}` falls where it was corrected, so the counts on either side of "
            f"{some(wrong)} were left out."
        )
    paired = sound[1:] & sound[:-1] & ~again[1:]
    before, after = order[:-1][paired], order[1:][paired]
    value, low, high = np.maximum(readings, 0)
    found, starts = np.full_like(readings, np.nan), clock.starts.copy()
    found[:, after] = np.maximum(
        [value[after] - value[before], low[after] - high[before], high[after] - low[before]], 0
    )
    starts[after] = clock.totals[before]
    # A year's first total is its first count, if its row is known to be the year's first period.
    follows = np.append(False, np.isclose(clock.starts[order[1:]], clock.ends[order[:-1]]))
    first = yearly & sound & follows & bool((clock.period or clock.daily) and not table.stamps)
    found[:, order[first]] = readings[:, order[first]]
    if lost := [labels[row] for row in order[again & ~first & clock.kept[order]]]:
        warnings.append(
            f"The running total `{column}` starts again at {some(lost)}, so the count there was left out."
        )
    return found, starts


def without_corrections(table: Table, column: str, values: Array, counted: bool) -> list[str]:
    """Publishers take back earlier counts with a negative one. A few such are left out of `values`."""
    if not len(rows := np.flatnonzero(values < 0)):
        return []
    place = f"`{table.path}`, line {table.lines[rows[0]]}, column `{column}`"
    if not counted or 4 * len(rows) > (values >= 0).sum():
        raise UsageError(
            f"{place}: a count can't be {values[rows[0]]:g}: correct it, leave it empty, or use the "
            f"normal likelihood"
        )
    first, total = values[rows[0]], -values[rows].sum()
    values[rows] = np.nan
    return [
        f"{place}: the negative count {first:.15g}{f', and {len(rows) - 1} more,' * (len(rows) > 1)} "
        f"was taken "
        f"for a correction and left out, so earlier counts may be too high by {total:.15g} in all."
    ]


def crowding(table: Table, column: str) -> str:
    """What to say of several rows at one time."""
    apart = table.telling_apart(table.time_places(), [table.position(column)])
    taken = "Each row was taken as a separate observation of the whole, and they were not added up."
    if not apart:
        return f"`{column}` has several values at one time. {taken}"
    names, values = [table.name(each) for each in apart], [list(dict.fromkeys(table.texts(e))) for e in apart]
    listing = ", and ".join(f"`{name}` has {some(each)}" for name, each in zip(names, values, strict=True))
    fewest = min(range(len(apart)), key=lambda each: len(values[each]))
    name, value = names[fewest], next(filter(None, values[fewest]))
    return (
        f"`{table.path.name}` has several rows at each time: {listing}. {taken} Keep one series with "
        f"`--where {typed(f'{name}={value}')}`, or add "
        f"them with `--sum {typed(name)}`."
    )


def typed(text: str) -> str:
    return text if re.fullmatch(r"[\w=/.-]+", text) else f'"{text}"'


def _require_one_series(table: Table, column: str, times: Array) -> None:
    if len(np.unique(times)) < len(times):
        table.require_one_row(table.time_places(), [table.position(column)])
        raise UsageError(
            f"`{table.path}`: the running total `{column}` has two values at one time: delete one"
        )


def heading_doubts(table: Table, column: str, output: str, scales: Collection[float] | None) -> list[str]:
    """`scales` has the numbers that could put the output on the column's scale, or is None if any might."""
    words, cells, doubts = table.described(column), table.texts(column), []
    scale = next((each for each, form in _SCALES.items() if re.search(form, words, re.I)), None)
    if any(map(is_percentage, cells)):
        if re.search(r"(?<![\w.])100\s*\*|\*\s*100(?![\w.])", output):
            doubts.append(
                f"`{column}` has % signs, so 1.5% was read as 0.015: leave the 100 out of `{output}`."
            )
    elif scale and scales is not None and not any(abs(each / scale - 1) < 0.02 for each in scales):
        doubts.append(
            f"`{words}` is per {scale:,.0f} by its heading, and was read as it stands, but `{output}` "
            f"does not "
            f"seem to be. If so, match {scale:.0f} times the share of the population."
        )
    unit = re.search(r"(?i)(?:\(|\bin )(thousands|millions|'?000s)\b", words)
    if unit and scales is not None and not re.search(r"10{3}|1e-?[36]|0\.001", output):
        doubts.append(
            f"`{column}` is in {unit[1]} by its heading, and was read as it stands. Unless the model counts "
            f"in {unit[1]} too, divide `{output}` to suit."
        )
    if held := [each for each in cells if each.lower() in WITHHELD]:
        doubts.append(
            f"`{column}` has `{held[0]}` in {len(held)} of its rows, which were left out. If that "
            f"hides small "
            "counts, the fit is too high there: write the bound in its place, such as `<10`."
        )
    for heading in table.header:
        if heading.partition(":")[0] == "UNIT_MULT":
            powers = {each.partition(":")[0] for each in table.texts(heading)} - {"", "0"}
            doubts += [
                f"`UNIT_MULT` says that `{column}` is in units of 10^{e}, and it was read as it stands."
                for e in sorted(powers)
            ]
    return doubts


def rate_doubt(table: Table, column: str, output: str, lengths: Array, unit: str) -> list[str]:
    """For a flow that was counted over intervals of these `lengths`."""
    words = table.described(column)
    named = re.search(r"(?i)per[ _](hour|day|week|month|year)", words)
    if re.search(r"\brolling_(?:sum|mean)\s*\(", column):  # which says what it covers
        return []
    if not (named or re.search(r"(?i)(?<![a-z])rate(?![a-z])", words)):
        return []
    own = float(units.length(named[1].lower(), unit)) if named and unit else 1.0
    pointer = f"`level({output})` is the rate at an instant, per {unit or 'unit of time'}."
    if abs(np.median(lengths) / own - 1) < 0.1 or not (named or unit in ("year", "")):
        return []
    return [
        f"`{column}` is a rate by its heading, but `{output}` was added up over intervals "
        f"{np.median(lengths):g} long. {pointer}"
    ]

"""What a fit says about how it read a table's times."""

import re

import numpy as np

from syndemic.expr.tape import Array
from syndemic.graph.calendar import Calendar
from syndemic_dsl import units
from syndemic_dsl.tables.stamps import WEEK_ENDING, Stamps, says

_OTHER_WEEKS = "`--time-as iso-week` or `--time-as cdc-week` says which."


def period_doubts(stamps: Stamps, declared: bool, closed: bool) -> tuple[str, str]:
    """For counts and for running totals, whose dates may be the labels of periods."""
    if not (period := stamps.doubt):
        return "", ""
    which = "starts then" if period == "week" or stamps.dates[0].day == 1 else "holds that date"
    counts = (
        f"Each count was taken to end on its date in {stamps.place}. If it covers the {period} "
        f"that {which}, add `--time-as {period}`; `--time-as instant` says that it does not."
    )
    if period == "year" and stamps.dates[0].month == 7:
        counts += " If that date is the middle of a calendar year, add `--time-as year,middle`."
    if period == "week" and (system := WEEK_ENDING.get(stamps.dates[0].weekday())):
        counts += f" If that date is the week's last day, and is counted in it, add `--time-as {system}`."
    totals = (
        f"Each running total was read as the day of its date in {stamps.place} "
        f"{'ends' if closed else 'begins'}: `--time-as {'day' if closed else 'instant'}` says so. "
        f"If it takes in the whole {period} that {which}, add `--time-as {period}`."
    )
    usual = period == "week" and not (declared or says(stamps.heading, "week"))
    return ("", "") if usual else (counts, totals)


def reading_notes(stamps: Stamps, times: Array, calendar: Calendar, given: bool) -> list[str]:
    notes = []
    if stamps.assumed and not stamps.risky:
        notes.append(f"{stamps.assumed} {_OTHER_WEEKS}")
    plain = stamps.numbers and not (stamps.dates and calendar.origin)
    if plain and not given and not calendar.declared and times.min() > 5 * np.ptp(times) > 0:
        notes.append(
            f"The run starts at t = 0, long before the first data at {times.min():g}. "
            "If the times are years, or a spreadsheet's serial dates, give the start as `--origin`."
        )
    return notes


def last_days(stamps: Stamps) -> list[str]:
    if not stamps.closing:
        return []
    if stamps.spans:
        return [
            f"Each count takes in the whole day of its date in {stamps.place}. "
            "With `--time-as instant` it ends as that day begins."
        ]
    fix = (
        "give the model's `time` a `from`"
        if stamps.closing == "interval"
        else f"add `--time-as {stamps.closing}`"
    )
    return [f"Each count ends as the day of its date in {stamps.place} begins. To take that day in, {fix}."]


def assumptions(stamps: Stamps) -> list[str]:
    fix = _OTHER_WEEKS
    if stamps.numbers:
        fix = "`--time-as year` says so; for values of `t`, head it `t`."
    elif stamps.period == "year":
        edge = "end" if stamps.spans else "start"
        fix = f"`--time-as year,middle` says that it is, and `year,{edge}` that it is not."
    return [f"{stamps.assumed} {fix}"] if stamps.risky else []


def other_unit(stamps: Stamps, unit: str) -> tuple[str, ...]:
    """Weeks taken for days can fit quite well, with every rate seven times too high."""
    column = stamps.heading
    words = ["year"] if stamps.dates else re.findall("[a-z]+", column.lower())
    named = [found for word in words if (found := units.singular(word))]
    named += [each for each in ("week", "month", "quarter") if says(column, each)]
    if not (unit and named) or unit in named:
        return ()
    return (
        f"The numbers in {stamps.place} were read as {unit}s, the model's unit. If they are {named[0]}s, the "
        f"estimates are wrong: give the times in {unit}s or as dates. If they are {unit}s, head them `t`.",
    )

"""Units of time."""

import re
from fractions import Fraction

from syndemic_dsl.diagnostics import closest

HOURS = {"hour": 1, "day": 24, "week": 7 * 24, "month": 365 * 24 // 12, "year": 365 * 24}
_OTHERS = re.compile(
    r"(second|minute|fortnight|quarter|decade|century|(bi|tri|semi|half)_?(day|week|month|year))(s|ly)?"
)


def singular(word: str) -> str | None:
    """The unit that a word names, if it names one."""
    unit = word.removesuffix("s")
    return unit if unit in HOURS else None


def lacking(word: str) -> bool:
    """Whether it is a unit of time, but none of ours."""
    return bool(_OTHERS.fullmatch(word.lower()))


def meant(word: str) -> str | None:
    """The unit that a word is a slip for, or short for."""
    short = {"hr": "hour", "wk": "week", "yr": "year"}.get(word.removesuffix("s"))
    return None if lacking(word) else short or closest(word, HOURS)


def length(unit: str, time_unit: str) -> Fraction:
    """One of the unit in "per day" or "day", measured in the model's unit."""
    return Fraction(HOURS[unit.removeprefix("per ")], HOURS[time_unit])


def dimension(unit: str) -> int:
    """The power of time: -1 for a rate, 1 for a duration."""
    return -1 if unit.startswith("per ") else 1


def scale(unit: str, time_unit: str) -> float:
    """A number in `unit`, times this, is in the model's unit."""
    return float(length(unit, time_unit) ** dimension(unit)) if unit else 1.0

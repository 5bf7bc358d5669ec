"""Units of time."""

from __future__ import annotations

from fractions import Fraction

HOURS = {"hour": 1, "day": 24, "week": 7 * 24, "month": 365 * 24 // 12, "year": 365 * 24}


def singular(word: str) -> str | None:
    """The unit that a word names, if it names one."""
    unit = word.removesuffix("s")
    return unit if unit in HOURS else None


def length(unit: str, time_unit: str) -> Fraction:
    """One of the unit in "per day" or "day", measured in the model's unit."""
    return Fraction(HOURS[unit.removeprefix("per ")], HOURS[time_unit])


def dimension(unit: str) -> int:
    """The power of time: -1 for a rate, 1 for a duration."""
    return -1 if unit.startswith("per ") else 1


def scale(unit: str, time_unit: str) -> float:
    """A number in `unit`, times this, is in the model's unit."""
    return float(length(unit, time_unit) ** dimension(unit)) if unit else 1.0

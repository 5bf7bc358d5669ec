"""The window of time that a heading names, as `rate_14_day` and `new_cases_smoothed` do."""

import re
from typing import NamedTuple

_DAYS = {"d": 1.0, "w": 7.0, "m": 30.0}
_NUMBERS = {"two": 2, "three": 3, "four": 4, "five": 5, "seven": 7, "fourteen": 14}
_NAMED = {
    r"bi ?weekly|fortnight\w*": 14.0,
    r"weekly|(?:last|past|previous) week": 7.0,
    r"monthly|(?:last|past|previous) month": 30.0,
}
# Numbers that are part of a name, an age or the definition of a death.
_OTHER = (
    r"covid ?19|\b(?:within|aged?|under|over age|after) (?:\d+ (?:to )?)*\d+ \w+|deaths? (?:28|30|60) days?"
)
_MEAN = r"\b(?:avg|ave|average|mean|ma|dma|da|smooth\w*)\b"
_MOVING = r"\b(?:smooth\w*|rolling|moving|trailing|running (?:avg|average|mean)|d?ma \d+|\d+ (?:d?ma|da))\b"


class Window(NamedTuple):
    days: float | None  # None if the heading gives no length
    mean: bool  # an average, and not a sum
    counted: bool  # whether its length is in figures
    summed: bool = False  # whether it says that it is a sum


def is_mean(heading: str) -> bool:
    return bool(re.search(_MEAN, _words(heading)))


def _words(heading: str) -> str:
    words = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])|[\W_]+", " ", heading
    ).lower()
    return re.sub(_OTHER, " ", words)


def window_in(heading: str) -> Window | None:
    words = _words(heading)
    mean, moving = bool(re.search(_MEAN, words)), bool(re.search(_MOVING, words))
    unit = "d|days?|dma|da|tage|w|wks?|weeks?" + "|months?" * moving
    if found := re.search(rf"\b([1-9]\d?|{'|'.join(_NUMBERS)}) ?({unit})\b", words):
        number = _NUMBERS.get(found[1]) or int(found[1])
        return Window(number * _DAYS.get(found[2][0], 1.0), mean, True)
    if moving:
        return Window(None, mean, False, bool(re.search(r"\b(?:sum|total|rate)\b", words)))
    named = (days for form, days in _NAMED.items() if re.search(rf"\b(?:{form})\b", words))
    return Window(days, mean, False) if (days := next(named, None)) else None

"""Age bands, which each publisher spells in its own way."""

import re

_INTERVAL = re.compile(r"([\[(]) ?(\d+(?:\.\d+)?), ?(\d+(?:\.\d+)?|Inf|inf) ?([)\]])")
_RENAMED = re.compile(r"X\.(\d+)\.(\d+|Inf)\.|X(\d+)\.(\d*)")  # R's names for `[0,5)`, and `0-4` or `75+`
_BAND = re.compile(r"(\d{1,3})(?: ?(?:[-–—_]|to) ?(\d{1,3})| ?(\+|plus|and over))?(?: ?(?:years?|y))?")


def band(text: str) -> str:
    """`[0,5)` as `0-4`, since a label can't hold a comma or a square bracket. Other texts are unchanged."""
    if not (found := _INTERVAL.fullmatch(text)):
        return text
    opening, low, high, closing = found.groups()
    if low.isdecimal() and high.lower() == "inf":
        return f"{int(low) + (opening == '(')}+"
    if not (low + high).isdecimal():
        return f"{low} to {high}"
    first, last = int(low) + (opening == "("), int(high) - (closing == ")")
    return f"{first}-{last}" if first != last else str(first)


def as_label(cell: str) -> str:
    return re.sub(", ?", " ", band(cell)).replace("[", "(").replace("]", ")")


def likeness(label: str) -> str:
    """The same for `0-4`, `00-04`, `0 to 4` and `[0,5)`."""
    if found := _RENAMED.fullmatch(label):
        label = f"[{found[1]},{found[2]})" if found[1] else found[3] + (f"-{found[4]}" if found[4] else "+")
    label = as_label(label).casefold()
    if not (found := _BAND.fullmatch(label)):
        return label
    return f"{int(found[1])}+" if found[3] else f"{int(found[1])}-{int(found[2] or found[1])}"

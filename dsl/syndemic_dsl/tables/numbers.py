"""Numbers with either decimal mark, and with or without separators of thousands."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from syndemic_dsl.tables.cells import Fault, Stored, is_absent, quoted

_NAMES = {".": "point", ",": "comma"}
_WIDE = str.maketrans("．，－＋", ".,-+")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}([{other} '’])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}})"  # or lakhs
        rf"(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}

_FIGURE = r"[-+−–]?[.,]?\d(?:[\d.,'’]|[eE][-+]?(?=\d)| (?=\d))*"
_DRESSED = re.compile(
    rf"(?P<sign>[<>]=?|[≤≥])? ?(?P<first>{_FIGURE})(?: ?%?(?: ?[-–] ?| to )(?P<second>{_FIGURE}))?"
    r"(?: ?(?P<percent>%)| (?P<million>m|million))?"
    r"(?: ?[\[(][^\[\]()]*\d ?(?:%|m|million)? ?(?:[-–—,;]|to)[^\[\]()]*\d[^\[\]()]*[\])])? ?[*†‡]*"
)


def _read(cell: str, mark: str) -> float | None:
    if isinstance(cell, Stored) or cell.isdecimal():
        return float(cell)
    text = (cell if cell.isascii() else cell.translate(_WIDE)).replace("−", "-").replace("–", "-")
    if not _FORMS[mark].fullmatch(text) or (mark == "," and text.count(",") > 1):
        return None
    if "e" in text.lower() and _other(mark) in text:
        return None
    return float(re.sub(f"[{_other(mark)} '’]", "", text).replace(mark, "."))


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def is_number(cell: str) -> bool:
    return _read(cell, ".") is not None or _read(cell, ",") is not None


def number(cell: str, mark: str, line: int) -> float:
    value = _read(cell, mark)
    if value is not None and math.isfinite(value):
        return value
    if value is not None:
        raise Fault(f"{quoted(cell)} is too large a number: correct it", line)
    if is_number(cell):
        raise Fault(
            f"{quoted(cell)} is not a number where the decimal mark is a {_NAMES[mark]}: "
            "use one mark throughout",
            line,
        )
    fix = "write the number alone, or leave the cell empty if it is missing"
    raise Fault(f"{quoted(cell)} is not a number: {fix}", line)


class Reading(NamedTuple):
    """A cell lies from `low` to `high`, ends included. Unless it is censored, both are `value`."""

    value: float  # of a censored cell, a stand-in between them
    low: float
    high: float


def reading(cell: str, mark: str, line: int, whole: bool) -> Reading:
    """Also `1.5%`, `<5`, `1-4`, and `1 200 [900 - 1 500]`, whose interval is passed over."""
    if is_absent(cell):
        return Reading(math.nan, math.nan, math.nan)
    if not (parts := _dressed(cell)):
        value = number(cell, mark, line)
        return Reading(value, value, value)
    power = -2 if parts["percent"] else 6 if parts["million"] else 0
    low, high = (
        float(Decimal(repr(number(each, mark, line))).scaleb(power))  # so that 1.1% is just 0.011
        for each in (parts["first"], parts["second"] or parts["first"])
    )
    if parts["second"] and (parts["sign"] or low >= high):
        raise Fault(f"{quoted(cell)} is not a number, nor a range from one to a higher one", line)
    if parts["sign"] in ("<", "<=", "≤"):
        if not whole:
            return Reading(high - abs(high) / 2, -math.inf, high)
        high = math.ceil(high) - 1 if parts["sign"] == "<" else math.floor(high)
        low = min(0, high)
    elif parts["sign"]:
        low = math.floor(low) + 1 if whole and parts["sign"] == ">" else low
        return Reading(low, low, math.inf)
    return Reading((low + high) // 2 if whole and low < high else (low + high) / 2, low, high)


def _dressed(cell: str) -> re.Match[str] | None:
    """The parts of a cell that holds more than a number."""
    if isinstance(cell, Stored) or len(cell) > 100 or cell.replace(".", "").isdecimal():
        return None
    parts = _DRESSED.fullmatch(cell)
    return parts if parts and parts["first"] != cell and is_number(parts["first"]) else None


def is_dressed(cell: str) -> bool:
    return _dressed(cell) is not None


def is_percentage(cell: str) -> bool:
    return "%" in cell and bool((parts := _dressed(cell)) and parts["percent"])


def figure(cell: str) -> str:
    """The cell's first number, as it is written."""
    return parts["first"] if (parts := _dressed(cell)) else cell


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell can't be read without."""
    shown = set()
    for cell in cells:
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if _read(cell, mark) is not None]
            if len(possible) == 1:
                shown.add(possible[0])
    return shown


def decimal_mark(cells: list[tuple[int, str]], separator: str, in_table: Callable[[], set[str]]) -> str:
    """The mark that the column shows, or else the one that the rest of its table shows."""
    texts = [cell for _, cell in cells]
    if shown := marks_shown(texts):
        return "." if "." in shown else ","
    doubtful = [(line, cell) for line, cell in cells if _read(cell, ".") != _read(cell, ",")]
    if not doubtful:
        return "."
    if len(shown := in_table()) == 1:
        return min(shown)
    # 1.234 is the plain spelling, unless the file looks continental or the column looks like counts.
    plain = separator == "," or (separator != ";" and not any(cell.isdecimal() for cell in texts))
    if plain and not any("," in cell for _, cell in doubtful):
        return "."
    line, cell = doubtful[0]
    small, large = sorted((number(cell, mark, line) for mark in ".,"), key=abs)
    raise Fault(
        f"{quoted(cell)} may mean {small:g} or {large:g}, and nothing in the file shows which: "
        f"write `{large:g}` or `{cell}0`, and the others likewise",
        line,
        "decimal",
    )

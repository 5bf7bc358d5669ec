"""Numbers with either decimal mark, and with or without separators of thousands."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from syndemic_dsl.tables.cells import Fault, Stored, is_missing, quoted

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
    if cell.endswith("%"):
        fix = "write it without the % sign, such as 0.05 for 5%"
    raise Fault(f"{quoted(cell)} is not a number: {fix}", line)


class Reading(NamedTuple):
    """A cell lies from `low` to `high`, ends included. Unless it is censored, both are `value`."""

    value: float  # of a censored cell, a stand-in between them
    low: float
    high: float


def reading(cell: str, mark: str, line: int, whole: bool) -> Reading:
    if cell.startswith("<") and not is_missing(cell):
        limit = number(cell[1:].strip(), mark, line)
        low, high = (0, math.ceil(limit) - 1) if whole else (-math.inf, limit)
        return Reading(high // 2 if whole else high / 2, low, high)
    value = math.nan if is_missing(cell) else number(cell, mark, line)
    return Reading(value, value, value)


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

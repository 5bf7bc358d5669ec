"""What the parts of the table reader share: rows, cells and faults."""

from pathlib import Path
from typing import NamedTuple

from syndemic_dsl.errors import UsageError

_MISSING = frozenset(
    ("", "-", "--", "–", "—", ".", "..", "...", "…", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "<na>")
) | {"nan", "nd", "n.d.", "null", "none", "missing"}
# These could be the names of columns too, so they are no guide to where a table starts.
_NOT_GIVEN = frozenset((":", "n/d", "no data", "no data available", "not available", "data not available"))
_NOT_GIVEN |= {"not applicable", "not reported", "unknown", "x"}
WITHHELD = frozenset(("suppressed", "unreliable", "*", "**"))  # for being small, so not by chance


class Row(NamedTuple):
    line: int
    cells: list[str]
    starts_quoted: bool = False


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point in any country."""


class AmbiguousError(UsageError):
    """The file could mean two things. `setting` is what would say which, as `read_table` calls it."""

    setting = ""


class Fault(Exception):
    """What is wrong and how to mend it, from a part that does not know the file's name."""

    def __init__(self, message: str, line: int | None = None, setting: str = "") -> None:
        super().__init__(message)
        self.line, self.setting = line, setting

    def at(self, file: Path, column: str | None = None) -> UsageError:
        place = f"`{file}`" + (f", line {self.line}" if self.line else "")
        message = place + (f", column {column}" if column else "") + f": {self}"
        if not self.setting:
            return UsageError(message)
        error = AmbiguousError(message)
        error.setting = self.setting
        return error


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_absent(cell: str) -> bool:
    """Whether a cell among the data holds no value."""
    text = cell.lower()
    return text in _MISSING or text in _NOT_GIVEN or text in WITHHELD


def quoted(cell: str, most: int = 40) -> str:
    """A cell for a message: short, and with nothing that a terminal would obey."""
    text = "".join(each if each.isprintable() else " " for each in cell[:most])
    return f"`{text}...`" if len(cell) > most else f"`{text}`"

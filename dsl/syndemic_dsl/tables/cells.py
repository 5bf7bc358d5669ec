"""What the parts of the table reader share: rows, cells and faults."""

from pathlib import Path
from typing import NamedTuple

from syndemic_dsl.errors import UsageError

_MISSING = frozenset(
    ("", "-", "--", "–", "—", ".", "..", "...", "…", "?", "\\n", "na", "n/a", "n.a.", "#n/a", "<na>")
) | {"nan", "nd", "n.d.", "null", "none", "missing"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    starts_quoted: bool = False


class Stored(str):
    """A number that a workbook holds as a number, so that its point is a decimal point in any country."""


class AmbiguousError(UsageError):
    """The file could mean two things. `setting` is the argument of `read_table` that would say which."""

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


def quoted(cell: str) -> str:
    """A cell for a message: short, and with nothing that a terminal would obey."""
    text = "".join(each if each.isprintable() else " " for each in cell[:40])
    return f"`{text}...`" if len(cell) > 40 else f"`{text}`"

"""A model's text, and places in it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path


@dataclass(frozen=True, eq=False)
class Source:
    """Text with `\\n` line ends, the name that messages call it by, and its file if it has one."""

    text: str = field(repr=False)
    name: str = "<text>"
    path: Path | None = None
    readable: tuple[Path, ...] = ()  # the folders that it may read from, beside its own

    @property
    def folder(self) -> Path:
        """Where the files that it names are looked for."""
        return self.path.parent if self.path else Path()

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")


@dataclass(frozen=True, slots=True)
class Span:
    """Lines and columns count from 1, in characters; the end column is one past the last character."""

    source: Source = field(repr=False)
    line: int
    column: int
    end_line: int
    end_column: int

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

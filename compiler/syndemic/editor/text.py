"""An editor's text, and the three ways to name a place in it: offsets, spans and the protocol's positions."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from pathlib import Path

from syndemic_dsl.reading import text_source
from syndemic_dsl.source import Source, Span

_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Text:
    """Offsets are those of the source, which has more line ends, no ligatures and no unseen characters."""

    def __init__(self, raw: str, path: Path | None = None, readable: tuple[Path, ...] = ()) -> None:
        self.raw = raw
        self._text = re.sub(r"\r\n?", "\n", raw)
        plain = text_source(self._text).text
        self._origins = _origins(self._text, plain)
        self.source = Source(plain, str(path or "<text>"), path, readable)
        self._editor_starts, self._source_starts = _starts(self._text), _starts(plain)

    def extent(self, span: Span) -> tuple[int, int]:
        """The offsets of a span, at least one character apart where the line allows."""
        start = self._source_starts[span.line - 1] + span.column - 1
        end = self._source_starts[span.end_line - 1] + span.end_column - 1
        return start, end + (end == start and self.source.text[end : end + 1] not in ("", "\n"))

    def position(self, offset: int, encoding: str) -> tuple[int, int]:
        offset = self._origins[min(offset, len(self.source.text))]
        line = bisect_right(self._editor_starts, offset) - 1
        return line, _width(self._text[self._editor_starts[line] : offset], encoding)

    def offset(self, line: int, character: int, encoding: str) -> int:
        if line >= len(self._editor_starts):
            return len(self.source.text)
        start = self._editor_starts[line]
        row = self._text[start : start + character].partition("\n")[0]
        fitting = bisect_right(range(len(row) + 1), character, key=lambda n: _width(row[:n], encoding))
        return bisect_left(self._origins, start + fitting - 1)


def _origins(text: str, plain: str) -> Sequence[int]:
    """For each offset in the plain text, that in the text which it was made from."""
    if text == plain:
        return range(len(text) + 1)
    found: list[int] = []
    for at, character in enumerate(text):
        became = character if plain.startswith(character, len(found)) else text_source(character).text
        if plain.startswith(became, len(found)):
            found += [at] * len(became)
    return found + [len(text)] * (len(plain) + 1 - len(found))


def _starts(text: str) -> list[int]:
    return [0, *(each.end() for each in re.finditer("\n", text))]


def _width(text: str, encoding: str) -> int:
    codec, size = _UNITS[encoding]
    return len(text.encode(codec, "surrogatepass")) // size

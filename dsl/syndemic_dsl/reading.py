"""From a file's bytes to text, however an editor saved it."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from syndemic_dsl.errors import UsageError
from syndemic_dsl.source import Source

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_source(path: str | os.PathLike[str]) -> Source:
    file = Path(path)
    text = decode(read_bytes(file))
    if text is None:
        raise UsageError(f"can't read `{file}`: it is not plain text; save it as plain text, in UTF-8")
    return text_source(text, str(file), file)


def read_bytes(file: Path, most: int = -1) -> bytes:
    if file.is_dir():
        raise UsageError(f"can't read `{file}`: it is a folder")
    try:
        with file.open("rb") as stream:
            return stream.read(most)
    except OSError as error:
        raise UsageError(f"can't read `{file}`: {error.strerror or error}") from error


def text_source(text: str, name: str = "<text>", path: Path | None = None) -> Source:
    """Text with any kind of line end, and perhaps a byte-order mark."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n")
    for line_end in "\r\x85\u2028\u2029":
        text = text.replace(line_end, "\n")
    return Source(text, name, path)


def decode(data: bytes, legacy: tuple[str, ...] = ("cp1252",)) -> str | None:
    """The text, or None if it is not plain text. The `legacy` code pages are tried if it is not Unicode."""
    for encoding in _encodings(data, legacy):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return None if "\0" in text or text.startswith("{\\rtf") else text
    return None


def _encodings(data: bytes, legacy: tuple[str, ...]) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if data.count(0) > len(data) // 4:  # UTF-16 with no mark: every other byte of plain letters is zero
        return ("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be",)
    return ("utf-8", *legacy)

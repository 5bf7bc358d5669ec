"""From a file's bytes to text, however an editor saved it."""

import codecs
import os
import re
from pathlib import Path
from unicodedata import normalize

from syndemic_dsl.errors import UsageError
from syndemic_dsl.limits import MOST_MODEL_BYTES
from syndemic_dsl.source import Source

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What a PDF or a web page leaves in copied text. A soft hyphen goes only within a word: elsewhere, as in
# `1e-3`, some PDFs use it for a minus sign.
_UNSEEN = r"[\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069]|(?<=[^\W\d])[\xad\u200b]+(?=[^\W\d])"
_LIGATURE = r"[\ufb00-\ufb06]"


def read_source(path: str | os.PathLike[str]) -> Source:
    file = Path(path)
    data = read_bytes(file)
    if len(data) > MOST_MODEL_BYTES:
        raise UsageError(
            f"can't read `{file}`: it is larger than {MOST_MODEL_BYTES // 10**6} MB, the limit for a model"
        )
    text = decode(data)
    if text is None:
        raise UsageError(f"can't read `{file}`: it is not plain text; save it as plain text, in UTF-8")
    return text_source(text, str(file), file)


def read_bytes(file: Path, most: int = MOST_MODEL_BYTES + 1) -> bytes:
    """Its first bytes only, since a pipe or a device may never end."""
    if file.is_dir():
        raise UsageError(f"can't read `{file}`: it is a folder")
    try:
        with file.open("rb") as stream:
            return stream.read(most)
    except OSError as error:
        raise UsageError(f"can't read `{file}`: {error.strerror or error}") from error


def text_source(text: str, name: str = "<text>", path: Path | None = None) -> Source:
    """Text with any kind of line end, and perhaps a byte-order mark, ligatures or unseen characters."""
    text = text.removeprefix("\ufeff").replace("\r\n", "\n")
    for line_end in "\r\x85\u2028\u2029":
        text = text.replace(line_end, "\n")
    if not text.isascii():
        text = re.sub(_LIGATURE, lambda each: normalize("NFKC", each[0]), re.sub(_UNSEEN, "", text))
    return Source(text, name, path)


def decode(data: bytes) -> str | None:
    """The text, or None if it is not plain text."""
    marked = _marked(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked not in (None, "utf-8"):
            return None
        from syndemic_dsl.code_pages import legacy_text

        text = legacy_text(data.removeprefix(codecs.BOM_UTF8))
    return None if "\0" in text or text.startswith(("{\\rtf", "%PDF-")) else text


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 4:  # UTF-16 with no mark: every other byte of plain letters is zero
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return None

"""Formatting a file in place, saved the way that its author's editor saved it."""

import locale
import os
import re
import shutil
from pathlib import Path

from syndemic.cli.output import report
from syndemic.files import whole_file
from syndemic_dsl.errors import UsageError
from syndemic_dsl.formatter import format_text
from syndemic_dsl.reading import decode, read_bytes, read_source

_UNICODE = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_ENCODINGS = (*_UNICODE, "cp1252", "mac_roman", "cp1250", "cp1251", locale.getencoding())


def reformat(path: Path, *, write: bool) -> bool:
    """Whether the file needed a change."""
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # noqa: PTH110 (this never raises)
        raise UsageError(f"can't format `{path}`: it is not a regular file")
    source = read_source(path)
    text = format_text(source)
    if text == source.text:
        return False
    if not write:
        return True
    if not os.access(path, os.W_OK):
        raise UsageError(f"can't write `{path}`: it is read-only")
    data = read_bytes(path)
    before = (decode(data) or "").removeprefix("\ufeff")
    ends = re.findall(r"\r\n|\r|\n", before)
    text = text.replace("\n", max(("\n", "\r\n", "\r"), key=ends.count))
    saved_as = _saved_as(before, data)
    mark, encoding = saved_as or ("", "utf-8")
    with whole_file(path) as scratch:
        scratch.touch()
        shutil.copymode(path, scratch)
        scratch.write_bytes((mark + text).encode(encoding))
    if saved_as is None:
        report(f"warning: `{path}` is now saved in UTF-8")
    return True


def _saved_as(text: str, data: bytes) -> tuple[str, str] | None:
    """The byte-order mark and encoding of these bytes. Keeping them makes a misread code page harmless."""
    ways = ((mark, encoding) for encoding in _ENCODINGS for mark in ("", "\ufeff"))
    return next((way for way in ways if (way[0] + text).encode(way[1], "replace") == data), None)

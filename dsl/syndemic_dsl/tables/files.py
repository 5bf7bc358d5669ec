"""From a text file or a workbook to rows of cells."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from pathlib import Path

from syndemic_dsl.errors import unknown
from syndemic_dsl.limits import MOST_CELLS
from syndemic_dsl.limits import MOST_TABLE_BYTES as MOST_BYTES
from syndemic_dsl.reading import decode, read_bytes, text_source
from syndemic_dsl.tables.cells import Fault, Row, Stored

_RESAVE = "save it as .xlsx, or as CSV in UTF-8"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def read_sheet(file: Path, name: str | None = None) -> tuple[list[Row], str]:
    """The rows that are not blank, and what separates their cells (nothing, in a workbook)."""
    data = read_bytes(file, MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise _too_large(f"{MOST_BYTES // 10**6} MB")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, name), ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Fault(f"it is an old .xls workbook, or has a password: {_RESAVE}")
    text = decode(data)
    if text is None:
        raise Fault(f"it is neither text nor a workbook: {_RESAVE}")
    lines = io.StringIO(text_source(text).text).readlines()
    if lines and (declared := re.fullmatch(r'"?sep=([^\w"])"?\s*', lines[0])):
        separator, lines[0] = declared[1], "\n"
    else:
        separator = _separator(lines)
    return _kept(_split(lines, separator)), separator


def _too_large(limit: str) -> Fault:
    return Fault(f"it holds more than {limit}: keep only the rows and columns that are needed")


def _kept(rows: Iterable[Row]) -> list[Row]:
    kept, count, widest = [], 0, 0
    for row in rows:
        count += len(row.cells) or 1
        if any(row.cells):
            kept.append(row)
            widest = max(widest, len(row.cells))
        if max(count, widest * len(kept)) > MOST_CELLS:
            raise _too_large(f"{MOST_CELLS:,} cells")
    return kept


def _tidy(cell: str) -> str:
    if not cell.isascii() or "\x1a" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return " ".join(cell.split())


def _separator(lines: list[str]) -> str:
    """The one that cuts most lines into as many cells. A comma loses a tie, as it may be in the numbers."""
    sample = list(islice((line[:100_000] for line in lines if line.strip() and line[0] != "#"), 200))

    def agreeing(separator: str) -> int:
        try:
            widths = Counter(map(len, csv.reader(sample, delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            return 0
        return max((count + widths[n - 1] * (n > 2) for n, count in widths.items() if n > 1), default=0)

    scores = {separator: agreeing(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if 2 * scores[best] <= len(sample) and agreeing(" ") == len(sample) and not scores[best]:
        return " "
    return best


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    # A quotation mark in a comment opens nothing.
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=True)
    unclosed = 'a quotation mark (") is never closed: close it or delete it'
    line = 1
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines):
                raise Fault(unclosed, line)
            if cells:
                yield Row(line, [_tidy(cell) for cell in cells], lines[line - 1].startswith('"'))
            line = reader.line_num + 1
    except csv.Error:
        raise Fault(f"a cell is far too long, or {unclosed}", line) from None


def _workbook(data: bytes, name: str | None) -> list[Row]:
    import zipfile

    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
                raise _too_large(f"{MOST_BYTES // 10**6} MB once unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and the like, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                values = enumerate(sheet.iter_rows(values_only=True), 1)
                rows = (Row(line, [_cell(value) for value in row]) for line, row in values)
                if sheet.sheet_state == "visible" and (kept := _kept(rows)):
                    sheets[sheet.title] = kept
    except Fault:
        raise
    except Exception as error:  # a damaged file fails in many ways, deep in the library
        raise Fault(f"it is damaged, or is not an .xlsx workbook: {_RESAVE}") from error
    if name is not None:
        if name not in sheets:
            raise Fault(str(unknown("sheet", name, sheets)))
        return sheets[name]
    tables = {
        title: rows
        for title, rows in sheets.items()
        if len(rows) > 1 and any(isinstance(cell, Stored) for row in rows for cell in row.cells)
    } or sheets
    if len(tables) > 1:
        raise Fault(f"several sheets hold data ({', '.join(tables)}): save the one you mean as its own file")
    return next(iter(tables.values()), [])


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else _tidy(str(value))

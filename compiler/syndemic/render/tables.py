"""Tables as aligned text, CSV and JSON."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from syndemic.expr.tape import Array

_SUMMARY_ROWS = 40


def number(value: float, digits: int = 7) -> str:
    return f"{value + 0.0:.{digits}g}"


def aligned(rows: Iterable[Sequence[str]], *, right: bool = False, indent: str = "") -> str:
    """With `right`, all columns but the first are set flush right, as numbers should be."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = (
        "  ".join(
            cell.rjust(width) if right and place else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in table
    )
    return "\n".join((indent + line).rstrip() for line in lines)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep every digit, and text stays text in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def csv_numbers(header: Sequence[str], rows: Iterable[Iterable[float]]) -> str:
    """The same text as `csv_text` gives, sooner: plain floats need no search for what to quote."""
    return csv_text(header, ()) + "".join([",".join(map(repr, row)) + "\n" for row in rows])


def json_text(value: Any, indent: str = "") -> str:
    """Strict JSON, with null for what is not finite, and each list of plain values on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        items = [f"{inner}{json.dumps(str(key))}: {json_text(each, inner)}" for key, each in value.items()]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict | list | tuple):
        return "[\n" + ",\n".join(inner + json_text(each, inner) for each in value) + f"\n{indent}]"
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        return "null" if isinstance(value, float) else f"[{', '.join(map(json_text, value))}]"


def run_summary(t: Array, columns: Mapping[str, Array], time_unit: str, totalled: str = "") -> str:
    rows: list[Sequence[str]] = [
        ("", f"at t = {number(t[0])}", f"at t = {number(t[-1])}", "highest", "at t =")
    ]
    for column, series in list(columns.items())[:_SUMMARY_ROWS]:
        known = (series == series).nonzero()[0]  # not NaN
        top = known[series[known].argmax()] if len(known) else 0
        rows.append((column, *(number(each, 6) for each in (series[0], series[-1], series[top], t[top]))))
    more = f"\n... and {len(columns) - _SUMMARY_ROWS} more" if len(columns) > _SUMMARY_ROWS else ""
    unit = f" Time is in {time_unit}s." if time_unit else ""
    totals = f" Compartments are totals over {totalled}." if totalled else ""
    return f"{aligned(rows, right=True)}{more}\n\n{len(t)} output times.{unit}{totals}"

"""A check that a result is not written under the ending of another kind of file."""

from __future__ import annotations

from pathlib import Path

from syndemic_dsl.errors import UsageError


def check_table(output: Path | None) -> None:
    ending = output.suffix.lower() if output else ""
    if ending in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise UsageError(f"can't write `{output}`: -o gives the table; for a picture, use --plot")
    if ending in (".xlsx", ".xls", ".ods"):
        raise UsageError(f"can't write `{output}`: the table is CSV, which spreadsheets open; end it in .csv")

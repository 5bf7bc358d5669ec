"""Results to standard output or a file; everything else to standard error."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from syndemic.files import write_text
from syndemic.render.tables import json_text
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import ModelError, SyndemicError

_COLOURS = {"error": "red", "warning": "yellow"}


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def emit(text: str, output: Path | None) -> None:
    text = text.removesuffix("\n") + "\n"
    if output is None:
        sys.stdout.write(text)
        sys.stdout.flush()
    else:
        write_text(output, text)


def emit_result(result: Result, as_json: bool, output: Path | None) -> None:
    emit(json_text(result.to_dict()) if as_json else str(result), output)


def report(message: str) -> None:
    from typer import echo, style

    head = re.match(r"(error|warning)(\[\w+\])?", message)
    if head and not os.environ.get("NO_COLOR"):
        message = style(head[0], fg=_COLOURS[head[1]], bold=True) + message[head.end() :]
    echo(message, err=True)  # which drops the colour unless this is a terminal


def report_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for each in diagnostics:
        report(f"{each}\n")


def report_error(error: SyndemicError) -> None:
    if isinstance(error, ModelError):
        report_diagnostics(error.diagnostics)
    else:
        report(f"error: {error}")

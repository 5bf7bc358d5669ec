"""Results to standard output or a file; everything else to standard error."""

import errno
import io
import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol, TextIO

from typer import echo, style

from syndemic.files import write_text
from syndemic.render.tables import json_text
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import ModelError, SyndemicError, UsageError

_COLOURS = {"error": "red", "warning": "yellow"}
_ESCAPE = "backslashreplace"
_UNDERLINED = re.compile(r"^( *\d+ \| (.*)\n +\| )( *)(\^+)", re.MULTILINE)


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def prepare_streams() -> None:
    """Redirected output is UTF-8, like a file from `-o`. A console gets escapes for the letters it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors=_ESCAPE)


def in_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def emit(text: str, output: Path | None) -> None:
    text = text.removesuffix("\n") + "\n"
    if output is None:
        try:
            sys.stdout.write(text)
            sys.stdout.flush()
        except OSError as error:
            # What is left in the buffer would fail again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            # These two are how Unix and Windows say that `head` has enough.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise UsageError(f"can't write the result: {error.strerror or error}") from error
    else:
        write_text(output, text)


def emit_result(result: Result, as_json: bool, output: Path | None) -> None:
    emit(json_text(result.to_dict()) if as_json else str(result), output)


def report(message: str) -> None:
    head = re.match(r"(error|warning)(\[\w+\])?", message)
    if head and in_colour(sys.stderr):
        message = style(head[0], fg=_COLOURS[head[1]], bold=True) + message[head.end() :]
    echo(message, file=sys.stderr)


def report_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for each in diagnostics:
        report(_UNDERLINED.sub(_place_carets, f"{each}\n"))


def _place_carets(found: re.Match[str]) -> str:
    """A character may take two columns or none, and its escape six."""
    from syndemic_dsl.formatter.lines import width

    def columns(text: str) -> int:
        encoding = sys.stderr.encoding or "utf-8"
        return width(text.encode(encoding, _ESCAPE).decode(encoding))

    start, end = len(found[3]), len(found[3] + found[4])
    line = found[2].ljust(end)
    if line.isascii():
        return found[0]
    return found[1] + " " * columns(line[:start]) + "^" * max(1, columns(line[start:end]))


def report_error(error: SyndemicError) -> int:
    """Gives the status to exit with."""
    if isinstance(error, ModelError):
        report_diagnostics(error.diagnostics)
        if code := next((each.code for each in error.diagnostics if each.severity == "error"), None):
            report(f"For an explanation and an example: syndemic explain {code}")
    else:
        report(f"error: {error}")
    return 2 if isinstance(error, UsageError) else 1

"""The command line: options in, a library call, the result out."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from syndemic.cli.output import report, report_error
from syndemic_dsl.errors import SyndemicError, SyndemicWarning, UsageError


def program() -> NoReturn:
    """`main` as a whole process."""
    # Imports and compiling make many objects and few cycles. Searching them took a third of a short command.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    main()


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exits with 0, with 1 for a fault in the model or a failed expectation, or with 2 for a wrong call."""
    from syndemic.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console that is not UTF-8 lacks Greek letters
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", SyndemicWarning)
            warnings.showwarning = lambda message, *_, **__: report(f"warning: {message}")
            app(args=arguments, prog_name="syndemic")
    except SyndemicError as error:
        report_error(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except MemoryError:
        report("error: there is not enough memory for this; ask for fewer points or runs")
        sys.exit(1)
    except Exception as error:
        if os.environ.get("SYNDEMIC_DEBUG"):
            raise
        report(
            f"error: Syndemic itself failed ({type(error).__name__}: {error}). Please report this with the "
            "model and the command. Setting SYNDEMIC_DEBUG=1 shows the details."
        )
        sys.exit(1)
    sys.exit(0)

"""The steps of a report: each is announced, and may fail without stopping the rest."""

import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from syndemic.render.style import printable
from syndemic.report.gathering.findings import Gap
from syndemic_dsl.errors import SyndemicError

T = TypeVar("T")


@contextmanager
def without_font_warnings() -> Iterator[None]:
    """Matplotlib tells of each letter that its fonts lack, each time, which would bury the progress."""
    logger = logging.getLogger("matplotlib.mathtext")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        logger.setLevel(level)


class Steps:
    def __init__(self, progress: bool) -> None:
        self._progress, self._count = progress, 0
        self._terminal = progress and sys.stderr.isatty()
        self._shown = 0

    def announce(self, what: str) -> None:
        self._count += 1
        self._show(f"[{self._count}] {printable(what)}")

    def finish(self) -> None:
        if self._terminal:
            self._show("")

    def _show(self, line: str) -> None:
        if self._terminal:
            line = line[:70]
            print(f"\r{line:<{self._shown}}\r", end="", file=sys.stderr, flush=True)
            self._shown = len(line)
        elif self._progress:
            print(line, file=sys.stderr, flush=True)

    def __call__(self, what: str, work: Callable[[], T]) -> T | Gap:
        """A step without a name is part of the one before."""
        if what:
            self.announce(what)
        try:
            return work()
        except SyndemicError as error:
            return Gap(str(error))
        except (MemoryError, RecursionError):
            return Gap("the model is too large for this step")
        except Exception as error:
            if os.environ.get("SYNDEMIC_DEBUG"):
                raise
            return Gap(f"this step met a fault in Syndemic ({type(error).__name__}: {error})")

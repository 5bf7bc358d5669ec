"""Warnings to the user."""

import inspect
import warnings
from collections.abc import Iterable

from syndemic_dsl.errors import SyndemicWarning


def warn(messages: Iterable[str]) -> None:
    """Each warning names the line of the user's own code, however deep in Syndemic it arose."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("syndemic."):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, SyndemicWarning, stacklevel=level)

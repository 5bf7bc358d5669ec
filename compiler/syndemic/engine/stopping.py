"""Ctrl-C reaches only the main thread, so runs in any other must be told to stop."""

from contextvars import ContextVar
from threading import Event

_signal: ContextVar[Event | None] = ContextVar("stop", default=None)


def stop_on(signal: Event) -> None:
    """From now on, this thread's runs end in `KeyboardInterrupt` soon after `signal` is set."""
    _signal.set(signal)


def check() -> None:
    if (signal := _signal.get()) and signal.is_set():
        raise KeyboardInterrupt

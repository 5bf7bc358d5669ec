"""What native code takes from the C library. Like it, these give NaN or infinity where `math` would raise."""

import math
from collections.abc import Callable
from typing import TypeVar

from syndemic.engine.stochastic.state import State

_Function = TypeVar("_Function")


def _quiet(function: Callable[..., float], twin: str) -> Callable[..., float]:
    def call(*args: float) -> float:
        try:
            return float(function(*args))
        except (ValueError, OverflowError):
            import numpy as np

            with np.errstate(all="ignore"):
                return float(getattr(np, twin)(*args))

    return call


exp, log, sqrt = _quiet(math.exp, "exp"), _quiet(math.log, "log"), _quiet(math.sqrt, "sqrt")
sin, cos, tanh = _quiet(math.sin, "sin"), _quiet(math.cos, "cos"), _quiet(math.tanh, "tanh")
floor, power = _quiet(math.floor, "floor"), _quiet(math.pow, "power")


def apart(function: _Function) -> _Function:
    """Marks a function that native code must not inline: a rare path, or a loop that needs the registers."""
    return function


def inlined(function: _Function) -> _Function:
    """Marks one that it must inline."""
    return function


def call_compiled(s: State, address: int) -> None:
    raise NotImplementedError("only native code is given compiled programs")

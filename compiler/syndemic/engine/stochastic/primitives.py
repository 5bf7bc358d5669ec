"""What the simulator calls, and `translate.py` replaces by native code that gives the same bits."""

import math
from bisect import bisect_right
from functools import partial
from typing import TypeVar

import numpy as np

from syndemic.engine.assembler import OPERATIONS
from syndemic.engine.stochastic.state import Reals, State
from syndemic.expr import evaluate

_Function = TypeVar("_Function")


def _operate(op: str, *args: float) -> float:
    """Like the C library, this gives NaN or infinity where `math` would raise."""
    try:
        return float(evaluate.OPERATIONS[op](*args))
    except ZeroDivisionError:
        return math.nan
    except (ValueError, OverflowError):
        with np.errstate(all="ignore"):
            return float(getattr(np, "power" if op == "pow" else op)(*args))


exp, log, sqrt, floor = (partial(_operate, each) for each in ("exp", "log", "sqrt", "floor"))


def carry_out(s: State, program: int) -> None:
    """Runs the instructions of `assembler.py`. Native code calls the program's address in `compiled`."""
    w, words = s.w, s.words
    here = words[program]
    while (op := OPERATIONS[words[here]]) != "end":
        result, first = words[here + 1], here + 3
        here = first + words[here + 2]
        value = w[words[first]]
        if op == "dot":
            value *= w[words[first + 1]]
            for k in range(first + 2, here, 2):
                value += w[words[k]] * w[words[k + 1]]
        elif op == "mul":
            for k in range(first + 1, here):
                value *= w[words[k]]
        elif op == "interpolate":
            value = _look_up(w, value, *[words[k] for k in range(first + 1, here)])
        elif op == "if":
            value = w[words[first + 1 if value else first + 2]]
        elif here - first == 2:
            value = _operate(op, value, w[words[first + 1]])
        elif op != "copy":
            value = _operate(op, value)
        w[result] = value


def _look_up(w: Reals, time: float, count: int, starts: int, levels: int, slopes: int) -> float:
    piece = bisect_right(range(1, int(w[count])), time, key=lambda k: w[starts + k])
    return w[levels + piece] + w[slopes + piece] * (time - w[starts + piece])


def apart(function: _Function) -> _Function:
    """Marks a function that native code must not inline: a rare path, or a loop that needs the registers."""
    return function


def inlined(function: _Function) -> _Function:
    """Marks one that it must inline."""
    return function

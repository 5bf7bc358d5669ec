"""Bounds on exact work. Each is checked before the operation, from sizes alone, so every machine agrees."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from syndemic.expr.nodes import Expr, walk
from syndemic_dsl.limits import (
    MOST_EXACT_DEGREE,
    MOST_EXACT_DIGITS,
    MOST_EXACT_STEPS,
    MOST_EXACT_TERMS,
    MOST_FORMULA_NESTING,
    MOST_FORMULA_PARTS,
)


class NoClosedForm(Exception):
    """Its text says why, to follow the words "no closed form:"."""


class TooLarge(NoClosedForm):
    """There may be one, but it is past a bound."""


_LEFT: ContextVar[float] = ContextVar("steps of exact algebra")


@contextmanager
def allowance(steps: float = MOST_EXACT_STEPS) -> Iterator[None]:
    """Limits the steps of all the algebra inside. A step is as much work as multiplying two terms.

    An inner allowance is not charged to an outer one, so that it is all the same who asks first for a
    result that is then kept.
    """
    token = _LEFT.set(steps)
    try:
        yield
    finally:
        _LEFT.reset(token)


def spend(steps: float) -> None:
    """Call it before the work. Outside any allowance, each operation has one to itself."""
    left = _LEFT.get(None)
    if steps > (MOST_EXACT_STEPS if left is None else left):
        raise TooLarge("working it out takes too many steps")
    if left is not None:
        _LEFT.set(left - steps)


def check_size(*, terms: float = 0, degree: float = 0, bits: float = 0) -> None:
    if terms > MOST_EXACT_TERMS:
        raise TooLarge(f"it could need more than {MOST_EXACT_TERMS:,} terms")
    if degree > MOST_EXACT_DEGREE:
        raise TooLarge(f"it would need a power above {MOST_EXACT_DEGREE}")
    if bits > MOST_EXACT_DIGITS * math.log2(10):
        raise TooLarge(f"it would need a number of more than {MOST_EXACT_DIGITS:,} digits")


def check_length(formula: Expr) -> int:
    """Its parts, once written out. Sharing lets a small expression stand for a text that fills the memory."""
    parts: dict[Expr, int] = {}
    depth: dict[Expr, int] = {}
    for each in walk([formula]):
        parts[each] = 1 + sum(parts[arg] for arg in each.args)
        depth[each] = 1 + max((depth[arg] for arg in each.args), default=0)
        if parts[each] > MOST_FORMULA_PARTS or depth[each] > MOST_FORMULA_NESTING:
            raise TooLarge("it is too long to write out")
    return parts[formula]

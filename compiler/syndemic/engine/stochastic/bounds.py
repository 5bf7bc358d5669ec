"""Bounds on expressions over a window of time, by interval arithmetic, while the counts stand still."""

from __future__ import annotations

from functools import reduce

from syndemic.engine.switches import Bounds, bounds_of, piece_at
from syndemic.engine.system import dependents
from syndemic.expr.nodes import COMPARISONS, TIME, ZERO, Expr, apply, choose, name, num, walk

LATER_NAME = "#later"


def over_window(roots: list[Expr]) -> dict[Expr, Bounds]:
    """For every node, from `t` to `LATER_NAME`. Unlike those of `switches.py`, these hold across a switch."""
    moving, bounds = dependents(roots, ["t"]), {TIME: (TIME, name(LATER_NAME))}
    for each in walk(roots, [TIME]):
        bounds[each] = _bounds(each, [bounds[arg] for arg in each.args]) if each in moving else (each, each)
    return bounds


def _both(*conditions: Expr) -> Expr:
    return reduce(lambda a, b: apply("and", a, b), conditions)


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return (
        _both(apply(">=", a[0], b[1]), apply("<=", a[1], b[0])),
        _both(apply("<=", a[0], b[1]), apply(">=", a[1], b[0])),
    )


def _opposite(condition: Bounds) -> Bounds:
    return apply("not", condition[1]), apply("not", condition[0])


def _truth(value: Bounds) -> Bounds:
    return _opposite(_equal(value, (ZERO, ZERO)))


def _bounds(each: Expr, args: list[Bounds]) -> Bounds:
    op, (low, high) = each.op, args[0]
    if op in ("==", "!="):
        return _equal(*args) if op == "==" else _opposite(_equal(*args))
    if op in COMPARISONS:
        ends = apply(op, high, args[1][0]), apply(op, low, args[1][1])
        return ends if "<" in op else (ends[1], ends[0])
    if op == "not":
        return _opposite(_truth(args[0]))
    if op in ("and", "or"):
        a, b = map(_truth, args)
        return apply(op, a[0], b[0]), apply(op, a[1], b[1])
    if op == "floor":
        return apply(op, low), apply(op, high)
    if op == "if":
        (surely, maybe), then, otherwise = _truth(args[0]), args[1], args[2]
        least, most = (
            choose(surely, a, choose(maybe, apply(outer, a, b), b))
            for outer, a, b in zip(("min", "max"), then, otherwise, strict=True)
        )
        return least, most
    least, most = bounds_of(each, args)
    if op == "interpolate":
        across, values = apply("<", piece_at(each, low), piece_at(each, high)), each.value.values
        return choose(across, num(min(values)), least), choose(across, num(max(values)), most)
    if op == "share":  # an empty population is no pole
        empty = _equal(args[0], (ZERO, ZERO))[0]
        return choose(empty, ZERO, least), choose(empty, ZERO, most)
    return least, most

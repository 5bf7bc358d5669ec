"""Bounds on expressions over ranges of time and of the counts, by interval arithmetic."""

from collections.abc import Container, Iterable, Mapping

from syndemic.engine.switches import Bounds, bounds_of, piece_at
from syndemic.engine.system import fold
from syndemic.expr.nodes import COMPARISONS, ZERO, Expr, apply, choose, mul, name, neg, num, walk

LATER_NAME = "#later"
# Given arguments that are never negative, these are never negative, and are zero in all of a box or in none.
_KEEP_SIGN = ("add", "mul", "div", "share", "sqrt", "min", "max", "pow")


def over(
    roots: list[Expr], ranges: Mapping[Expr, Bounds], unsigned: Container[Expr] = ()
) -> dict[Expr, Bounds]:
    """For every node. Unlike those of `switches.py`, these hold across a switch."""
    bounds = dict(ranges)
    for each in walk(roots, ranges):
        args = [bounds[arg] for arg in each.args]
        if args == [(arg, arg) for arg in each.args]:
            bounds[each] = each, each
        else:
            bounds[each] = _by_signs(each, args, unsigned) or _bounds(each, args)
    return bounds


def never_negative(nodes: list[Expr], names: Iterable[str]) -> set[Expr]:
    found = {name(each) for each in names}
    for each in nodes:
        if each.value >= 0 if each.op == "num" else each.op in _KEEP_SIGN and found.issuperset(each.args):
            found.add(each)
    return found


def lacking(needs: Mapping[str, int], counts: Mapping[str, Expr] | None = None) -> Expr:
    """Whether a jump lacks somebody. In the middle of a leap the counts are not whole."""
    short = [apply("<=", counts[each] if counts else name(each), num(n - 1)) for each, n in needs.items()]
    return fold("or", short, ZERO)


def ceiling(rate: Bounds, stopped: Expr) -> Expr:
    """Of a rate's size. A flow that is `stopped` can still run backwards."""
    low, high = (choose(stopped, apply("min", each, ZERO), each) for each in rate)
    return apply("abs", low) if low is high else apply("max", high, neg(low))


def _by_signs(each: Expr, args: list[Bounds], unsigned: Container[Expr]) -> Bounds | None:
    """Where signs tell which corner is the least, the others need not be tried."""
    lows, highs = zip(*args, strict=True)
    if each in unsigned and each.op in ("div", "share"):
        return apply(each.op, lows[0], highs[1]), apply(each.op, highs[0], lows[1])
    if each in unsigned and (each.op != "pow" or lows[1] is highs[1]):
        return apply(each.op, *lows), apply(each.op, *highs)
    if each.op != "mul":
        return None
    known = [bounds for arg, bounds in zip(each.args, args, strict=True) if arg in unsigned]
    others = [bounds for arg, bounds in zip(each.args, args, strict=True) if arg not in unsigned]
    if not known:
        return None
    least, most = (mul(*ends) for ends in zip(*known, strict=True))
    low, high = bounds_of(each, others)
    return apply("min", mul(low, least), mul(low, most)), apply("max", mul(high, least), mul(high, most))


def _equal(a: Bounds, b: Bounds) -> Bounds:
    return (
        apply("and", apply(">=", a[0], b[1]), apply("<=", a[1], b[0])),
        apply("and", apply("<=", a[0], b[1]), apply(">=", a[1], b[0])),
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

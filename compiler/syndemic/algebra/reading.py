"""Expressions as rational functions, and the operations that look inside their symbols."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import lru_cache, partial, reduce

from syndemic.algebra.bounds import NoClosedForm, TooLarge, check_length, spend
from syndemic.algebra.rational import Number, Rational, constant, product, symbol, total
from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import (
    CONDITIONS,
    ONE,
    ZERO,
    Expr,
    Substitution,
    apply,
    div,
    fold,
    name,
    node,
    num,
    power,
)
from syndemic.expr.text import terms, to_text

_HIGHEST_POWER = 24  # that is multiplied out; a higher one is a symbol
_DEEPEST_ROOT = 12


@lru_cache(maxsize=4096)
def fraction(value: float) -> Fraction:
    """The number that the author most likely wrote: 0.1 is a tenth, and 0.0142857... is 1/70."""
    if not math.isfinite(value):
        raise NoClosedForm("it needs a number too large or too small to hold")
    simple = Fraction(value).limit_denominator(100_000)
    return simple if float(simple) == value else Fraction(repr(float(value)))


class Branches:
    """Keeps the branch that each `if` takes at `values`.

    `decided` then lists the conditions, each value of a time series, and each share of an empty total.
    """

    def __init__(self, values: Mapping[str, float]) -> None:
        self._evaluate = Evaluator(values)
        self._done: dict[Expr, Expr] = {}
        self.decided: list[Expr] = []

    def __call__(self, root: Expr) -> Expr:
        return fold(root, self._step, self._done)

    def _step(self, each: Expr, args: list[Expr]) -> Expr:
        if each.op in (*CONDITIONS, "interpolate", "slope"):
            self.decided.append(each)
            return num(self._evaluate(each))
        if each.op == "if":
            self.decided.append(each.args[0])
            return args[1] if self._evaluate(each.args[0]) else args[2]
        if each.op == "share" and _guards_its_divisor(each) and each.args[0] in self.decided:
            self.decided.remove(each.args[0])
        if each.op == "share" and self._evaluate(each.args[1]) == 0:
            self.decided.append(each)
            return ZERO
        return apply(each.op, *args, value=each.value) if args else each


def _guards_its_divisor(share: Expr) -> bool:
    """The slope of a share is `(x != 0)/x`, which is no branch that the author wrote."""
    top, bottom = share.args
    return top.op == "!=" and top.args == (bottom, ZERO)


class Reader:
    """Reads expressions, and remembers their parts from one call to the next.

    A call of a function, a root or an undecided `if` becomes a symbol.
    """

    def __init__(self) -> None:
        self._done: dict[Expr, Rational | None] = {}

    def __call__(self, root: Expr) -> Rational:
        if (found := fold(root, self._step, self._done)) is None:
            raise NoClosedForm("it divides by zero")
        return found

    def sum(self, terms: list[Rational]) -> Rational:
        return total(terms)

    def _step(self, each: Expr, found: list[Rational | None]) -> Rational | None:
        """None for a division by zero, which is no fault in a branch that is not taken."""
        if each.op == "if" and found[0] is not None:
            return symbol(each) if found[0].symbols else found[1 if found[0] else 2]
        args = [arg for arg in found if arg is not None]
        if len(args) < len(found):
            return None
        match each.op:
            case "name":
                return symbol(each)
            case "num":
                return symbol(each) if each.value == math.pi else constant(fraction(each.value))
            case "add":
                return self.sum(args)
            case "mul":
                return product(args)
            case "neg":
                return -args[0]
            case "share" if not args[0]:
                return args[0]
            case "div" | "share":
                return args[0] / args[1] if args[1] else None
            case "pow" | "sqrt":
                return _power(args[0], args[1] if args[1:] else constant(Fraction(1, 2)))
        return _call(each, args)


def read(value: Expr) -> Rational:
    return Reader()(value)


def _power(base: Rational, exponent: Rational) -> Rational | None:
    n = exponent.number
    if base == 1:
        return base
    if n is not None and not base:
        return None if n < 0 else constant(int(n == 0))
    if n is None or n.denominator > _DEEPEST_ROOT or (base.symbols and abs(n) > _HIGHEST_POWER):
        return symbol(power(base.expr, exponent.expr))
    whole, rest = divmod(abs(n.numerator), n.denominator)
    size = base**whole * root(base, n.denominator) ** rest
    return size if n >= 0 else 1 / size


def root(value: Rational, order: int) -> Rational:
    """A symbol, unless it is a fraction."""
    if order == 1:
        return value
    if (number := value.number) is not None and number >= 0 and max(number.as_integer_ratio()) < 2**53:
        guess = Fraction(*(round(each ** (1 / order)) for each in number.as_integer_ratio()))
        if guess**order == number:
            return constant(guess)
    return symbol(apply("sqrt", value.expr) if order == 2 else power(value.expr, div(ONE, num(order))))


def under_root(x: Expr) -> tuple[Rational, int] | None:
    """What a symbol is the root of, and the order; None if it is no root."""
    if x.op == "sqrt":
        return read(x.args[0]), 2
    exponent = read(x.args[1]).number if x.op == "pow" else None
    if exponent and exponent.numerator == 1 and exponent.denominator <= _DEEPEST_ROOT:
        return read(x.args[0]), exponent.denominator
    return None


def _call(each: Expr, args: list[Rational]) -> Rational:
    numbers = [arg.number for arg in args if arg.number is not None]
    if len(numbers) == len(args):
        if each.op in ("min", "max"):
            return constant(min(numbers) if each.op == "min" else max(numbers))
        if each.op in ("abs", "floor"):
            return constant(abs(numbers[0]) if each.op == "abs" else math.floor(numbers[0]))
        if each.op in (*CONDITIONS, "interpolate", "slope"):  # as in a model held at one time
            return constant(fraction(Evaluator({})(node(each.op, tuple(a.expr for a in args), each.value))))
        if each.op == "log" and numbers == [1]:
            return constant(0)
    inside = [arg.expr for arg in args]
    if each.op in ("min", "max"):  # in which order and grouping count for nothing
        rivals = dict.fromkeys(part for arg in inside for part in terms(arg, each.op))
        spend(100 * sum(map(check_length, rivals)))
        if len(rivals) == 1:
            return args[0]
        return symbol(reduce(partial(apply, each.op), sorted(rivals, key=to_text)))
    call = apply(each.op, *inside, value=each.value)
    return constant(fraction(call.value)) if call.op == "num" else symbol(call)


def substitute(value: Rational, values: Mapping[str, Rational | Number]) -> Rational:
    """All at once, and inside symbols too."""
    used = {name(key): constant(0) + values[key] for key in value.names if key in values}
    if any(x.args for x in value.symbols):
        inside = Substitution({x: each.expr for x, each in used.items()})
        used |= {x: read(inside(x)) for x in value.symbols if x.args and inside(x) is not x}
    return value.replace(used)


def derivative(value: Rational, x: str) -> Rational:
    if not any(each.args for each in value.symbols):
        return value.partial(x)
    gradient = Differentiator([x])
    return total(value.partial(each) * read(gradient(each)[x]) for each in value.symbols if gradient(each))


def is_positive(value: Rational, positive: Collection[str]) -> bool:
    """Whether it is plainly so, with no term subtracted, wherever these names are."""

    def is_so(x: Expr) -> bool:
        if x.op in ("add", "sqrt", "pow"):
            return is_positive(read(x if x.op == "add" else x.args[0]), positive)
        return x.op in ("exp", "num") or (x.op == "name" and x.value in positive)

    sizes = [*value.top.coeffs(), *value.bottom.coeffs()]
    return bool(value) and all(each > 0 for each in sizes) and all(map(is_so, value.symbols))


def evaluate(value: Rational, values: Mapping[str, float]) -> float:
    """NaN where it has no value. Only the symbols are rounded, so terms that cancel cost no digits."""
    sizes = Evaluator(values)
    try:
        number = value.replace({x: constant(Fraction(sizes(x))) for x in value.symbols}).number
        return math.nan if number is None else float(number)
    except TooLarge:
        return sizes(value.expr)
    except (NoClosedForm, OverflowError, ValueError):
        return math.nan


def agrees(formula: Rational | Expr, values: Mapping[str, float], number: float, scale: float = 0.0) -> bool:
    """Whether a closed form gives the number that was found without it."""
    known = Generic(values)
    found = evaluate(formula, known) if isinstance(formula, Rational) else Evaluator(known)(formula)
    return math.isfinite(found) and abs(found - number) <= 1e-8 * max(abs(number), scale)

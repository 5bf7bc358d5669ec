"""Rates as exact rational functions of the state, and certificates of their sign."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from syndemic.algebra import polynomials as poly
from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.rational import Number, Rational, constant, from_ring, symbol, total
from syndemic.algebra.reading import Reader, fraction
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, fold, name, node, num
from syndemic.graph.flowgraph import FlowGraph

MOST_EXACT = 60  # compartments of a model about which proofs are sought

_ARITHMETIC = ("add", "mul", "neg", "div", "share")
_POWERS = range(-12, 13)  # that are multiplied out
_SLACK = " slack"  # no model has such a name


class NotRational(NoClosedForm):
    """A rate is not a ratio of polynomials in the compartments."""


@dataclass(frozen=True)
class Bound:
    """A weighted sum of compartments is at most `limit`, or is `equal` to it."""

    label: str
    weights: Mapping[str, Fraction]
    limit: Fraction
    equal: bool = False
    attracts: bool = False


class LinearPart(NamedTuple):
    constant: Fraction
    slopes: dict[str, Fraction]
    is_all: bool


class Exact(Reader):
    """Expressions at the present parameter values, with the `fixed` compartments given values too."""

    def __init__(self, graph: FlowGraph, fixed: Mapping[str, Number] | None = None) -> None:
        super().__init__()
        self._graph, self._fixed = graph, fixed or {}

    def __call__(self, root: Expr) -> Rational:
        if (found := fold(self._graph.inline_derived(root), self._step, self._done)) is None:
            raise NotRational
        return found

    def _step(self, each: Expr, found: list[Rational | None]) -> Rational | None:
        """None for what is not rational, which is no fault yet: it may be in a branch that is not taken."""
        if each.op == "name" and each.value in self._graph.position:
            return constant(self._fixed[each.value]) if each.value in self._fixed else symbol(each)
        if each.op in ("name", "num"):
            value = each.value if each.op == "num" else self._graph.base_values.get(each.value, math.nan)
            return _finite(value)
        low_power = each.op == "pow" and found[1] is not None and found[1].number in _POWERS
        if each.op in _ARITHMETIC or low_power:
            return super()._step(each, found)
        needed = found[:1] if each.op == "if" else found
        numbers = [arg.number for arg in needed if arg is not None and arg.number is not None]
        if len(numbers) < len(needed):
            return None
        if each.op in ("if", "min", "max"):
            return super()._step(each, found)
        # A constant such as exp(-mu*tau) counts as the floating-point number that a run would use.
        with suppress(OverflowError):
            return _finite(Evaluator({})(node(each.op, tuple(num(float(x)) for x in numbers), each.value)))
        return None


def _finite(value: float) -> Rational | None:
    return constant(fraction(value)) if math.isfinite(value) else None


def weighted(weights: Mapping[str, Number]) -> Rational:
    return total(symbol(each) * weight for each, weight in weights.items())


def linear_part(value: Rational) -> LinearPart:
    """The constant and the slopes of a polynomial. Of any other function it is empty."""
    if not value.bottom.is_one():
        return LinearPart(Fraction(0), {}, False)
    low = [(powers, size) for powers, size in value.terms() if sum(powers.values()) <= 1]
    slopes = {x.value: size for powers, size in low for x in powers}
    rest = next((size for powers, size in low if not powers), Fraction(0))
    return LinearPart(rest, slopes, len(low) == len(value.top))


def value_at(value: Rational, state: Mapping[str, Fraction]) -> Fraction | None:
    """None where the divisor is zero."""
    point = [fmpq(*state[x.value].as_integer_ratio()) for x in value.symbols]
    top, bottom = poly.value(value.top, point), poly.value(value.bottom, point)
    return poly.as_fraction(top / bottom) if bottom else None


def never_negative(value: Rational, region: Iterable[Bound] = ()) -> bool:
    """True is a proof, for non-negative states within the bounds. False proves nothing."""
    bounds, top, bottom = list(region), value.numerator, value.denominator
    for sign in (1, -1):  # a divisor such as `K - I` is kept as `I - K`
        if _certified(bottom * sign, bounds):
            return _certified(top * sign, bounds)
    return False


def _certified(polynomial: Rational, bounds: Sequence[Bound]) -> bool:
    """No negative coefficient, once each bound is used to write 1 as (sum + slack)/limit."""
    if all(each >= 0 for each in polynomial.top.coeffs()):
        return True
    if not bounds:
        return False
    bound, *rest = bounds
    wholes = [key for key, weight in bound.weights.items() if weight < 0]
    if len(wholes) == 1 and not bound.limit:  # with I - N <= 0, N is I and some more
        whole = symbol(wholes[0])
        parts = whole - weighted(bound.weights) / bound.weights[wholes[0]]
        change = {name(wholes[0]): parts if bound.equal else parts + whole}
        return _certified(polynomial.replace(change), rest)
    if bound.limit <= 0 or wholes:
        return _certified(polynomial, rest)
    one = (weighted(bound.weights) + (0 if bound.equal else symbol(_SLACK))) / bound.limit
    even = constant(0)
    for part in _by_degree(polynomial, bound):
        even = even * one + part
    # Each power of the slack is certified by itself, which frees the symbol for the next bound.
    return all(_certified(part, rest) for part in (even.coefficients(_SLACK) if rest else [even]))


def _by_degree(polynomial: Rational, bound: Bound) -> list[Rational]:
    """Its parts of degree 0, 1, 2, ... in the compartments of the bound."""
    places = [place for place, x in enumerate(polynomial.symbols) if x.value in bound.weights]
    parts: dict[int, dict[poly.Powers, fmpq]] = {}
    for powers, size in poly.terms(polynomial.top):
        parts.setdefault(sum(powers[place] for place in places), {})[powers] = size
    ring = polynomial.top.context()
    return [from_ring(polynomial.symbols, ring.from_dict(parts.get(n, {}))) for n in range(max(parts) + 1)]

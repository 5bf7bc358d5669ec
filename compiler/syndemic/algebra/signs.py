"""The sign of a formula, for positive parameters within their declared bounds."""

from collections.abc import Iterable, Iterator

from syndemic.algebra.rational import Rational, constant, product, symbol
from syndemic.algebra.reading import fraction
from syndemic.expr.nodes import Expr
from syndemic.graph.flowgraph import FlowGraph


def plain_sign(value: Rational) -> int:
    """1 or -1 if its terms agree, above the line and below, so that it has that sign for positive symbols."""
    signs = [{1 if each > 0 else -1 for each in part.coeffs()} for part in (value.top, value.bottom)]
    return signs[0].pop() * signs[1].pop() if len(signs[0]) == len(signs[1]) == 1 else 0


def sign_of(graph: FlowGraph, value: Rational) -> int:
    """As `plain_sign`, once each bounded parameter is mapped onto the positive numbers."""
    if sign := plain_sign(value):
        return sign
    for x in value.symbols:
        if (bounds := graph.parameter[x.value].bounds) and bounds[1] < 1e300:
            value = value.replace({x: fraction(bounds[1]) * symbol(x) / (1 + symbol(x))})
    return plain_sign(value)


def unsigned(graph: FlowGraph, value: Rational, positive: Iterable[Rational] = ()) -> Rational:
    """What is left of a fraction, with its sign, once each factor whose sign is known is dropped.

    It need only be right where each of `positive`, such as a population's size, is so.
    """
    left = _open_factors(graph, value)
    for known in _facts(graph, positive) if left.symbols else ():
        left = _without(left, known)
        if not left.symbols:
            break
        for change in _ranges(graph, known):
            if sign := sign_of(graph, left.replace(change)):
                return constant(sign)
    return left


def _open_factors(graph: FlowGraph, value: Rational) -> Rational:
    number, factors = value.factors()
    odd = (each for each, power in factors.items() if power % 2)
    return product(constant(sign_of(graph, each)) or each for each in odd) * (1 if number > 0 else -1)


def _facts(graph: FlowGraph, positive: Iterable[Rational]) -> Iterator[Rational]:
    """Polynomials that are positive though their terms differ in sign, the shortest first."""
    fractions = (each for each in positive if each.symbols and all(x.op == "name" for x in each.symbols))
    found: list[Rational] = []
    for each in sorted((_open_factors(graph, each) for each in fractions), key=lambda each: len(each.top)):
        for known in found:
            each = _without(each, known)
        if each.symbols:
            found.append(each)
            yield each


def _without(value: Rational, factor: Rational) -> Rational:
    quotient = value / factor
    return quotient if quotient.bottom.is_one() else value


def _ranges(graph: FlowGraph, known: Rational) -> Iterator[dict[Expr, Rational]]:
    """Changes of one parameter after which its positive values cover all those that make `known` positive."""
    for x in known.symbols:
        if known.degree(x) == 1 and not graph.parameter[x.value].bounds:
            rest, slope = known.coefficients(x)
            signs, edge = (sign_of(graph, slope), sign_of(graph, rest)), -rest / slope
            if signs == (1, -1):
                yield {x: edge + symbol(x)}
            elif signs == (-1, 1):
                yield {x: edge * symbol(x) / (1 + symbol(x))}

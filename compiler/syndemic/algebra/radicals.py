"""What arithmetic on symbols can't know: that `sqrt(x)^2` is `x`, and `exp(a + b)` is `exp(a)*exp(b)`."""

from syndemic.algebra.rational import Rational, constant, product, symbol, total
from syndemic.algebra.reading import read, under_root
from syndemic.expr.nodes import Expr, apply, walk


def reduced(value: Rational) -> Rational:
    """With no root raised as high as its order."""
    for x, (inside, order) in _roots_in(value):
        top, bottom = (
            total(
                size * inside ** (n // order) * symbol(x) ** (n % order)
                for (n,), size in part.collect([x]).items()
            )
            for part in (value.numerator, value.denominator)
        )
        value = top / bottom
    return value


def without_roots(equation: Rational) -> Rational:
    """A polynomial that is zero wherever `equation` is, and is free of roots."""
    while roots := _roots_in(equation):
        x, (inside, order) = roots[0]
        equation = equation.resultant(symbol(x) ** order - inside, x)
    return equation.numerator


def _roots_in(value: Rational) -> list[tuple[Expr, tuple[Rational, int]]]:
    """Each before any that is under it."""
    found = [(x, each) for x in value.symbols if (each := under_root(x))]
    return sorted(found, key=lambda each: -len(walk([each[0]])))


def is_zero(value: Rational) -> bool:
    """True is a proof. False proves nothing, for functions obey more laws than these."""
    top = value.numerator
    laws = {x: _split(x) for x in top.symbols if x.op in ("exp", "pow", "log")}
    return not top or not reduced(top.replace(laws))


def _split(x: Expr) -> Rational:
    """A logarithm as a sum over factors; a power as a product, over the terms of its exponent."""
    if x.op == "log":
        size, factors = read(x.args[0]).factors()
        pairs = (constant(size.numerator), 1), (constant(size.denominator), -1), *factors.items()
        return total(n * read(apply("log", apply("abs", each.expr))) for each, n in pairs)
    *base, exponent = x.args
    parts = []
    for term in read(exponent).summands():
        [(_, size)] = term.terms()
        unit = term / constant(size.numerator)
        parts.append(read(apply(x.op, *base, unit.expr)) ** size.numerator)
    return product(parts)

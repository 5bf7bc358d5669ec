"""Exact values, written as a paper would have them."""

from collections.abc import Container, Mapping
from contextlib import suppress
from itertools import count

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.brackets import bracketed, length
from syndemic.algebra.rational import Rational, constant, total
from syndemic.algebra.reading import read
from syndemic.algebra.writing import Writer
from syndemic.checker.signs import NEGATIVE, POSITIVE, Signs
from syndemic.expr.nodes import Expr, Substitution, add, mul, name, node, num, power

_MOST_NESTED = 120  # terms


def unused(wanted: str, taken: Container[str]) -> str:
    stem, bracket, labels = wanted.partition("[")
    return next(each for n in count() if (each := f"{stem}{'x' * n}{bracket}{labels}") not in taken)


def compared(small: Expr, large: Expr, *, strict: bool) -> Expr:
    return node("<" if strict else "<=", (small, large))


class Formulas:
    """Writes values exactly, in factors, with a population's total by its name."""

    def __init__(self, values: Mapping[str, float], totals: Mapping[Rational, str]) -> None:
        self._write, self._totals = Writer(values), totals
        self._written: dict[Rational, Expr] = {}
        self._nests: dict[Rational, Expr] = {}
        self._opened = Substitution({name(label): each.expr for each, label in totals.items()})

    def __call__(self, value: Rational) -> Expr:
        if value not in self._written:
            self._written[value] = value.expr
            with suppress(NoClosedForm):
                written = self._write(self._factored(value))
                if read(self._opened(written)) == value:  # a long fraction may have been rounded
                    self._written[value] = written
        return self._written[value]

    def _factored(self, value: Rational) -> Expr:
        number, factors = value.factors()
        powers = (power(self._nested(each), num(n)) for each, n in factors.items())
        return mul(constant(number).expr, *powers)

    def _nested(self, polynomial: Rational) -> Expr:
        """With the name taken out that leaves the shortest parts: k + p*(a + b), for k + p*a + p*b."""
        if polynomial in self._totals:
            return name(self._totals[polynomial])
        if polynomial not in self._nests:
            splits = [
                self._split(polynomial, x)
                for x in polynomial.symbols
                if 2 < len(polynomial.top) <= _MOST_NESTED
            ]
            best = min(
                filter(all, splits),
                key=lambda parts: sum(length(bracketed(each).expr) for each in parts),
                default=(),
            )
            nested = add(*map(self._factored, best)) if best else polynomial.expr
            self._nests[polynomial] = min(polynomial.expr, nested, key=length)
        return self._nests[polynomial]

    def _split(self, polynomial: Rational, x: Expr) -> tuple[Rational, Rational]:
        without = polynomial.coefficients(x)[0]
        return without, polynomial - without

    def comparison(self, gap: Rational, signs: Signs, *, strict: bool) -> Expr:
        """That a polynomial is positive, with what it subtracts on the left."""
        splits = (self._split(gap, x) for x in gap.symbols)
        signed = (each for each in splits if (signs.of(each[0]), signs.of(each[1])) == (POSITIVE, NEGATIVE))
        gains = next(signed, [None])[0] or total(
            each for each in gap.summands() if each.top.leading_coefficient() > 0
        )
        return compared(self(gains - gap), self(gains), strict=strict)

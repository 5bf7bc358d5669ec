"""Rational functions with exact coefficients, always in lowest terms.

A symbol is an expression: a name, or something that the arithmetic does not look into, such as
`exp(-mu*tau)`, a root, or a bracket that is to be kept whole. Here symbols are independent of one
another; `reading` knows what is inside them.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

from flint import fmpq

from syndemic.algebra import polynomials as poly
from syndemic.algebra.bounds import NoClosedForm, check_length, check_size, spend
from syndemic.algebra.polynomials import Polynomial, Powers, as_fraction
from syndemic.expr.nodes import Expr, add, div, mul, name, names_in, neg, num, power
from syndemic.expr.text import to_text

Symbol = Expr | str  # a string is a name
Number = int | Fraction
Term = tuple[dict[Expr, int], Fraction]  # the power of each symbol that is in it, and the coefficient


@dataclass(frozen=True, eq=False, repr=False)
class Rational:
    """Make one with `constant`, `symbol` or `reading.read`. Equal functions are `==`, and zero is false."""

    symbols: tuple[Expr, ...]  # just those that are used, in a fixed order
    top: Polynomial
    bottom: Polynomial  # its leading coefficient is 1

    def __add__(self, other: Rational | Number) -> Rational:
        if not (other := _lifted(other)) or not self:
            return other or self
        symbols, [(a, b), (c, d)] = in_one_ring([self, other])
        shared = poly.gcd(b, d)
        b, rest = poly.quotient(b, shared), poly.quotient(d, shared)
        top = poly.plus(poly.times(a, rest), poly.times(c, b))
        # Only a factor that the divisors share can cancel.
        top, shared = _cancelled(top, shared)
        return from_ring(symbols, top, poly.times(poly.times(b, rest), shared))

    def __mul__(self, other: Rational | Number) -> Rational:
        if not (other := _lifted(other)) or not self:
            return other and self
        if not (self.symbols and other.symbols):
            return other._scaled(self) if other.symbols else self._scaled(other)
        symbols, [(a, b), (c, d)] = in_one_ring([self, other])
        (a, d), (c, b) = _cancelled(a, d), _cancelled(c, b)
        return from_ring(symbols, poly.times(a, c), poly.times(b, d))

    def _scaled(self, number: Rational) -> Rational:
        if number.top.is_one():
            return self
        size = self.top.context().constant(number.top.leading_coefficient())
        return Rational(self.symbols, poly.times(self.top, size), self.bottom)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Rational:
        return Rational(self.symbols, -self.top, self.bottom)

    def __sub__(self, other: Rational | Number) -> Rational:
        return self + -other

    def __rsub__(self, other: Number) -> Rational:
        return -self + other

    def __truediv__(self, other: Rational | Number) -> Rational:
        return self * _lifted(other) ** -1

    def __rtruediv__(self, other: Number) -> Rational:
        return self**-1 * other

    def __pow__(self, exponent: int) -> Rational:
        if exponent < 0 and not self:
            raise NoClosedForm("it divides by zero")
        if exponent == 1 or (self.top.is_one() and self.bottom.is_one()):
            return self
        if (number := self.number) is not None:
            check_size(bits=(max(abs(number.numerator), number.denominator) - 1).bit_length() * abs(exponent))
            return constant(number**exponent)
        check_size(degree=abs(exponent))
        top = bottom = self.top.context().constant(1)
        for _ in range(abs(exponent)):
            top, bottom = poly.times(top, self.top), poly.times(bottom, self.bottom)
        return from_ring(self.symbols, *((top, bottom) if exponent > 0 else (bottom, top)))

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rational):
            return isinstance(other, Number) and self.number == other
        return self.symbols == other.symbols and self.top == other.top and self.bottom == other.bottom

    def __hash__(self) -> int:
        return hash(
            (self.symbols, len(self.top), self.top.leading_coefficient()) if self.symbols else self.number
        )

    def __repr__(self) -> str:
        return f"<{to_text(self.expr)}>"

    @property
    def number(self) -> Fraction | None:
        """Its value, if it is a constant."""
        return None if self.symbols else as_fraction(self.top.leading_coefficient())

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Those inside its symbols too."""
        return tuple(names_in(*self.symbols))

    @property
    def numerator(self) -> Rational:
        return self if self.bottom.is_one() else from_ring(self.symbols, self.top)

    @property
    def denominator(self) -> Rational:
        return constant(1) if self.bottom.is_one() else from_ring(self.symbols, self.bottom)

    @cached_property
    def expr(self) -> Expr:
        """Multiplied out, and exact. It is not for reading: see `writing`."""

        def written(p: Polynomial) -> Expr:
            terms = self._terms_of(p)
            return add(*(mul(_exactly(size), *(power(x, num(n)) for x, n in e.items())) for e, size in terms))

        return div(written(self.top), written(self.bottom))

    def terms(self) -> list[Term]:
        """Those of the numerator."""
        return self._terms_of(self.top)

    def _terms_of(self, p: Polynomial) -> list[Term]:
        return [
            ({x: n for x, n in zip(self.symbols, powers, strict=True) if n}, as_fraction(size))
            for powers, size in poly.terms(p)
        ]

    def summands(self) -> list[Rational]:
        """Each term of the numerator, over the denominator."""
        ring, below = self.top.context(), self.denominator
        return [from_ring(self.symbols, ring.term(size, n)) / below for n, size in poly.terms(self.top)]

    def degree(self, x: Symbol) -> int:
        """Of the numerator."""
        place = self._place(x)
        return 0 if place is None else poly.degrees(self.top)[place]

    def is_polynomial_in(self, names: Iterable[str]) -> bool:
        """Whether none of them is below the line or inside another symbol."""
        inside = names_in(*(each for each in self.symbols if each.args))
        return {*inside, *self.denominator.names}.isdisjoint(names)

    def is_linear_in(self, names: Collection[str]) -> bool:
        """Whether it is a polynomial in them, in which no term has more than one."""
        places = [place for place, x in enumerate(self.symbols) if x.op == "name" and x.value in names]
        degrees = (sum(powers[place] for place in places) for powers, _ in poly.terms(self.top))
        return self.is_polynomial_in(names) and max(degrees, default=0) <= 1

    def collect(self, xs: Sequence[Symbol]) -> dict[Powers, Rational]:
        """What multiplies each product of powers of `xs` in the numerator, over the denominator."""
        places = [self._place(x) for x in xs]
        groups: dict[Powers, dict[Powers, fmpq]] = {}
        for powers, size in poly.terms(self.top):
            rest = tuple(0 if place in places else n for place, n in enumerate(powers))
            groups.setdefault(tuple(0 if at is None else powers[at] for at in places), {})[rest] = size
        ring, below = self.top.context(), self.denominator
        return {key: from_ring(self.symbols, ring.from_dict(each)) / below for key, each in groups.items()}

    def coefficients(self, x: Symbol) -> list[Rational]:
        """Of 1, x, x², ..."""
        found = self.collect([x])
        return [found.get((n,), constant(0)) for n in range(self.degree(x) + 1)]

    def solved_for(self, x: str) -> Rational | None:
        """The value of `x` that makes it zero, if the numerator is linear in that."""
        top = self.numerator
        if top.degree(x) != 1 or not top.is_polynomial_in([x]):
            return None
        rest, slope = top.coefficients(x)
        return -rest / slope

    def factors(self) -> tuple[Fraction, dict[Rational, int]]:
        """A number, and irreducible polynomials with their powers, which are negative below the line."""
        (above, tops), (below, bottoms) = poly.factors(self.top), poly.factors(self.bottom)
        found = [(from_ring(self.symbols, p), int(n)) for p, n in tops]
        found += [(from_ring(self.symbols, p), -int(n)) for p, n in bottoms]
        found.sort(key=lambda each: (len(each[0].top), [*map(_order, each[0].symbols)], str(each[0].top)))
        return as_fraction(above / below), dict(found)

    def gcd(self, other: Rational) -> Rational:
        """Of the numerators."""
        symbols, [(a, _), (b, _)] = in_one_ring([self, other])
        return from_ring(symbols, poly.gcd(a, b))

    def resultant(self, other: Rational, x: Symbol) -> Rational:
        """Of the numerators: it is free of `x`, and zero wherever they share a root in `x`."""
        symbols, [(a, _), (b, _), _] = in_one_ring([self, other, symbol(x)])
        return from_ring(symbols, poly.resultant(a, b, symbols.index(_as_expr(x))))

    def partial(self, x: Symbol) -> Rational:
        """With every other symbol held still. `reading.derivative` looks inside them."""
        if (place := self._place(x)) is None:
            return constant(0)
        top, bottom = (from_ring(self.symbols, p.derivative(place)) for p in (self.top, self.bottom))
        return (top - self * bottom) / self.denominator

    def replace(self, values: Mapping[Expr, Rational]) -> Rational:
        """All at once, and whole symbols only. `reading.substitute` looks inside them."""
        used = {x: values[x] for x in self.symbols if x in values}
        if not used:
            return self
        numbers = {
            self.symbols.index(x): v.top.leading_coefficient() for x, v in used.items() if not v.symbols
        }
        others = {x: value for x, value in used.items() if value.symbols}
        parts = (poly.at(p, numbers) if numbers and not p.is_one() else p for p in (self.top, self.bottom))
        top, bottom = (_composed(from_ring(self.symbols, p), others) for p in parts)
        return top / bottom

    def _place(self, x: Symbol) -> int | None:
        return self.symbols.index(_as_expr(x)) if _as_expr(x) in self.symbols else None


@lru_cache(maxsize=256)
def constant(value: Number) -> Rational:
    check_size(bits=max(value.numerator.bit_length(), value.denominator.bit_length()))
    ring = poly.ring(0)
    return Rational((), ring.constant(fmpq(value.numerator, value.denominator)), ring.constant(1))


def symbol(x: Symbol) -> Rational:
    spend(50 * len(_order(_as_expr(x))[1]))  # for writing it out, by which symbols are put in order
    ring = poly.ring(1)
    return Rational((_as_expr(x),), ring.gen(0), ring.constant(1))


def total(values: Iterable[Rational]) -> Rational:
    return sum(values, constant(0))


def product(values: Iterable[Rational]) -> Rational:
    found = constant(1)
    for each in values:
        found *= each
    return found


def in_one_ring(values: Sequence[Rational]) -> tuple[tuple[Expr, ...], list[tuple[Polynomial, Polynomial]]]:
    """All their symbols, and the numerator and denominator of each as polynomials in those."""
    symbols = tuple(sorted({x for each in values for x in each.symbols}, key=_order))
    place = {x: index for index, x in enumerate(symbols)}

    def widened(p: Polynomial, own: tuple[Expr, ...]) -> Polynomial:
        if own == symbols:
            return p
        return poly.moved(p, len(symbols), {i: place[x] for i, x in enumerate(own)})

    return symbols, [(widened(each.top, each.symbols), widened(each.bottom, each.symbols)) for each in values]


def from_ring(symbols: tuple[Expr, ...], top: Polynomial, bottom: Polynomial | None = None) -> Rational:
    """From polynomials in `symbols` that have no common factor."""
    if bottom is None or top.is_zero():
        bottom = top.context().constant(1)
    if (lead := bottom.leading_coefficient()) != 1:
        top, bottom = top / lead, bottom / lead
    degrees = top.degrees() if bottom.is_one() else map(max, top.degrees(), bottom.degrees())
    used = [place for place, degree in enumerate(degrees) if degree > 0]
    if len(used) == len(symbols):
        return Rational(symbols, top, bottom)
    places = {old: new for new, old in enumerate(used)}
    top, bottom = (poly.moved(p, len(used), places) for p in (top, bottom))
    return Rational(tuple(symbols[i] for i in used), top, bottom)


def _cancelled(p: Polynomial, q: Polynomial) -> tuple[Polynomial, Polynomial]:
    shared = poly.gcd(p, q)
    return poly.quotient(p, shared), poly.quotient(q, shared)


def _composed(polynomial: Rational, values: Mapping[Expr, Rational]) -> Rational:
    """Over one denominator from the start, so that only the last step looks for a factor to cancel."""
    used = {x: value for x, value in values.items() if x in polynomial.symbols}
    if not used:
        return polynomial
    parts = [(each.numerator, each.denominator, polynomial.degree(x)) for x, each in used.items()]
    powers = [[top**n * bottom ** (degree - n) for n in range(degree + 1)] for top, bottom, degree in parts]
    above = total(
        size * product(row[n] for row, n in zip(powers, key, strict=True))
        for key, size in polynomial.collect(list(used)).items()
    )
    return above / product(row[0] for row in powers)


@lru_cache(maxsize=4096)
def _order(x: Expr) -> tuple[bool, str, str]:
    check_length(x)
    return x.op != "name", to_text(x), repr(x)


def _lifted(value: Rational | Number) -> Rational:
    return value if isinstance(value, Rational) else constant(value)


def _as_expr(x: Symbol) -> Expr:
    return name(x) if isinstance(x, str) else x


def _exactly(value: Fraction) -> Expr:
    """An expression's numbers are floats, so a long one is put together from pieces of 15 digits."""

    def whole(size: int) -> Expr:
        pieces: list[Expr] = []
        while size:
            size, low = divmod(size, 10**15)
            pieces.append(mul(num(low), power(num(10), num(15 * len(pieces)))))
        return add(*pieces)

    size = div(whole(abs(value.numerator)), whole(value.denominator))
    return size if value > 0 else neg(size)

"""FLINT's operations on polynomials of one ring, each behind its bounds. `Rational` is built on these."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from syndemic.algebra.bounds import check_size, spend

Polynomial = fmpq_mpoly
Powers = tuple[int, ...]

# In steps, from timings of FLINT and of the Python around it.
_CALL = 300
_TERM = 30  # to copy one
_BITS = 256  # a coefficient this long doubles the work on its term


@cache
def ring(symbols: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("x", symbols), "lex")


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def degrees(p: Polynomial) -> list[int]:
    return [max(0, int(each)) for each in p.degrees()]


def bits(p: Polynomial) -> int:
    return max(map(fmpq.height_bits, p.coeffs()), default=0)


def moved(p: Polynomial, symbols: int, places: Mapping[int, int]) -> Polynomial:
    """In a ring of so many symbols, with each of its own at a new place."""
    if p.is_constant():
        return ring(symbols).constant(p.leading_coefficient())
    spend(_CALL + len(p) * (_TERM + symbols * len(places) // 20))
    return p.project_to_context(ring(symbols), dict(places.items()))


def terms(p: Polynomial) -> list[tuple[Powers, fmpq]]:
    spend(_CALL + len(p) * (_TERM + 10 * p.context().nvars()))
    return [(tuple(map(int, powers)), size) for powers, size in zip(p.monoms(), p.coeffs(), strict=True)]


def plus(p: Polynomial, q: Polynomial) -> Polynomial:
    check_size(terms=len(p) + len(q), bits=max(bits(p), bits(q)))
    spend(_CALL + _TERM * (len(p) + len(q)))
    return p + q


def times(p: Polynomial, q: Polynomial) -> Polynomial:
    if p.is_one() or q.is_zero():
        return q
    if q.is_one() or p.is_zero():
        return p
    pairs, length = len(p) * len(q), bits(p) + bits(q)
    powers = [a + b for a, b in zip(degrees(p), degrees(q), strict=True)]
    check_size(terms=min(pairs, math.prod(n + 1 for n in powers)), degree=max(powers, default=0), bits=length)
    spend(_CALL + _TERM * (len(p) + len(q)) + pairs * (1 + length / _BITS))
    return p * q


def quotient(p: Polynomial, divisor: Polynomial) -> Polynomial:
    """Of a division that is known to be exact, and to give no more terms than a product could."""
    if divisor.is_one():
        return p
    spend(_CALL + len(p) * (_TERM + len(divisor) ** 0.5))
    return p / divisor


def gcd(p: Polynomial, q: Polynomial) -> Polynomial:
    if p.is_one() or q.is_one():
        return p.context().constant(1)
    short = min(len(p), len(q)) <= 1
    spend(_CALL + (_TERM * (len(p) + len(q)) if short else _splitting(p) + _splitting(q)))
    return p.gcd(q)


def factors(p: Polynomial) -> tuple[fmpq, list[tuple[Polynomial, int]]]:
    """A number, and irreducible factors with whole coefficients of which the first is positive."""
    spend(5 * _CALL + 4 * _splitting(p))
    return p.factor()


def _splitting(p: Polynomial) -> float:
    """The steps to find a divisor of `p`."""
    powers = [each for each in degrees(p) if each]
    size: float = len(p)
    if max(powers, default=0) > 3:
        # A divisor may fill the gaps between powers, as 1 + x + ... + x^9 does in x^10 - 1.
        for column in zip(*(each for each, _ in terms(p)), strict=True):
            size *= (max(column) - min(column) + 1) / len(set(column))
    check_size(terms=size)
    return size * (_TERM + sum(n * n for n in powers)) * (1 + bits(p) / _BITS)


def resultant(p: Polynomial, q: Polynomial, place: int) -> Polynomial:
    """The determinant of Sylvester's matrix, whose rows give the bounds."""
    of_p, of_q = degrees(p), degrees(q)
    m, n = of_p[place], of_q[place]
    powers = [n * a + m * b for at, (a, b) in enumerate(zip(of_p, of_q, strict=True)) if at != place]
    size = min(math.prod(each + 1 for each in powers), math.comb(len(p) + n, n) * math.comb(len(q) + m, m))
    length = n * (bits(p) + len(p).bit_length()) + m * (bits(q) + len(q).bit_length())
    check_size(terms=size, degree=max(powers, default=0), bits=length)
    spend(_CALL + size**2 * (m + 1) * (n + 1) * (1 + length / _BITS) / 8)
    return p.resultant(q, place)


def at(p: Polynomial, numbers: Mapping[int, fmpq]) -> Polynomial:
    """With numbers for the symbols at some places."""
    powers = degrees(p)
    length = bits(p) + sum(powers[place] * each.height_bits() for place, each in numbers.items())
    check_size(bits=length)
    spend(_CALL + len(numbers) * (_CALL / 4 + len(p) * _TERM * (1 + length / _BITS) / 4))
    return p.subs(dict(numbers.items()))


def value(p: Polynomial, point: Sequence[fmpq]) -> fmpq:
    if p.is_constant():
        return p.leading_coefficient()
    length = int(p.total_degree()) * max(map(fmpq.height_bits, point))
    spend(_CALL + len(p) * _TERM * (1 + length / _BITS) / 4)
    return p(*point)

"""Real roots, isolated with certainty by bisection and Descartes' rule of signs (Collins and Akritas 1976).

FLINT's own search can't be stopped, and takes minutes where two roots are very close. Here steps are counted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from flint import fmpq, fmpq_poly

from syndemic.algebra.bounds import NoClosedForm, spend
from syndemic.algebra.polynomials import as_fraction
from syndemic.algebra.rational import Rational

_PRECISION = 160  # bits


@dataclass(frozen=True, order=True)
class Root:
    """Just one root is in [low, high], which is good to 48 digits. For a rational root they are equal."""

    low: Fraction
    high: Fraction

    def __float__(self) -> float:
        return float(self.low) if abs(self.low) < 1e308 else float("inf" if self.low > 0 else "-inf")


def real_roots(value: Rational) -> list[Root]:
    """Those of the numerator, which is in one symbol and is not zero: each once, in rising order."""
    top = value.numerator
    if not top or len(top.symbols) > 1:
        raise NoClosedForm("its roots are not isolated")
    ranges: list[tuple[fmpq, fmpq]] = []
    for factor in top.factors()[1]:
        sizes = [each.top.leading_coefficient() for each in factor.coefficients(top.symbols[0])]
        if len(sizes) == 2:
            ranges.append((-sizes[0] / sizes[1],) * 2)
            continue
        mirrored = [-each if n % 2 else each for n, each in enumerate(sizes)]
        ranges += _Irreducible(sizes).positive_roots()
        ranges += [(-high, -low) for low, high in _Irreducible(mirrored).positive_roots()]
    found = sorted(Root(as_fraction(low), as_fraction(high)) for low, high in ranges)
    if any(a.high >= b.low for a, b in pairwise(found)):
        raise NoClosedForm("two of its roots are too close to tell apart")
    return found


class _Irreducible:
    """It has whole coefficients and no rational root, so no root is at the end of an interval."""

    def __init__(self, coefficients: list[fmpq]) -> None:
        self._p, self._terms = fmpq_poly(coefficients), len(coefficients)
        self._bits = max(each.height_bits() for each in coefficients)

    def positive_roots(self) -> Iterator[tuple[fmpq, fmpq]]:
        bound = fmpq(2) ** (self._bits + 1)  # Cauchy's
        intervals = [(1 / bound, bound)]
        while intervals:
            low, high = intervals.pop()
            most = self._sign_changes(low, high)
            if most == 1:
                yield self._narrowed(low, high)
            elif most:
                intervals += pairwise([low, _middle(low, high), high])

    def _sign_changes(self, low: fmpq, high: fmpq) -> int:
        """At least the number of roots in the interval, and just that if it is 0 or 1."""
        spend(1000 + self._terms**2 * (1 + self._length(low, high) / 768))
        on_unit_interval = self._p(fmpq_poly([low, high - low]))
        on_half_line = fmpq_poly(on_unit_interval.numer().coeffs()[::-1])(fmpq_poly([1, 1]))
        return sum(a != b for a, b in pairwise(each > 0 for each in on_half_line.coeffs() if each))

    def _narrowed(self, low: fmpq, high: fmpq) -> tuple[fmpq, fmpq]:
        rising = self._p(low) < 0
        while (high - low) * 2**_PRECISION > low:
            spend(300 + self._terms * self._length(low, high) / 256)
            middle = _middle(low, high)
            low, high = (middle, high) if (self._p(middle) < 0) == rising else (low, middle)
        return low, high

    def _length(self, low: fmpq, high: fmpq) -> int:
        """The bits of its value in the interval."""
        return self._bits + self._terms * max(low.height_bits(), high.height_bits())


def _middle(low: fmpq, high: fmpq) -> fmpq:
    """By order of magnitude while the ends are far apart."""
    doublings = (high / low).floor().bit_length() - 1
    return low * 2 ** (doublings // 2) if doublings > 1 else (low + high) / 2

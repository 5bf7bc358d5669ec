"""LU factors of `shift I - J`, unrolled for one pattern of J, in an order fixed when the kernel is built.

Lanes can't swap different rows, so in place of pivoting each pivot is checked. A bad one rejects the step,
and a shorter step always cures it: the shift grows until the matrix is diagonally dominant.
"""

from collections.abc import Iterable, Mapping

from syndemic.engine.lanes import Array, Code, Mask, Real
from syndemic.engine.layout import LEAST_PIVOT, MOST_GROWTH
from syndemic.engine.ordering import Entry, eliminate


class SparseLU:
    def __init__(self, code: Code, n: int, pattern: Iterable[Entry]) -> None:
        self._code, self._order = code, list(eliminate(n, pattern))
        # Off the diagonal these hold the factors' entries negated; on it, the pivots' reciprocals.
        self._factors: dict[Entry, Array] = {}
        for k, below, right in self._order:
            for entry in [(k, k), *[(i, k) for i in below], *[(k, j) for j in right]]:
                self._factors[entry] = code.array(1)

    def factor(self, shift: Real, jacobian: Mapping[Entry, Real]) -> Mask:
        """Stores the factors, and tells where they can be trusted."""
        code, rest, zero = self._code, dict(jacobian), self._code.real(0)
        sound, least = shift > 0, shift * LEAST_PIVOT
        for k, below, right in self._order:
            pivot = shift - rest.get((k, k), zero)
            sound &= (pivot > least) & (pivot < (shift + abs(jacobian.get((k, k), zero))) * MOST_GROWTH)
            self._factors[k, k][0] = inverse = 1 / pivot
            for j in right:
                self._factors[k, j][0] = rest[k, j]
            for i in below:
                self._factors[i, k][0] = multiplier = rest[i, k] * inverse
                for j in right:
                    rest[i, j] = code.dot([(multiplier, rest[k, j])], rest.get((i, j)))
        return sound

    def solve(self, vector: Array) -> None:
        """Replaces a right-hand side by the solution."""
        code, factors = self._code, self._factors
        x = {k: vector[k] for k, _, _ in self._order}
        for k, below, _ in self._order:
            for i in below:
                x[i] = code.dot([(factors[i, k][0], x[k])], x[i])
        rank = {k: -place for place, (k, _, _) in enumerate(self._order)}
        for k, _, right in reversed(self._order):
            known = ((factors[k, j][0], x[j]) for j in sorted(right, key=rank.__getitem__))
            vector[k] = x[k] = code.dot(known, x[k]) * factors[k, k][0]

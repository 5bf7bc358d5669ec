"""A polynomial Lyapunov function for the disease-free state at the present values, by linear programming.

With divisors cleared, -dL/dt is linear in the coefficients of L. It must be a sum of the region's slacks
times monomials, and of terms with positive coefficients (Handelman 1988). Where a total is fixed, every term
is first raised to one degree in it (Pólya 1928).
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement
from math import comb, prod
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from syndemic.algebra.polynomials import Polynomial, Powers
from syndemic.algebra.rational import Rational, from_ring, in_one_ring, symbol
from syndemic.algebra.reading import fraction
from syndemic.analysis.theorems.limit_set import fixed_totals, rates_there
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Rejected, Stage
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import Expr, add, div, mul, name, num, power, sub


class Level(NamedTuple):
    degree: int  # of L
    raised: int  # how far past its own degree -dL/dt is


LINEAR = Level(1, 0)
HIGHER = (Level(1, 1), Level(2, 0), Level(2, 1), Level(3, 0), Level(3, 1), Level(4, 0))
_MOST_ENTRIES = 2_500_000  # rows by columns
_MOST_TERMS = 60_000  # in all the columns
_MOST_COLUMNS = 1500
_MOST_PIVOTS = 5000  # of the simplex method
_MARGINS = ((1e-6, 8), (1e-2, 3), (1e-4, 5))  # of each coefficient, and the digits that keep it


def stage(subject: Subject, threshold: Threshold, level: Level) -> Stage:
    rates = rates_there(subject, threshold.region)
    is_rational = all(x.op == "name" for each in rates.values() for x in each.symbols)
    found = _Programme(subject, threshold, rates).solved(*level) if is_rational else None
    if found is None:
        raise Rejected("no Lyapunov function of the forms that are tried has a derivative of one sign")
    return found


class _Programme:
    def __init__(self, subject: Subject, threshold: Threshold, rates: dict[str, Rational]) -> None:
        region, self._subject, self._carriers = threshold.region, subject, threshold.carriers
        self._rates, self._names = rates, subject.names
        self._bounds = [
            (each, g) for each, g in zip(region.bounds, region.slacks, strict=True) if each.relation != "=="
        ]
        self._ones = [size / limit for size, limit in fixed_totals(subject, region).items()]
        self._symbols, [(self._all, _)] = in_one_ring([reduce(Rational.__mul__, map(symbol, self._names))])
        self._ring, self._order = self._all.context(), [x.value for x in self._symbols]
        ceilings = [
            (subject.read(e.total).names, float(subject.read(e.limit).number or 0))
            for e in region.bounds
            if e.relation != ">="
        ]
        self._sizes = [
            max((limit for members, limit in ceilings if x in members), default=0) or 1.0 for x in self._order
        ]

    def _polynomial(self, value: Rational) -> Polynomial:
        return in_one_ring([from_ring(self._symbols, self._all), value])[1][1][0]

    def _monomials(self, degree: int, among: Sequence[str]) -> list[Powers]:
        """Those up to that degree with a carrier in them, the carriers themselves first."""
        every = (each for n in range(1, degree + 1) for each in combinations_with_replacement(among, n))
        return [
            tuple(map(each.count, self._order)) for each in every if not set(each).isdisjoint(self._carriers)
        ]

    def solved(self, degree: int, raised: int) -> Stage | None:
        among = self._carriers if degree == 1 else self._names
        if (raised and not self._ones) or comb(len(among) + degree, degree) * comb(
            len(self._names) + degree + raised, degree + raised + 1
        ) > _MOST_ENTRIES:
            return None
        divisor = reduce(lambda q, x: q * (self._rates[x] * q).denominator, among, symbol(among[0]) ** 0)
        cleared = {self._order.index(x): self._polynomial(self._rates[x] * divisor) for x in among}
        basis = self._monomials(degree, among)
        if len(basis) * max(map(len, cleared.values())) > _MOST_TERMS:
            return None
        terms = [self._ring.term(1, each) for each in basis]
        columns = [
            -sum((term.derivative(at) * rate for at, rate in cleared.items() if powers[at]), 0 * term)
            for term, powers in zip(terms, basis, strict=True)
        ]
        products = self._products(columns)
        if len(basis) + len(products) > _MOST_COLUMNS:
            return None
        columns += [
            -self._ring.term(1, powers) * self._polynomial(self._bounds[place][1])
            for place, powers in products
        ]
        for each in self._ones:
            columns = self._level(columns, self._polynomial(each), raised)
            if sum(map(len, columns)) > _MOST_TERMS:
                return None
        sizes = self._coefficients(columns, len(self._carriers))
        if sizes is None:
            return None
        rest = sum(
            (
                each * fmpq(*fraction(size).as_integer_ratio())
                for each, size in zip(columns, sizes, strict=True)
                if size
            ),
            0 * self._all,
        )
        by_bound: dict[int, list[Expr]] = {}
        for (place, powers), size in zip(products, sizes[len(basis) :], strict=True):
            by_bound.setdefault(place, []).append(self._term(size, powers))
        slacks = (mul(add(*each), self._slack(place)) for place, each in by_bound.items())
        fall = div(add(from_ring(self._symbols, rest).expr, *slacks), self._subject.show(divisor))
        return Stage(self._carriers, add(*map(self._term, sizes, basis)), fall)

    def _term(self, size: float, powers: Powers) -> Expr:
        return mul(num(size), *(power(name(x), num(powers[self._order.index(x)])) for x in self._names))

    def _slack(self, place: int) -> Expr:
        bound = self._bounds[place][0]
        return sub(bound.limit, bound.total) if bound.relation == "<=" else sub(bound.total, bound.limit)

    def _products(self, columns: Sequence[Polynomial]) -> list[tuple[int, Powers]]:
        """Each slack, with the monomials that let it make up for a negative term."""
        slacks = [
            [(tuple(map(int, p)), size) for p, size in self._polynomial(g).terms()] for _, g in self._bounds
        ]
        short = {tuple(map(int, powers)) for each in columns for powers, size in each.terms() if size < 0}
        highest, carriers = (
            max(int(each.total_degree()) for each in columns),
            [self._order.index(x) for x in self._carriers],
        )
        found: set[tuple[int, Powers]] = set()
        for _ in range(3):
            new = {
                (place, rest)
                for place, slack in enumerate(slacks)
                for own in (powers for powers, size in slack if size < 0)
                for rest in (tuple(a - b for a, b in zip(each, own, strict=True)) for each in short)
                if min(rest) >= 0 and sum(rest) < highest and any(rest[at] for at in carriers)
            } - found
            found |= new
            if len(found) > _MOST_COLUMNS:
                break
            short = {
                tuple(a + b for a, b in zip(rest, powers, strict=True))
                for place, rest in new
                for powers, size in slacks[place]
                if size > 0
            }
        return sorted(found)

    def _level(self, columns: Sequence[Polynomial], one: Polynomial, raised: int) -> list[Polynomial]:
        """Every term brought to the same degree in the members of a fixed total."""
        members = [at for at, n in enumerate(one.degrees()) if n]
        split: list[dict[int, dict[Powers, fmpq]]] = [{} for _ in columns]
        for parts, column in zip(split, columns, strict=True):
            for powers, size in column.terms():
                parts.setdefault(sum(int(powers[at]) for at in members), {})[powers] = size
        top = max(n for each in split for n in each) + raised
        ones = [one**n for n in range(top + 1)]
        return [
            sum((self._ring.from_dict(part) * ones[top - n] for n, part in each.items()), 0 * one)
            for each in split
        ]

    def _coefficients(self, columns: Sequence[Polynomial], positive: int) -> list[float] | None:
        """Round numbers with which no coefficient of the sum is negative. The first few are above zero."""
        from scipy.optimize import linprog

        rows: dict[Powers, int] = {}
        places, entries = [], []
        for j, column in enumerate(columns):
            for powers, size in column.terms():
                places.append((rows.setdefault(powers, len(rows)), j))
                entries.append(int(size.p) / int(size.q))
        if not entries or len(rows) * len(columns) > _MOST_ENTRIES:
            return None
        units = np.array(
            [
                prod(size ** int(n) for size, n in zip(self._sizes, powers, strict=True) if n)
                for powers in rows
            ]
        )
        matrix = sparse.diags_array(units) @ sparse.csr_array(
            (entries, tuple(zip(*places, strict=True))), shape=(len(rows), len(columns))
        )
        largest = abs(matrix).max(axis=0).toarray().ravel()
        scales = 1 / np.where(largest > 0, largest, 1)
        matrix = (matrix @ sparse.diags_array(scales)).tocsr()
        matrix = matrix[np.flatnonzero(matrix.min(axis=1).toarray().ravel() < 0)]
        matrix = sparse.diags_array(1 / abs(matrix).max(axis=1).toarray().ravel()) @ matrix
        limits = [(float(j < positive), None) for j in range(len(columns))]
        found = None
        for margin, digits in _MARGINS:
            best = linprog(
                np.ones(len(columns)),
                A_ub=margin * abs(matrix) - matrix,
                b_ub=np.zeros(matrix.shape[0]),
                bounds=limits,
                options={"maxiter": _MOST_PIVOTS},
            )
            if best.success:
                sizes = best.x * scales / (best.x * scales)[:positive].min()
                found = [float(f"{max(each, 0):.{digits}g}") for each in sizes]
            if not found or (best.success and digits < 8):
                break
        return found

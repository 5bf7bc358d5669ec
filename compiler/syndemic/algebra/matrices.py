"""Linear algebra over rational functions, by fraction-free elimination (Bareiss 1968)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq, fmpq_mat

from syndemic.algebra import polynomials as poly
from syndemic.algebra.bounds import NoClosedForm, spend
from syndemic.algebra.rational import Number, Rational, constant, from_ring, in_one_ring, product, symbol

Matrix = Sequence[Sequence[Rational]]

_UNKNOWN = " eigenvalue"  # no model has such a name


@dataclass(frozen=True)
class _Echelon:
    rows: list[list[Rational]]  # polynomials; once reduced, each row has `pivot` in its own column
    columns: list[int]  # of each row's pivot
    pivot: Rational  # the last one
    scale: Rational  # what exchanging rows and clearing their fractions did to the determinant


def _echelon(matrix: Matrix, *, reduce: bool) -> _Echelon:
    """With `reduce`, the entries above each pivot are cleared too. Without, no rows are given."""
    multiples = [_common_denominator(row) for row in matrix]
    symbols, entries = in_one_ring([x * by for row, by in zip(matrix, multiples, strict=True) for x in row])
    tops = (top for top, _ in entries)
    rows = [[next(tops) for _ in row] for row in matrix]
    columns, sign, last = list[int](), 1, poly.ring(len(symbols)).constant(1)
    for column in range(len(rows[0]) if rows else 0):
        here = len(columns)
        if not (candidates := [i for i in range(here, len(rows)) if not rows[i][column].is_zero()]):
            continue
        best = min(candidates, key=lambda i: (len(rows[i][column]), sum(map(len, rows[i]))))
        rows[here], rows[best] = rows[best], rows[here]
        sign, pivot = sign if best == here else -sign, rows[here][column]
        for i in range(0 if reduce else here, len(rows)):
            if i != here:
                rows[i] = _eliminated(rows[i], rows[here], column, last)
        columns.append(column)
        last = pivot
    kept = [[from_ring(symbols, x) for x in row] for row in rows[: len(columns)]] if reduce else []
    return _Echelon(kept, columns, from_ring(symbols, last), sign * product(multiples))


def _eliminated(
    row: list[poly.Polynomial], by: list[poly.Polynomial], column: int, last: poly.Polynomial
) -> list[poly.Polynomial]:
    """Each new entry is a minor of the matrix, which is why the pivot before divides it."""

    def entry(own: poly.Polynomial, other: poly.Polynomial) -> poly.Polynomial:
        kept, taken = poly.times(own, by[column]), poly.times(other, row[column])
        both = kept if taken.is_zero() else poly.plus(kept, -taken)
        return both if both.is_zero() else poly.quotient(both, last)

    return [row[j] * 0 if j == column else entry(row[j], by[j]) for j in range(len(row))]


def _common_denominator(row: Sequence[Rational]) -> Rational:
    found = constant(1)
    for each in row:
        if not each.bottom.is_one():
            found *= (each * found).denominator
    return found


def determinant(matrix: Matrix) -> Rational:
    found = _echelon(matrix, reduce=False)
    return found.pivot / found.scale if len(found.columns) == len(matrix) else constant(0)


def cramer(matrix: Matrix, right: Sequence[Rational]) -> tuple[list[Rational], Rational]:
    """The solution as polynomials over one: the determinant, but for its sign and cleared fractions."""
    found = _echelon([[*row, each] for row, each in zip(matrix, right, strict=True)], reduce=True)
    if found.columns != list(range(len(matrix))):
        raise NoClosedForm("its equations are singular")
    return [row[-1] for row in found.rows], found.pivot


def solve(matrix: Matrix, right: Sequence[Rational]) -> list[Rational]:
    tops, bottom = cramer(matrix, right)
    return [each / bottom for each in tops]


def kernel(matrix: Matrix) -> list[list[Rational]]:
    """A basis of the vectors that it sends to zero."""
    found, columns = _echelon(matrix, reduce=True), range(len(matrix[0]))
    rows = dict(zip(found.columns, found.rows, strict=True))
    return [
        [-rows[j][free] / found.pivot if j in rows else constant(int(j == free)) for j in columns]
        for free in columns
        if free not in rows
    ]


def characteristic(matrix: Matrix) -> list[Rational]:
    """The coefficients of det(xI - A), from the 1 of the highest power down."""
    x = symbol(_UNKNOWN)
    shifted = [[(x if i == j else 0) - each for j, each in enumerate(row)] for i, row in enumerate(matrix)]
    return determinant(shifted).coefficients(_UNKNOWN)[::-1]


def row_reduced_numbers(rows: Sequence[Sequence[Number]]) -> dict[int, list[Fraction]]:
    """The rows of the reduced echelon form, by the column in which each has its 1."""
    matrix = fmpq_mat([[fmpq(*each.as_integer_ratio()) for each in row] for row in rows])
    length = max(map(fmpq.height_bits, matrix.entries()))
    spend(matrix.nrows() * matrix.ncols() ** 2 * (1 + length / 8))
    reduced, rank = matrix.rref()
    found = ([*map(poly.as_fraction, row)] for row in reduced.tolist()[:rank])
    return {row.index(Fraction(1)): row for row in found}

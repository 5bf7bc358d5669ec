"""Whether a matrix is stable: by its minors if it is a Metzler matrix, and else by Routh's table."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeVar

import networkx as nx
from flint import arb

from syndemic.algebra.matrices import characteristic
from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import derivative, substitute
from syndemic.checker.signs import NEGATIVE, NOT_NEGATIVE, POSITIVE, ZERO, Signs, is_strict

Matrix = Mapping[tuple[str, str], Rational]  # the entries that are not zero
Number = TypeVar("Number", Rational, arb)

_ROOT = " eigenvalue"  # no model has such a name


def jacobian(rates: Mapping[str, Rational], names: Collection[str], state: Mapping[str, Rational]) -> Matrix:
    """By the quotient rule, with the state put in first, which keeps the polynomials small."""
    found = {}
    for i in names:
        parts = rates[i].numerator, rates[i].denominator
        top, bottom = (substitute(each, state) for each in parts)
        for j in (x for x in rates[i].names if x in names):
            above, below = (substitute(derivative(each, j), state) for each in parts)
            if slope := (above - top * below / bottom) / bottom:
                found[i, j] = slope
    return found


def blocks(edges: Collection[tuple[str, str]], names: Sequence[str]) -> list[list[str]]:
    """The strongly connected blocks, each after those that it depends on."""
    graph = nx.DiGraph([(j, i) for i, j in edges if i in names and j in names])
    graph.add_nodes_from(names)
    joined = nx.condensation(graph)
    members = {each: [x for x in names if x in joined.nodes[each]["members"]] for each in joined}
    order = nx.lexicographical_topological_sort(joined, key=lambda each: names.index(members[each][0]))
    return [members[each] for each in order]


def dense(matrix: Matrix, names: Sequence[str]) -> list[list[Rational]]:
    return [[matrix.get((i, j), constant(0)) for j in names] for i in names]


def is_metzler(matrix: Matrix, names: Collection[str], signs: Signs) -> bool:
    links = (each for (i, j), each in matrix.items() if i != j and i in names and j in names)
    return all(signs.of(each) <= NOT_NEGATIVE for each in links)


def is_irreducible(matrix: Matrix, names: Sequence[str], signs: Signs) -> bool:
    return len(blocks([place for place, each in matrix.items() if is_strict(signs.of(each))], names)) == 1


def column_sums(matrix: Matrix, names: Sequence[str]) -> list[Rational]:
    return [total(matrix[i, j] for i in names if (i, j) in matrix) for j in names]


def pivots(matrix: Matrix, names: Sequence[str]) -> Iterator[Rational]:
    """The ratios of successive leading minors. It ends with the first that is zero."""
    rows = dense(matrix, names)
    while rows:
        (pivot, *first), *rest = rows
        yield pivot
        rest = rest if pivot else []
        rows = [
            [a - lead / pivot * b if lead and b else a for a, b in zip(row, first, strict=True)]
            for lead, *row in rest
        ]


def routh(coefficients: Sequence[Number]) -> Iterator[Number]:
    """The first column of the table, from the highest power down. Stop at the first that may be zero."""
    upper: list[Number] = list(coefficients[0::2])
    lower: list[Number] = list(coefficients[1::2])
    yield upper[0]
    while lower:
        yield lower[0]
        ratio = upper[0] / lower[0]
        upper, lower = (
            lower,
            [a - ratio * b for a, b in zip(upper[1:], lower[1:], strict=False)] + upper[len(lower) :],
        )


def is_stable(matrix: Matrix, names: Sequence[str], signs: Signs) -> bool:
    """Whether every eigenvalue of that part of it has a negative real part."""
    return all(_is_stable_block(matrix, each, signs) for each in blocks(matrix, names))


def _is_stable_block(matrix: Matrix, names: Sequence[str], signs: Signs) -> bool:
    if is_metzler(matrix, names, signs):
        is_dominant = all(signs.of(each) == NEGATIVE for each in column_sums(matrix, names))
        return is_dominant or all(signs.of(each) == NEGATIVE for each in pivots(matrix, names))
    coefficients = characteristic(dense(matrix, names))
    polynomial = total(each * symbol(_ROOT) ** n for n, each in enumerate(reversed(coefficients)))
    factors = (each.coefficients(_ROOT)[::-1] for each in polynomial.factors()[1] if each.degree(_ROOT))
    return all(signs.of(x / each[0]) == POSITIVE for each in factors for x in routh(each))


def zero_roots(matrix: Matrix, names: Sequence[str], signs: Signs) -> int | None:
    """How many blocks nobody leaves, each with a simple root at 0. None unless all other roots are stable."""
    count = 0
    for block in blocks(matrix, names):
        feeds_none = all(i in block for i, j in matrix if j in block and i in names)
        is_closed = feeds_none and all(signs.of(each) == ZERO for each in column_sums(matrix, block))
        if is_closed and is_metzler(matrix, block, signs) and is_irreducible(matrix, block, signs):
            count += 1
        elif not _is_stable_block(matrix, block, signs):
            return None
    return count

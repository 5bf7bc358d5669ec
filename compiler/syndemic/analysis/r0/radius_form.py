"""The spectral radius of F V⁻¹ as a formula, block by block over the graph's components.

Every entry is a product of brackets, such as `mu + gamma`, and each bracket is one symbol throughout.
"""

import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import networkx as nx

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.brackets import length, tidy
from syndemic.algebra.matrices import characteristic, solve
from syndemic.algebra.rational import Rational, constant, product, total
from syndemic.algebra.reading import is_positive
from syndemic.algebra.writing import Writer
from syndemic.expr.nodes import ONE, TWO, ZERO, Expr, add, div, mul, num, power, sub

Entries = Mapping[tuple[int, int], Rational]
_Routes = dict[int, Rational]  # the cases that one case causes, by the class that it is in at the time

_MOST_TYPES = 10  # of newly infected, in one block
_SHORT = 8  # names


@dataclass(frozen=True)
class Chain:
    """An irreducible block of F V⁻¹."""

    types: Sequence[int]  # the rows that new cases enter
    routes: Sequence[Sequence[_Routes]]
    symbols: Collection[Expr]  # of F and V
    is_sum: bool  # of rank one, so that its number is its trace


def chains(
    new_infections: Entries, transitions: Entries, *, size: int, values: Mapping[str, float]
) -> dict[Expr, Chain]:
    """By their numbers, written out. Those that are 0 are left out. The spectral radius is the largest."""
    generations = _next_generation(new_infections, transitions, size)
    blocks = sorted(sorted(each) for each in nx.strongly_connected_components(nx.DiGraph(list(generations))))
    symbols = {x for each in (*new_infections.values(), *transitions.values()) for x in each.symbols}
    positive, write = {key for key, each in values.items() if each > 0}, Writer(values)
    found: dict[Expr, Chain] = {}
    for types in blocks:
        if len(types) > _MOST_TYPES:
            raise NoClosedForm(f"it is an eigenvalue of a matrix of {len(types)} types of case")
        routes = [[generations.get((i, j), {}) for j in types] for i in types]
        block = [[total(each.values()) for each in row] for row in routes]
        orders = _orders(block)
        if orders == [1]:
            number = as_routes([each for i, row in enumerate(routes) for each in row[i].values()], symbols)
        else:
            number = perron_root(block, positive, orders)
        found.setdefault(write(number), Chain(types, routes, symbols, orders == [1]))
    return {number: each for number, each in found.items() if number is not ZERO}


def _next_generation(
    new_infections: Entries, transitions: Entries, size: int
) -> dict[tuple[int, int], _Routes]:
    """F V⁻¹ over the classes that infections enter."""
    moves = nx.DiGraph([(column, row) for row, column in transitions])
    moves.add_nodes_from(range(size))
    condensed = nx.condensation(moves)
    stages = [sorted(condensed.nodes[each]["members"]) for each in nx.topological_sort(condensed)]
    entered = sorted({row for row, _ in new_infections})
    generations = {}
    for first in entered:
        time = _time_spent(transitions, stages, first)
        for row in entered:
            routes = {j: new_infections[row, j] * time[j] for j in time if (row, j) in new_infections}
            if routes:
                generations[row, first] = routes
    return generations


def _time_spent(transitions: Entries, stages: list[list[int]], first: int) -> dict[int, Rational]:
    """A column of V⁻¹, found one strongly connected block at a time."""
    time: dict[int, Rational] = {}
    for members in stages:
        arriving = [
            int(i == first)
            - total(transitions[i, j] * spent for j, spent in time.items() if (i, j) in transitions)
            for i in members
        ]
        if any(arriving):
            block = [[transitions.get((i, j), constant(0)) for j in members] for i in members]
            time |= dict(zip(members, solve(block, arriving), strict=True))
    return time


def perron_root(
    block: list[list[Rational]], positive: Collection[str], orders: list[int] | None = None
) -> Expr:
    """Of an irreducible block, where its characteristic polynomial is simple enough."""
    orders = _orders(block) if orders is None else orders
    if not orders:
        return ZERO
    if len(orders) == 1:  # a pure cycle, such as host to vector to host
        return _root_of_product(tidy(-characteristic(block)[orders[0]]), orders[0], positive)
    if len(block) == 2:
        (a, b), (c, d) = [[tidy(each).expr for each in row] for row in block]
        return div(add(a, d, _root(add(power(sub(a, d), TWO), mul(num(4), b, c)), 2)), TWO)
    if len(orders) == 2 and orders[1] == 2 * orders[0]:
        coefficients = characteristic(block)
        first, second = (tidy(-coefficients[each]).expr for each in orders)
        return _root(div(add(first, _root(add(power(first, TWO), mul(num(4), second)), 2)), TWO), orders[0])
    raise NoClosedForm(f"it is the root of a polynomial of degree {orders[-1]}")


def _orders(block: list[list[Rational]]) -> list[int]:
    """Which coefficients of the characteristic polynomial, after the first, are not zero.

    One that vanishes at a random point, in exact arithmetic, vanishes everywhere.
    """
    draw = random.Random(0)
    symbols = dict.fromkeys(x for row in block for each in row for x in each.symbols)
    point = {x: constant(draw.randint(2, 10**9)) for x in symbols}
    sample = [[each.replace(point) for each in row] for row in block]
    return [order for order, each in enumerate(characteristic(sample)) if order and each]


def as_routes(routes: Sequence[Rational], symbols: Collection[Expr]) -> Expr:
    """A term for each route of transmission, as papers print it, unless one fraction is as short.

    In judging that, each of the `symbols` of F and V counts as one name.
    """
    whole = tidy(total(routes)).expr
    if len(routes) == 1 or length(whole, symbols) <= _SHORT:
        return whole
    terms = [tidy(each) for each in routes]
    shared = reduce(Rational.gcd, terms) / reduce(Rational.gcd, [each.denominator for each in terms])
    apart = mul(shared.expr, add(*((each / shared).expr for each in terms)))
    return min(whole, apart, key=lambda each: length(each, symbols))


def _root_of_product(value: Rational, order: int, positive: Collection[str]) -> Expr:
    """With a factor such as the squared biting rate taken out from under the root."""

    def comes_out(base: Rational, n: int) -> bool:
        # A lone rate in the divisor stays in, as the mosquito's death rate does in print.
        return n % order == 0 and (n > 0 or base.symbols[0].op == "add") and is_positive(base, positive)

    outside = product(base ** (n // order) for base, n in value.factors()[1].items() if comes_out(base, n))
    return mul(outside.expr, _root((value / outside**order).expr, order))


def _root(value: Expr, order: int) -> Expr:
    return power(value, div(ONE, num(order)))

"""Proof that a face has no other equilibria, in exact rational arithmetic.

With the forces fixed, Cramer's rule gives the state, which leaves one polynomial equation for each force.
A resultant eliminates the second force, and the real roots are isolated (Basu, Pollack and Roy 2006).
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from itertools import product as combinations

import numpy as np

from syndemic.algebra.bounds import NoClosedForm, allowance
from syndemic.algebra.exact import NotRational, value_at, weighted
from syndemic.algebra.matrices import cramer
from syndemic.algebra.rational import Rational, constant, from_ring, product, symbol, total
from syndemic.algebra.reading import Reader, fraction
from syndemic.algebra.roots import Root, real_roots
from syndemic.algebra.signs import plain_sign
from syndemic.analysis.equilibria.face import Face
from syndemic.analysis.equilibria.faces import possible_faces
from syndemic.analysis.equilibria.fixed_forces import fixed_forces
from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.analysis.equilibria.reach import marked
from syndemic.analysis.equilibria.search import Equilibria, describe, in_order
from syndemic.expr.nodes import Expr, Substitution, name, num
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph

_MOST_ROWS = 24

Box = Mapping[str, Root]  # a narrow range for each force
Read = Callable[[Expr], Rational]


@allowance()  # for all faces together
def prove(graph: FlowGraph, result: Equilibria) -> Equilibria:
    """`result`, with the exact list in place of the numerical one on each face that yields to algebra."""
    system = FlowSystem(graph)
    read, found, searches = _reader(system.graph), list(result.found), list(result.searches)
    for place, search in sorted(enumerate(searches), key=lambda each: len(each[1].occupied)):
        filled = {*search.occupied}
        own = [
            e for e in found if {k for k, x in e.everyone.items() if x and k not in result.tallies} == filled
        ]
        if not filled:  # the one state with nobody in it has been tried
            searches[place] = replace(search, completeness="proved")
        if not 0 < len(filled) <= _MOST_ROWS or search.continuum:
            continue
        with suppress(NoClosedForm, OverflowError):
            states = _states(Face(system, system.mask(search.occupied)), read)
            if all(map(system.at_rest, states)):
                found = [each for each in found if each not in own] + [describe(system, x) for x in states]
                searches[place] = replace(search, count=len(states), completeness="proved")
    proved = {each.occupied for each in searches if each.completeness == "proved"}
    complete = (
        result.all_faces
        and len(proved) == len(searches)
        and (possible := possible_faces(system)) is not None
        and proved.issuperset(map(system.named, possible))
        and _one_way(system, read)
    )
    ordered = marked(graph, in_order(system, found))
    return replace(result, found=ordered, searches=tuple(searches), complete=complete)


def _reader(graph: FlowGraph) -> Read:
    """At the present values. It rounds nothing, and so refuses even a constant such as `exp(-mu*tau)`."""
    numbers, reader = Substitution({name(key): num(x) for key, x in graph.base_values.items()}), Reader()

    def read(value: Expr) -> Rational:
        found = reader(numbers(graph.inline_derived(value)))
        if any(x.op != "name" for x in found.symbols):
            raise NotRational
        return found

    return read


@allowance()
def _one_way(system: FlowSystem, read: Read) -> bool:
    """Whether each flux is positive or zero throughout each face, and stops when its source is empty.

    If so, no face was passed over wrongly.
    """

    def sound(source: str | None, flux: Rational) -> bool:
        stops = not source or not flux.numerator.replace({name(source): constant(0)})
        return stops and (not flux or plain_sign(flux) > 0)

    with suppress(NoClosedForm):
        return all(map(sound, (each.source for each in system.graph.flows), map(read, system.expressions)))
    return False


def _states(face: Face, read: Read) -> list[Array]:
    """Every state at rest with the whole face occupied. Raises NoClosedForm if the method does not apply."""
    if face.system.spare_totals(face.occupied):
        raise NoClosedForm("the totals are not those of the model")
    sums = (weighted(dict(zip(face.names, map(fraction, row), strict=True))) for row in face.weights.tolist())
    excesses = [fraction(float(f"{start:.14g}")) - now for start, now in zip(face.totals, sums, strict=True)]
    fixed = fixed_forces(face, excesses, read)
    forces = {u: each.value for u, each in fixed.forces.items()} or {" none": constant(1)}
    if any(plain_sign(each) <= 0 for each in forces.values()):
        raise NoClosedForm("a force may not be positive")
    numerators, determinant = cramer(fixed.matrix, fixed.inflow)
    # Where the determinant vanishes there is no solution, unless every numerator vanishes too.
    if not plain_sign(determinant) and (
        len(forces) > 1 or _roots(reduce(Rational.gcd, numerators, determinant))
    ):
        raise NoClosedForm("its equations may be singular")
    tops = dict(zip(face.names, numerators, strict=True))
    equations = {u: _equation(u, each, tops, determinant) for u, each in forces.items()}
    states = []
    for box in _boxes(equations):
        if any(_sign(each, box) for each in equations.values()):
            continue
        signs = {_sign(each, box) for each in (determinant, *numerators)}
        if _sign(determinant, box) and signs >= {1, -1}:  # a compartment is negative
            continue
        if 0 in signs:
            raise NoClosedForm("a root is too near the edge of the face")
        corner, state = {u: each.low for u, each in box.items()}, np.zeros(face.system.size)
        state[face.rows] = [float(_at(each, corner) / _at(determinant, corner)) for each in numerators]
        states.append(state)
    return states


def _equation(force: str, value: Rational, tops: Mapping[str, Rational], determinant: Rational) -> Rational:
    """force = its function of the state, cleared of fractions and of factors that are known not to vanish."""
    degree = int(max(value.top.total_degree(), value.bottom.total_degree()))
    top, bottom = (
        total(
            product(tops[x.value] ** n for x, n in powers.items())
            * determinant ** (degree - sum(powers.values()))
            * size
            for powers, size in each.terms()
        )
        for each in (value.numerator, value.denominator)
    )
    equation = bottom * symbol(force) - top
    if not equation:
        raise NoClosedForm("its roots are not isolated")
    while (common := equation.gcd(determinant)).symbols:
        equation /= common
    return from_ring(equation.symbols, equation.top / equation.top.term_content())


def _boxes(equations: Mapping[str, Rational]) -> list[Box]:
    """Tiny boxes that between them hold every positive root, with at most one in each."""
    alone: Sequence[Rational] = list(equations.values())
    if len(equations) == 2 and not any(map(plain_sign, alone)):
        (u, first), (v, second) = equations.items()
        if plain_sign(common := first.gcd(second)):
            first, second = first / common, second / common
        settled = plain_sign(first) or plain_sign(second)
        alone = [first, second] if settled else [_without(x, first, second) for x in (v, u)]
    if any(map(plain_sign, alone)):
        return []
    return [dict(zip(equations, roots, strict=True)) for roots in combinations(*map(_roots, alone))]


def _without(x: str, first: Rational, second: Rational) -> Rational:
    """Zero wherever both are, and free of `x`."""
    if first.degree(x) or second.degree(x):
        return first.resultant(second, x)
    return first.gcd(second)


def _roots(polynomial: Rational) -> list[Root]:
    """The positive ones."""
    roots = [] if plain_sign(polynomial) else [each for each in real_roots(polynomial) if each.high > 0]
    if any(each.low <= 0 for each in roots):
        raise NoClosedForm("a root is too near zero")
    return roots


def _sign(polynomial: Rational, box: Box) -> int:
    """Its sign throughout a box in the positive orthant, or 0 if it may vanish there."""
    top = polynomial.top
    rising = top.context().from_dict({powers: size for powers, size in top.terms() if size > 0})
    gains, losses = (from_ring(polynomial.symbols, each) for each in (rising, rising - top))
    low, high = {u: each.low for u, each in box.items()}, {u: each.high for u, each in box.items()}
    return 1 if _at(gains, low) > _at(losses, high) else -1 if _at(gains, high) < _at(losses, low) else 0


def _at(polynomial: Rational, corner: Mapping[str, Fraction]) -> Fraction:
    return value_at(polynomial, corner) or Fraction(0)

"""How many endemic states there are: the positive roots of one equation for each force."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

from syndemic.algebra.matrices import cramer
from syndemic.algebra.rational import Rational, constant, symbol
from syndemic.algebra.reading import derivative, substitute
from syndemic.algebra.roots import real_roots
from syndemic.checker.certificates import Forces, require
from syndemic.checker.enclosure import as_ball, value_in
from syndemic.checker.hurwitz import blocks, dense, jacobian
from syndemic.checker.region import Region
from syndemic.checker.signs import NEGATIVE, NOT_NEGATIVE, POSITIVE, Signs, is_strict, times
from syndemic.checker.system import emptied
from syndemic.checker.threshold import Threshold

_MOST_CASES = 2000


@dataclass(frozen=True)
class Reduced:
    state: dict[str, Rational]  # in the forces
    explicit: dict[str, Rational]  # the forces that follow from the others
    equations: dict[str, Rational]  # a polynomial for each of the others


@dataclass(frozen=True)
class Fold:
    """A quadratic whose middle coefficient is `level` - `slope`*R0^n, as R0 is varied by `parameter`.

    The slope, the leading coefficient and a0/(1 - R0^n) are positive, and free of that parameter.
    """

    parameter: str
    level: Rational
    slope: Rational


@dataclass(frozen=True)
class Descartes:
    reduced: Reduced
    coefficients: list[Rational]  # from the constant up, which is a positive multiple of 1 - R0^n
    number: Rational  # R0^n
    power: int
    none_below_one: bool
    fold: Fold | None


def reduced(region: Region, forces: Forces, pathogens: Sequence[Collection[str]]) -> Reduced:
    """Every equilibrium that has each pathogen is a positive root of the equations."""
    system, signs = region.system, region.system.signs
    values = {u: system.read(each) for u, each in forces.values.items()}
    rates = {x: system.read(forces.rates[x]) for x in system.names}
    require(system.taken.isdisjoint(values), "a name is taken")
    require(
        all(substitute(each, values) == system.rates[x] for x, each in rates.items()), "the equations differ"
    )
    require(
        all(each.is_linear_in(system.names) for each in rates.values()),
        "the equations are not linear in the compartments",
    )
    require(prod(map(len, pathogens)) <= _MOST_CASES, "there are too many cases of who may be absent")
    for occupied in {each for some in product(*pathogens) for each in region.supports(some)}:
        require(all(signs.of(each, occupied) == POSITIVE for each in values.values()), "a force may be 0")
    require(region.fixed == region.conserved, "a total is constant at one size only")
    state = _state({x: each + region.deflated[x] - system.rates[x] for x, each in rates.items()}, signs)
    values, explicit = {u: substitute(each, state) for u, each in values.items()}, dict[str, Rational]()
    for u in list(values)[:0:-1]:
        if u not in values[u].names:
            explicit[u] = values.pop(u)
            values, explicit = (
                {v: substitute(e, {u: explicit[u]}) for v, e in part.items()} for part in (values, explicit)
            )
    require(all(is_strict(signs.of(each.denominator)) for each in values.values()), "a divisor may be 0")
    return Reduced(state, explicit, {u: _open_factors(symbol(u) - each, signs) for u, each in values.items()})


def _state(rates: dict[str, Rational], signs: Signs) -> dict[str, Rational]:
    matrix, state = jacobian(rates, rates, {}), dict[str, Rational]()
    for block in blocks(matrix, list(rates)):
        tops, bottom = cramer(
            dense(matrix, block), [-substitute(emptied(rates[x], block), state) for x in block]
        )
        require(
            is_strict(signs.of(bottom)),
            "with the forces given, the equations are not shown to have just one solution",
        )
        state |= {x: each / bottom for x, each in zip(block, tops, strict=True)}
    return state


def _open_factors(value: Rational, signs: Signs) -> Rational:
    require(value, "the equilibria are not isolated")
    found = constant(1)
    for each in value.numerator.factors()[1]:
        found *= 1 if is_strict(signs.of(each)) else each
    return found


def descartes(threshold: Threshold, forces: Forces) -> Descartes:
    """With R0 > 1 the coefficients change sign once."""
    system, signs = threshold.system, threshold.system.signs
    found = reduced(threshold.region, forces, [threshold.carriers])
    require(len(found.equations) == 1, "the equilibria do not come down to one force")
    ((force, polynomial),), (number, power) = found.equations.items(), threshold.cycle()
    is_state = all(signs.of(each) == POSITIVE for each in found.explicit.values())
    is_state = is_state and all(signs.of(each) == POSITIVE for each in found.state.values())
    require(
        is_state and polynomial.is_polynomial_in([force]),
        "a root of the polynomial is not shown to fill every class",
    )
    require(number != 1 and system.is_constant(number), "R0 is 1")
    side = signs.of(polynomial.coefficients(force)[0] / (1 - number))
    require(is_strict(side), "the constant term is no positive multiple of 1 - R0")
    coefficients = (polynomial * min(side)).coefficients(force)
    above = signs.assuming(number - 1, POSITIVE)
    *middle, last = [above.of(each) for each in coefficients]
    while middle and middle[0] <= times(NOT_NEGATIVE, NEGATIVE):
        middle.pop(0)
    once = last == POSITIVE and len(coefficients) > 1 and all(each <= NOT_NEGATIVE for each in middle[1:])
    require(once, "the signs of the coefficients are not known")
    below = signs.assuming(1 - number, NOT_NEGATIVE) if signs.of(1 - number) != NEGATIVE else signs
    none = (
        all(below.of(each) <= NOT_NEGATIVE for each in coefficients)
        and below.of(coefficients[-1]) == POSITIVE
    )
    fold = _fold(coefficients, number, threshold) if len(coefficients) == 3 and not none else None
    return Descartes(found, coefficients, number, power, none, fold)


def _fold(coefficients: Sequence[Rational], number: Rational, threshold: Threshold) -> Fold | None:
    signs, sizing = threshold.system.signs, {x for each in threshold.state.values() for x in each.names}
    last, middle, first = coefficients
    for x in sorted(number.names, key=sizing.__contains__):
        unit, slope = number / symbol(x), -derivative(middle, x)
        is_free = all(x not in each.names for each in (unit, slope, first, last / (1 - number)))
        if is_free and signs.of(first) == signs.of(slope / unit) == POSITIVE:
            return Fold(x, middle + slope * symbol(x), slope / unit)
    return None


def most_roots(found: Reduced) -> int:
    """At the present values. Resultants put each root in a box of its own, and balls rule out the rest."""
    equations = list(found.equations.values())
    require(len(equations) <= 2, "there are more than two forces to solve for")
    if not all(each.symbols for each in equations):
        return 0
    alone = equations
    if len(equations) == 2:
        require(not equations[0].gcd(equations[1]).symbols, "the equilibria may not be isolated")
        alone = [_without(u, *equations) for u in reversed(found.equations)]
    roots = (
        [as_ball(e.low).union(as_ball(e.high)) for e in real_roots(each) if e.high > 0]
        if each.symbols
        else []
        for each in alone
    )
    boxes = (dict(zip(found.equations, each, strict=True)) for each in product(*roots))
    return sum(all(value_in(each, box).contains(0) for each in equations) for box in boxes)


def _without(force: str, first: Rational, second: Rational) -> Rational:
    """Zero wherever both are, and free of that force."""
    return (
        first.resultant(second, force) if first.degree(force) or second.degree(force) else first.gcd(second)
    )

"""The endemic state for all values: its global stability by a Lyapunov function, and its local stability."""

from collections.abc import Mapping, Sequence

from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import derivative, read, substitute
from syndemic.checker.certificates import Attracting, LocallyStable, require
from syndemic.checker.hurwitz import is_stable, jacobian
from syndemic.checker.region import Region
from syndemic.checker.signs import NOT_NEGATIVE, POSITIVE, Signs, is_strict
from syndemic.checker.system import change
from syndemic.checker.threshold import Threshold


def at_rest(region: Region, stars: Mapping[str, str]) -> tuple[dict[str, Rational], Signs]:
    """Symbols for an equilibrium with every class occupied, and the signs that its equations give."""
    system = region.system
    labels = {stars[x] for x in system.names}
    require(len(labels) == len(system.names) and labels.isdisjoint(system.taken), "a name is taken")
    state = {x: symbol(stars[x]) for x in system.names}
    equations = (substitute(each, state) for each in (*system.rates.values(), *region.equalities))
    return state, region.signs_without(()).solving(equations)


def attracting(threshold: Threshold, certificate: Attracting) -> list[tuple[str, Rational]]:
    """Gives what LaSalle's step finds each compartment to be, in turn."""
    threshold.require_persistence()
    region, system = threshold.region, threshold.system
    state, signs = at_rest(region, certificate.stars)
    everyone = system.names
    function = system.read(certificate.function)
    for x in (x for x in function.symbols if not system.is_constant(symbol(x)) and x.args):
        require(
            x.op == "log" and signs.of(read(x.args[0]), everyone) == POSITIVE, "the function is not smooth"
        )
    require(is_strict(signs.of(function.denominator, everyone)), "the function is not smooth")
    pairs = [(system.read(a), system.read(m)) for a, m in certificate.volterra]
    for (written, _), (a, m) in zip(certificate.volterra, pairs, strict=True):
        is_weight = system.is_constant(a) and signs.of_formula(written, system.read) <= NOT_NEGATIVE
        require(is_weight and signs.of(m, everyone) == POSITIVE, "a term is not shown to be negative")
    for each in certificate.squares:
        require(
            signs.of_formula(each, system.read, everyone) <= NOT_NEGATIVE,
            "a term is not shown to be negative",
        )
    # The logarithms cancel if their sum has no slope, since below each is seen to be 0 at the equilibrium.
    slopes = (total(a * derivative(m, x) / m for a, m in pairs if x in m.names) for x in everyone)
    require(all(map(signs.vanishes, slopes)), "the logarithms do not cancel")
    terms = [*(a * (m - 1) for a, m in pairs), *map(system.read, certificate.squares)]
    require(
        all(signs.vanishes(substitute(each, state)) for each in terms), "a term is not 0 at the equilibrium"
    )
    difference = change(function, system.rates) + total(terms)
    require(signs.vanishes(difference, region.equalities), "the derivative is not as stated")
    rates = {x: system.read(certificate.rates[x]) for x in everyone}
    require(
        all(signs.vanishes(each - system.rates[x], region.equalities) for x, each in rates.items()),
        "the equations differ",
    )
    require(
        all(is_strict(signs.of(each.denominator, everyone)) for each in rates.values()), "a divisor may be 0"
    )
    return _one_orbit(rates, region.equalities, signs, state, terms)


def _one_orbit(
    rates: Mapping[str, Rational],
    equalities: Sequence[Rational],
    signs: Signs,
    state: Mapping[str, Rational],
    terms: Sequence[Rational],
) -> list[tuple[str, Rational]]:
    """LaSalle's step: the equilibrium is the only bounded whole orbit on which every term is zero.

    Each equation is solved for a compartment, and what is always zero has a derivative that is too.
    """
    solved: dict[str, Rational] = {}
    waiting, chain = list(terms), []

    def next_solution() -> tuple[str, Rational] | None:
        found = filter(None, (_solution(substitute(each, solved), signs) for each in (*waiting, *equalities)))
        return min(found, key=lambda each: (len(each[1].top), signs.varies(each[1])), default=None)

    while found := next_solution():
        x, value = found
        value = state[x] if signs.vanishes(value - state[x]) else value
        solved = {key: substitute(each, {x: value}) for key, each in solved.items()} | {x: value}
        chain.append((x, value))
        waiting.append(change(symbol(x) - value, rates))
    rest = {x: substitute(each, solved) for x, each in rates.items() if x not in solved}
    is_linear = all(each.is_linear_in(rest) for each in rest.values())
    settles = is_linear and is_stable(jacobian(rest, rest, {}), list(rest), signs)
    require(settles, "the derivative may stay 0 away from the equilibrium")
    return chain


def _solution(equation: Rational, signs: Signs) -> tuple[str, Rational] | None:
    """A compartment and its value, if the equation comes down to one factor that is linear in it."""
    everyone = signs.compartments
    if not signs.varies(equation):
        return None
    factors = [each for each in equation.numerator.factors()[1] if not is_strict(signs.of(each, everyone))]
    for x in everyone if len(factors) == 1 else ():
        if (value := factors[0].solved_for(x)) is not None and is_strict(
            signs.of(factors[0].partial(x), everyone)
        ):
            return x, value
    return None


def locally_stable(threshold: Threshold, certificate: LocallyStable) -> list[tuple[str, Rational]]:
    """Gives what the equations of the equilibrium were solved for."""
    threshold.require_persistence()
    region, names = threshold.region, threshold.system.names
    state, signs = at_rest(region, certificate.stars)
    matrix = {
        place: signs.in_new_variables(each) for place, each in jacobian(region.deflated, names, state).items()
    }
    require(
        is_stable({place: each for place, each in matrix.items() if each != constant(0)}, names, signs),
        "the Routh-Hurwitz conditions are not shown to hold",
    )
    return [(x.value, each) for x, each in signs.changes[len(threshold.system.signs.changes) :]]

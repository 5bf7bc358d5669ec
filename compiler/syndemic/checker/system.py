"""A model's equations as exact rational functions, and the proof that no solution turns negative."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import Reader, derivative, fraction, read, substitute
from syndemic.checker.certificates import Setting, require
from syndemic.checker.hurwitz import Matrix, jacobian
from syndemic.checker.signs import ANY, NOT_NEGATIVE, POSITIVE, Signs, is_strict, times
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, Substitution, name, names_in, num
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept


class Equations:
    """With the parameters that are `fixed` written in. Nothing is assumed of the others."""

    def __init__(self, graph: FlowGraph, setting: Setting) -> None:
        require(not graph.changes_with_time, "the model changes with time")
        self._graph, self._reader, self._here = graph, Reader(), setting.here
        self._wholes: dict[
            str, Rational
        ] = {}  # a total with an equation of its own, as in N - I, is its parts
        self._slopes: dict[object, Matrix] = {}
        fixed = {name(key): num(value) for key, value in graph.base_values.items() if setting.here}
        self._fixed = Substitution(fixed | {each.args[0]: each.args[1] for each in setting.assumptions})
        for each in setting.assumptions:
            require(each.args[0].value in graph.base_values, "only a parameter can be fixed")
            require(graph.base_values.keys() >= set(names_in(each)), "an assumption is on parameters alone")
        rates = dict(zip(graph.names, map(self.read, graph.derivatives), strict=True))
        self.implied = {key: self.read(size) for key, size in setting.implied}
        if self.implied:
            own = [*rates.values(), *(change(each, rates) for each in self.implied.values())]
            rates = dict(zip([*rates, *self.implied], map(self.read, setting.rates), strict=True))
            require(
                [substitute(each, self.implied) for each in rates.values()] == own, "the equations differ"
            )
        for key, size in list(self.implied.items()):
            if whole := next((x for x in size.names if x in setting.left_out), None):
                parts = (self.implied.pop(key) - symbol(key)).solved_for(whole)
                require(parts is not None and size.partial(whole).number, "a total is no sum of its parts")
                self._wholes[whole] = parts or constant(0)
        self.rates = {
            x: substitute(each, self._wholes) for x, each in rates.items() if x not in setting.left_out
        }
        used = {x for each in self.rates.values() for x in each.names}
        require(used.isdisjoint(setting.left_out), "a rate depends on a class that is left out")
        for x in (x for each in self.rates.values() for x in each.symbols if x.args):
            is_smooth = x.op == "exp" and all(
                not each.args or rates.keys().isdisjoint(names_in(each)) for each in read(x.args[0]).symbols
            )
            require(is_smooth or rates.keys().isdisjoint(names_in(x)), _not_rational(x))

    def slopes(self, names: tuple[str, ...], state: Mapping[str, Rational]) -> Matrix:
        """The Jacobian of those classes."""
        key = names, *state.values()
        if key not in self._slopes:
            self._slopes[key] = jacobian(self.rates, names, state)
        return self._slopes[key]

    def read(self, formula: Expr) -> Rational:
        value = substitute(self._reader(self._fixed(self._graph.inline_derived(formula))), self._wholes)
        # A constant such as exp(-mu*tau) counts as the floating-point number that a run would use.
        numbers = [x for x in value.symbols if self._here and not names_in(x)]
        return value.replace({x: constant(fraction(Evaluator({})(x))) for x in numbers})


def _not_rational(part: Expr) -> str:
    kind = "power" if part.op == "pow" else f"`{part.op}`"
    return (
        f"a rate has a compartment inside {'an' if kind[1] in 'aeiou' else 'a'} {kind}, which no proof covers"
    )


def change(value: Rational, rates: Mapping[str, Rational]) -> Rational:
    """Its derivative along solutions."""
    return total(derivative(value, x) * rates[x] for x in value.names if x in rates)


def emptied(value: Rational, empty: Iterable[str]) -> Rational:
    return substitute(value, dict.fromkeys(empty, constant(0)))


@kept
def _equations(graph: FlowGraph, setting: Setting) -> Equations:
    return Equations(graph, setting)


def equations_of(graph: FlowGraph, setting: Setting) -> Equations:
    fixing = tuple(each for each in setting.assumptions if each.op == "==" and not setting.here)
    return _equations(graph, replace(setting, assumptions=fixing))


@kept
def system_of(graph: FlowGraph, setting: Setting) -> "System":
    return System(graph, setting)


class System:
    """The equations, with what a setting assumes. No solution is followed past a zero of a divisor."""

    def __init__(self, graph: FlowGraph, setting: Setting) -> None:
        equations = equations_of(graph, setting)
        self.read, self.rates, self.implied = equations.read, equations.rates, equations.implied
        self.slopes = equations.slopes
        self.names, self.here = tuple(self.rates), setting.here
        self.taken = {
            *graph.names,
            *self.names,
            *graph.parameter,
            *(each.name for each in graph.definitions),
        }
        signs = Signs(self.names)
        for each in setting.assumptions:
            gap = self.read(each.args[1]) - self.read(each.args[0])
            require(
                each.op in ("<", "<=") or (each.op == "==" and not gap), f"`{to_text(each)}` does not hold"
            )
            require(self.is_constant(gap), "an assumption is on parameters alone")
            signs = signs.assuming(gap, POSITIVE if each.op == "<" else NOT_NEGATIVE)
        powers = {x: read(x.args[0]) for each in self.rates.values() for x in each.symbols if x.op == "exp"}
        for x, power in powers.items():
            # A divisor that is not positive is rejected below, so only the numerator counts.
            if signs.of(-power.numerator) <= NOT_NEGATIVE and signs.of(power.denominator) <= NOT_NEGATIVE:
                signs = signs.assuming(1 - symbol(x), NOT_NEGATIVE)
            else:
                require(power.is_polynomial_in(self.names), _not_rational(x))
        fractions = (*self.rates.values(), *powers.values())
        factors = (each for value in fractions for each in value.denominator.factors()[1])
        self.divisors = [each for each in dict.fromkeys(factors) if not is_strict(signs.of(each))]
        for divisor in self.divisors:
            known = signs.of(divisor) <= NOT_NEGATIVE and signs.of(divisor, self.names) == POSITIVE
            require(known, f"the divisor `{to_text(divisor.expr)}` is not shown to be positive")
        self._assumed = signs
        self.signs = self.signs_without(())

    def signs_without(self, empty: Collection[str]) -> Signs:
        signs = self._assumed
        for each in self.divisors:
            signs = signs.given(emptied(each, empty), POSITIVE)
        return signs

    def is_constant(self, value: Rational) -> bool:
        return self.rates.keys().isdisjoint(value.names)

    def monomials(self, value: Rational) -> list[tuple[dict[str, int], frozenset[int]]]:
        """Those of the numerator, each with the sign that it gives to the fraction."""
        below = self.signs.of(value.denominator)
        below = below if is_strict(below) else ANY
        return [(powers, times(sign, below)) for powers, sign in self.signs.monomials(value.numerator)]

    def require_positivity(self) -> list[tuple[str, frozenset[str]]]:
        """Gives each class with each set of others that, all occupied, fill it."""
        return self._gains

    @cached_property
    def _gains(self) -> list[tuple[str, frozenset[str]]]:
        for each in self.divisors:
            self._require_slow_fall(each)
        found = []
        for x, rate in self.rates.items():
            for powers, sign in self.monomials(rate):
                require(x in powers or sign <= NOT_NEGATIVE, f"`{x}` is not shown to stop falling at 0")
                found += [(x, frozenset(powers))] * (x not in powers and sign == POSITIVE)
        return found

    def _require_slow_fall(self, divisor: Rational) -> None:
        """dD/dt >= -c*D for a polynomial c, so that D can't reach zero in a finite time."""
        rate = change(divisor, self.rates)
        sizes = [
            powers for powers, sign in self.signs.monomials(divisor * rate.denominator) if is_strict(sign)
        ]
        for powers, sign in self.monomials(rate):
            is_multiple = any(all(powers.get(x, 0) >= n for x, n in each.items()) for each in sizes)
            require(
                sign <= NOT_NEGATIVE or is_multiple, f"`{to_text(divisor.expr)}` may reach 0 in a finite time"
            )

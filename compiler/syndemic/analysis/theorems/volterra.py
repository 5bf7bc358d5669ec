"""Lyapunov functions for the endemic state, in closed form.

With u = x/x*, each flux of mass action is its value at equilibrium times a monomial in u. The derivative of
L = sum of c x* (u - 1 - log u) is then a sum of monomials, and is never positive if none but the constant has
a positive coefficient (Li, Xiao, Zhang and Yang 2012). The coefficients that must vanish give c.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from syndemic.algebra.bounds import NoClosedForm
from syndemic.algebra.matrices import kernel
from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import substitute
from syndemic.analysis.theorems.limit_set import fixed_totals, terms_there
from syndemic.analysis.theorems.region import shared_terms
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Rejected
from syndemic.checker.endemic import at_rest
from syndemic.checker.signs import NOT_NEGATIVE
from syndemic.checker.threshold import Threshold
from syndemic.expr.nodes import Expr, add, apply, div, mul, name, neg
from syndemic.graph.paths import Paths

Sum = dict[Rational, Rational]  # of functions that are 1 at the equilibrium, each with its coefficient


@dataclass(frozen=True)
class Function:
    formula: Expr
    weights: Mapping[str, Expr]
    volterra: tuple[tuple[Expr, Expr], ...]
    squares: tuple[Expr, ...]


def volterra_term(x: Expr, star: Expr) -> Expr:
    return add(x, neg(star), neg(mul(star, apply("log", div(x, star)))))


def functions(subject: Subject, threshold: Threshold, stars: Mapping[str, str]) -> Iterator[Function]:
    """With every class that bears on the carriers; then without S, wherever S + I is fixed."""
    totals = fixed_totals(subject, threshold.region)
    pairs = [
        each
        for each in totals
        if len(each.names) == 2 and len(set(each.names) & set(threshold.carriers)) == 1
    ]
    for merged in [[], *[pairs] * bool(pairs)]:
        with suppress(NoClosedForm):
            yield _Search(subject, threshold, stars, merged).function()


def _gather(into: Sum, key: Rational, size: Rational) -> None:
    into[key] = into.get(key, constant(0)) + size


class _Search:
    def __init__(
        self, subject: Subject, threshold: Threshold, stars: Mapping[str, str], merged: Sequence[Rational]
    ) -> None:
        self._subject, self._threshold = subject, threshold
        self._state, self._signs = at_rest(threshold.region, stars)
        self._u = {x: symbol(x) / star for x, star in self._state.items()}
        self._rates: dict[str, Sum] = {x: {} for x in subject.names}
        self._saturating: dict[Rational, str] = {}  # functions of one class that rise ever more slowly
        self._squares: dict[str, Sum] = {
            x: {} for x in subject.names
        }  # the part of -dL/dt that each weight brings
        for term, flux in terms_there(subject, threshold.region):
            for key, size in self._relative(flux).items():
                for x, side in ((term.target, 1), (term.source, -1)):
                    if x in self._rates:
                        _gather(self._rates[x], key, size * side)
        for size, limit in fixed_totals(subject, threshold.region).items():
            self._merge(size) if size in merged else self._steady_births(size, limit)

    def _relative(self, flux: Rational) -> Sum:
        subject, found = self._subject, Sum()
        divisor = subject.divisor(flux)
        if any(x.args and not subject.is_constant(symbol(x)) for x in flux.symbols):
            raise Rejected("a rate is no ratio of polynomials")
        for monomial, size in subject.by_monomial(flux).items():
            value = substitute(monomial * size, self._state)
            found[monomial * size / value] = value
        if divisor != 1:
            inside = [x for x in subject.names if x in divisor.names]
            if inside[1:]:
                raise Rejected("a rate divides by a total that varies")
            self._saturating[self._u[inside[0]] * substitute(divisor, self._state) / divisor] = inside[0]
        return found

    def _steady_births(self, size: Rational, limit: Rational) -> None:
        """Births in proportion to each class of a fixed total are a constant."""
        members = [x for x in self._subject.names if x in size.names]
        for x in members:
            others = [y for y in members if y != x]
            slopes = [
                self._rates[x].get(self._u[y], constant(0)) / self._state[y] / size.partial(y) for y in others
            ]
            if others[1:] and (rate := shared_terms(slopes)):
                _gather(self._rates[x], constant(1), rate * limit)
                for y in members:
                    _gather(self._rates[x], self._u[y], -rate * size.partial(y) * self._state[y])

    def _merge(self, size: Rational) -> None:
        """Where S + I is fixed, S is S* less (I - I*), and that part of the infections gives a square."""
        infected, susceptible = sorted(size.names, key=lambda x: x not in self._threshold.carriers)
        rate, self._rates[infected] = self._rates[infected], {}
        for key, value in rate.items():
            if susceptible in key.names:
                key /= self._u[susceptible]
                force = (
                    value
                    * key
                    / self._state[susceptible]
                    * size.partial(infected)
                    / size.partial(susceptible)
                )
                self._squares[infected][
                    force * (symbol(infected) - self._state[infected]) ** 2 / symbol(infected)
                ] = constant(1)
            _gather(self._rates[infected], key, value)

    def _part(self, x: str) -> Sum:
        """The derivative of this class's term. An infected class's losses are written by its gains."""
        rate, u, found = dict(self._rates[x]), self._u[x], Sum()
        if not self._threshold.state[x]:
            _gather(rate, u, -total(rate.values()))
        for key, size in rate.items():
            _gather(found, key, size)
            _gather(found, key / u, -size)
        # For y between u and 1, y is u + 1 - u/y less a square.
        for y, driver in self._saturating.items():
            if size := found.pop(y, constant(0)):
                _gather(found, self._u[driver], size)
                _gather(found, self._u[driver] / y, -size)
                _gather(self._squares[x], (self._u[driver] - y) * (y - 1) / y, size)
        return {key: size for key, size in found.items() if size and key != 1}

    def function(self) -> Function:
        subject, carriers, show = self._subject, self._threshold.carriers, self._subject.show
        links = Paths(
            (y, x)
            for x, rate in self._rates.items()
            for key, size in rate.items()
            if size
            for y in key.names
            if y in self._rates
        )
        classes = [x for x in subject.names if x in links.upstream(carriers)]
        parts = {x: self._part(x) for x in classes}
        weights = self._weights(parts)
        falls, squares = Sum(), Sum()
        for x, weight in weights.items():
            for into, part, side in ((falls, parts[x], -1), (squares, self._squares[x], 1)):
                for key, size in part.items():
                    _gather(into, key, size * weight * side)
        written = {x: show(each) for x, each in weights.items() if each}
        terms = (mul(each, volterra_term(name(x), self._state[x].expr)) for x, each in written.items())
        pairs = tuple(
            (show(size), show(key)) for key, size in falls.items() if not self._signs.vanishes(size)
        )
        return Function(
            add(*terms), written, pairs, tuple(show(key * size) for key, size in squares.items() if size)
        )

    def _weights(self, parts: Mapping[str, Sum]) -> dict[str, Rational]:
        """Coefficients that may be positive are made 0, infections first, until one choice is left."""
        state = self._threshold.state
        rising = {
            key: None
            for part in parts.values()
            for key, size in part.items()
            if not self._signs.of(-size) <= NOT_NEGATIVE
        }

        def order(key: Rational) -> tuple[bool, bool]:
            inside = [x for x in key.names if x in state]
            return len(inside) == 1 and bool(state[inside[0]]), len(inside) == 1 and constant(
                1
            ) in self._rates[inside[0]]

        rows: list[list[Rational]] = []
        for key in sorted(rising, key=order):
            row = [part.get(key, constant(0)) for part in parts.values()]
            if len(rows) < len(parts) - 1 and len(
                kernel([[*map(self._signs.in_new_variables, each)] for each in (*rows, row)])
            ) < len(parts) - len(rows):
                rows.append(row)
        basis = kernel(rows or [[constant(0)] * len(parts)])
        weights = [total(each) for each in zip(*basis, strict=True)]
        scale = next(filter(None, weights))
        return {x: each / scale for x, each in zip(parts, weights, strict=True)}

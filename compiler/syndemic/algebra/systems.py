"""Solutions of a system of equations, by factoring them and putting each unknown in terms of the rest."""

from collections.abc import Iterator, Sequence

from syndemic.algebra.bounds import NoClosedForm, TooLarge
from syndemic.algebra.radicals import reduced, without_roots
from syndemic.algebra.rational import Rational, product
from syndemic.algebra.reading import read, root, substitute, under_root
from syndemic.expr.nodes import ONE, apply, div, names_in, power

Solution = dict[str, Rational]


def solutions(equations: Sequence[Rational], unknowns: Sequence[str]) -> list[Solution]:
    """Values that make every numerator zero, for parameters in general.

    An unknown is left out, and may be in the values of others, if nothing fixes it or it is the root of a
    cubic or worse.
    """
    found = list(_System(unknowns).solve(equations))
    return [each for place, each in enumerate(found) if each not in found[:place]]


class _System:
    def __init__(self, unknowns: Sequence[str]) -> None:
        self._unknowns = unknowns

    def solve(self, equations: Sequence[Rational]) -> Iterator[Solution]:
        left = [top for each in equations if (top := reduced(each.numerator).numerator)]
        if not left:
            yield {}
        elif all(map(self._unknowns_in, left)):
            first, *rest = sorted(left, key=self._difficulty)
            for factor in first.factors()[1]:
                if self._unknowns_in(factor):
                    yield from self._solve_from(factor, rest)

    def _unknowns_in(self, value: Rational) -> list[str]:
        return [x for x in self._unknowns if x in value.names]

    def _linear_in(self, equation: Rational) -> list[str]:
        """First those whose slope can't vanish."""
        found = [x for x in self._unknowns if _has_degree(equation, x, 1)]
        return sorted(found, key=lambda x: len(self._unknowns_in(equation.partial(x))))

    def _difficulty(self, equation: Rational) -> tuple[bool, int, int]:
        used = self._unknowns_in(equation)
        return len(used) > 1 and all(equation.degree(x) != 1 for x in used), len(used), len(equation.top)

    def _solve_from(self, factor: Rational, rest: list[Rational]) -> Iterator[Solution]:
        if linear := self._linear_in(factor):
            constant, slope = factor.coefficients(linear[0])
            yield from self._given(linear[0], -constant / slope, rest)
            yield from self.solve([slope, constant, *rest])
        elif (inverse := self._inverted(factor)) is not None:
            yield from self.solve([inverse, *rest])
        elif len(used := self._unknowns_in(factor)) == 1 and _has_degree(factor, used[0], 2):
            c, b, a = factor.coefficients(used[0])
            middle = -b / (2 * a)
            spread = _either_root(middle**2 - c / a)
            for each in (middle + spread, middle - spread):
                yield from self._given(used[0], each, rest)
        else:
            yield from self.solve(rest)

    def _given(self, x: str, value: Rational, rest: list[Rational]) -> Iterator[Solution]:
        for others in self.solve([substitute(each, {x: value}) for each in rest]):
            try:
                yield {x: reduced(substitute(value, others)), **others}
            except TooLarge:
                raise
            except NoClosedForm:  # the slope vanishes here, which is a case of its own
                continue

    def _inverted(self, factor: Rational) -> Rational | None:
        """Without its roots, or its one function of the unknowns: `exp(-N/K) = c` is `N/K = log(1/c)`."""
        calls = [x for x in factor.symbols if not {*self._unknowns}.isdisjoint(names_in(x))]
        if any(map(under_root, calls)):
            return without_roots(factor)
        if len(calls) != 1 or factor.degree(calls[0]) != 1:
            return None
        [call], (constant, slope) = calls, factor.coefficients(calls[0])
        if not constant:
            return None if call.op != "log" else read(call.args[0]) - 1
        value = -constant / slope
        if call.op == "log":
            return read(call.args[0]) - read(apply("exp", value.expr))
        if call.op == "exp":
            sign = 1 if read(call.args[0]).terms()[0][1] > 0 else -1  # so that no minus sign is left over
            return sign * read(call.args[0]) - read(apply("log", (value**sign).expr))
        if call.op == "pow" and not self._unknowns_in(read(call.args[1])):
            return read(call.args[0]) - read(power(value.expr, div(ONE, call.args[1])))
        return None


def _either_root(value: Rational) -> Rational:
    """One of its square roots, with what is a square taken out from under the sign."""
    size, factors = value.factors()
    whole = size.numerator * size.denominator
    square = max(n for n in range(1, 1000) if whole % n**2 == 0)
    outside = product(each ** int(n / 2) for each, n in factors.items()) * square / size.denominator
    return outside * root(value / outside**2, 2)


def _has_degree(value: Rational, x: str, degree: int) -> bool:
    return value.degree(x) == degree and value.is_polynomial_in([x])

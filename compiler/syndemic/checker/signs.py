"""The signs that a rational function can take, where parameters are positive and compartments not negative.

The one rule is that a polynomial whose terms agree in sign has that sign. What is assumed serves in two
ways: as a factor whose sign is known, and as a change of variable after which the terms do agree. If
1 - p > 0, then p is 1/(1 + q) for some positive q.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from flint import fmpq

from syndemic.algebra.polynomials import Powers, terms
from syndemic.algebra.rational import Rational, from_ring, symbol
from syndemic.algebra.reading import read, substitute
from syndemic.checker.certificates import require
from syndemic.expr.nodes import Expr
from syndemic.grouping import grouped

Sign = frozenset[int]  # those that are possible
POSITIVE, NEGATIVE, ZERO, NOT_NEGATIVE = (Sign(each) for each in ([1], [-1], [0], [0, 1]))
ANY = Sign([-1, 0, 1])

_MOST_SOLVED = 60  # terms of an assumption that is turned into a change of variable
_MOST_FACTORED = 300  # terms of a polynomial that already has a sign, in search of a strict one


def times(a: Sign, b: Sign) -> Sign:
    return Sign(x * y for x in a for y in b)


def plus(a: Sign, b: Sign) -> Sign:
    pairs = [(x, y) for x in a for y in b]
    return ANY if any(x * y < 0 for x, y in pairs) else Sign(x or y for x, y in pairs)


def is_strict(sign: Sign) -> bool:
    return sign in (POSITIVE, NEGATIVE)


def _raised(sign: Sign, power: int) -> Sign:
    return ANY if power < 0 and 0 in sign else Sign(each ** abs(power) for each in sign)


@dataclass(frozen=True, eq=False)
class Signs:
    compartments: tuple[str, ...]
    weak: frozenset[str] = frozenset()  # other names that may be zero
    known: Mapping[Rational, Sign] = field(default_factory=dict)  # of irreducible polynomials
    changes: tuple[tuple[Expr, Rational], ...] = ()  # of variable, in turn

    def of(self, value: Rational, occupied: Collection[str] = ()) -> Sign:
        """At the states in which `occupied` are above zero."""
        key = value, frozenset(occupied).intersection(value.names)
        if key not in self._found:
            self._found[key] = self._of(value, occupied)
        return self._found[key]

    @cached_property
    def _found(self) -> dict[tuple[Rational, frozenset[str]], Sign]:
        return {}

    def _of(self, value: Rational, occupied: Collection[str]) -> Sign:
        sign = self._by_terms(value, occupied)
        if len(sign) == 1 or (sign != ANY and len(value.top) > _MOST_FACTORED):
            return sign
        number, factors = value.factors()
        parts = (_raised(self._of_factor(each, occupied), power) for each, power in factors.items())
        return sign & reduce(times, parts, POSITIVE if number > 0 else NEGATIVE)

    def _by_terms(self, value: Rational, occupied: Collection[str]) -> Sign:
        of_symbol = {x: self._of_symbol(x, occupied) for x in value.symbols}

        def of_polynomial(polynomial: Rational) -> Sign:
            sizes = {1 if each > 0 else -1 for each in polynomial.top.coeffs()}
            if len(sizes) != 1 or any(of_symbol[x] == ANY for x in polynomial.symbols):
                return ANY if sizes else ZERO
            weak = [place for place, x in enumerate(polynomial.symbols) if of_symbol[x] != POSITIVE]
            strict = not weak or polynomial.top.subs(dict.fromkeys(weak, 0))
            return Sign(sizes if strict else sizes | {0})

        return times(of_polynomial(value.numerator), _raised(of_polynomial(value.denominator), -1))

    def _of_symbol(self, x: Expr, occupied: Collection[str]) -> Sign:
        if x.op == "name":
            may_be_zero = x.value in self.weak or (x.value in self.compartments and x.value not in occupied)
            return NOT_NEGATIVE if may_be_zero else POSITIVE
        inside = {"exp": (), "num": (), "sqrt": x.args, "pow": x.args[:1], "min": x.args, "max": x.args}
        is_positive = x.op in inside and all(self.of(read(each)) == POSITIVE for each in inside[x.op])
        return POSITIVE if is_positive else ANY

    def _of_factor(self, factor: Rational, occupied: Collection[str]) -> Sign:
        sign = self.known.get(factor, ANY) & self._by_terms(factor, occupied)
        if len(sign) > 1 and self.varies(factor) and not all(map(self._is_compartment, factor.symbols)):
            signs = (
                times(size, POSITIVE if powers.keys() <= set(occupied) else NOT_NEGATIVE)
                for powers, size in self.monomials(factor)
            )
            return sign & reduce(plus, signs)
        for x, value in self.changes:
            if len(sign) > 1 and x in factor.symbols:
                factor = factor.replace({x: value})
                sign &= self._by_terms(factor, occupied)
        return sign

    def _is_compartment(self, x: Expr) -> bool:
        return x.op == "name" and x.value in self.compartments

    def varies(self, value: Rational) -> bool:
        """Whether a compartment is one of its symbols."""
        return any(map(self._is_compartment, value.symbols))

    def monomials(self, polynomial: Rational) -> list[tuple[dict[str, int], Sign]]:
        """Each product of compartments in it, with the sign of what multiplies that."""
        used = {place: x.value for place, x in enumerate(polynomial.symbols) if self._is_compartment(x)}
        others = [(place, x) for place, x in enumerate(polynomial.symbols) if place not in used]
        are_positive = all(self._of_symbol(x, ()) == POSITIVE for _, x in others)
        groups = grouped(
            (tuple(powers[at] for at in used), (powers, size)) for powers, size in terms(polynomial.top)
        )

        def sign(part: list[tuple[Powers, fmpq]]) -> Sign:
            agreed = Sign(1 if size > 0 else -1 for _, size in part)
            if are_positive and len(agreed) == 1:
                return agreed
            rest = {
                tuple(0 if at in used else n for at, n in enumerate(powers)): size for powers, size in part
            }
            return self.of(from_ring(polynomial.symbols, polynomial.top.context().from_dict(rest)))

        return [
            ({x: n for x, n in zip(used.values(), key, strict=True) if n}, sign(part))
            for key, part in groups.items()
        ]

    def given(self, value: Rational, sign: Sign) -> Signs:
        """With this known too, if it comes down to the sign of one factor."""
        number, factors = value.factors()
        signs = {each: self._of_factor(each, ()) for each in factors}
        unknown = [each for each in factors if not is_strict(signs[each])]
        if len(unknown) != 1 or abs(factors[unknown[0]]) != 1:
            return self
        others = (_raised(signs[each], power) for each, power in factors.items() if each not in unknown)
        own = reduce(times, others, times(sign, POSITIVE if number > 0 else NEGATIVE))
        return replace(self, known={**self.known, unknown[0]: own & signs[unknown[0]]})

    def assuming(self, value: Rational, sign: Sign) -> Signs:
        """As `given`, for a function of the parameters that is positive or not negative."""
        now = self.of(value)
        require(now & sign, "the assumptions can't all hold")
        if now <= sign:
            return self
        changed = (
            self._changed(self.in_new_variables(value), sign) if len(value.top) <= _MOST_SOLVED else self
        )
        return replace(changed, known=self.given(value, sign).known)

    def _changed(self, value: Rational, sign: Sign) -> Signs:
        """With a new variable for one parameter, such that its positive values cover what is assumed."""
        below = self.of(value.denominator)
        if self.of(value) <= sign or not is_strict(below):
            return self
        top = value.numerator * min(below)
        lines = {x: top.coefficients(x) for x in self._solvable(top)}
        for x in sorted(lines, key=lambda x: not is_strict(self.of(lines[x][0]))):
            rest, slope = lines[x]
            if self.of(slope) == POSITIVE and self.of(rest) == NEGATIVE:
                return self._with_slack(x, -rest / slope, 1, sign)
            if self.of(slope) == NEGATIVE and self.of(symbol(x)) == POSITIVE:
                signs = self._changed(rest, POSITIVE)  # as it must be, to outweigh the term in x
                edge = -rest / slope
                for old, new in signs.changes[len(self.changes) :]:
                    edge = edge.replace({old: new})
                if signs.of(edge) == POSITIVE:
                    return signs._with_slack(x, edge, -1, sign)
        return self

    def _with_slack(self, x: Expr, edge: Rational, side: int, sign: Sign) -> Signs:
        slack = f" slack {len(self.changes)}"  # no model has such a name
        change = x, edge * (1 + symbol(slack)) ** side
        return replace(
            self, weak=self.weak | {slack} if 0 in sign else self.weak, changes=(*self.changes, change)
        )

    def _solvable(self, polynomial: Rational) -> list[Expr]:
        """What is inside another symbol is taken as independent of it, which only widens the claim."""
        return [x for x in polynomial.symbols if polynomial.degree(x) == 1 and not self._is_compartment(x)]

    def in_new_variables(self, value: Rational) -> Rational:
        for x, new in self.changes:
            value = value.replace({x: new})
        return value

    def solving(self, equations: Iterable[Rational]) -> Signs:
        """With each of these zero, and solved for one name: by a positive formula wherever there is one."""
        signs, waiting = self, [self.in_new_variables(each).numerator for each in equations]
        while waiting := [each for each in waiting if each]:
            choices = []
            for equation in waiting:
                for x in signs._solvable(equation):
                    rest, slope = equation.coefficients(x)
                    if is_strict(below := signs._by_terms(slope, ())):
                        is_plain = times(below, signs._by_terms(rest, ())) == NEGATIVE
                        uses = sum(x in each.symbols for each in waiting)
                        choices.append(((not is_plain, uses, len(equation.top)), x, rest, slope))
            require(choices, "the equations of the equilibrium could not be solved in turn")
            _, x, rest, slope = min(choices, key=lambda choice: choice[0])
            signs = replace(signs, changes=(*signs.changes, (x, -rest / slope)))
            waiting = [each.replace({x: -rest / slope}).numerator for each in waiting]
        return signs

    def vanishes(self, value: Rational, equalities: Sequence[Rational] = ()) -> bool:
        """Wherever the `equalities`, which are linear in the compartments, are zero."""
        waiting = list(equalities)
        while waiting and value:
            equality = waiting.pop()
            for x in filter(self._is_compartment, equality.symbols):
                rest, slope = equality.coefficients(x)
                if is_strict(self.of(slope)):
                    value, *waiting = (substitute(e, {x.value: -rest / slope}) for e in (value, *waiting))
                    break
        return not self.in_new_variables(value.numerator)

    def of_formula(
        self, formula: Expr, read: Callable[[Expr], Rational], occupied: Collection[str] = ()
    ) -> Sign:
        """By the way that it is written, or else by its value."""
        if formula.op not in ("add", "mul", "neg", "div"):
            return self.of(read(formula), occupied)
        parts = [self.of_formula(each, read, occupied) for each in formula.args]
        if formula.op in ("neg", "div"):
            parts = [parts[0], _raised(parts[1], -1) if parts[1:] else NEGATIVE]
        sign = reduce(plus if formula.op == "add" else times, parts)
        is_open = sign == ANY or (len(sign) > 1 and formula.op == "add" and not self.varies(read(formula)))
        return sign & self.of(read(formula), occupied) if is_open else sign

"""A constant that lies above a rate of transmission throughout the region, with the gap written out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from syndemic.algebra.rational import Rational, constant, symbol, total
from syndemic.algebra.reading import substitute
from syndemic.analysis.theorems.region import at_least_all
from syndemic.analysis.theorems.subject import Subject
from syndemic.checker.certificates import Rejected
from syndemic.checker.region import Region
from syndemic.checker.signs import NOT_NEGATIVE, POSITIVE, Signs, is_strict
from syndemic.checker.system import emptied
from syndemic.expr.nodes import ONE, Expr, add, div, mul, sub


@dataclass(frozen=True)
class Majorant:
    value: Rational
    gaps: tuple[Expr, ...] = ()  # which add up to the value less the rate, and are never negative
    needs: tuple[Rational, ...] = ()  # functions of the parameters that must not be negative


class Majorants:
    """On the face where `gone` are empty. Tidying the gaps takes most of the time, and `rough` skips that."""

    def __init__(
        self,
        subject: Subject,
        region: Region,
        state: Mapping[str, Rational],
        gone: Sequence[str],
        *,
        rough: bool = False,
    ) -> None:
        self._subject, self._state = subject, state
        self._show: Callable[[Rational], Expr] = attrgetter("expr") if rough else subject.show
        self._signs: Signs = region.signs_without(gone)
        sides = [
            (each.relation, emptied(subject.read(each.total), gone), subject.read(each.limit))
            for each in region.bounds
        ]
        self._ceilings = [
            (size, limit)
            for relation, size, limit in sides
            if relation != ">=" and self._signs.of(size, subject.names) == POSITIVE
        ]
        self._ceilings.sort(key=lambda each: len(each[0].top))
        self._floors = {size: limit for relation, size, limit in sides if relation != "<="}

    def __call__(self, rate: Rational) -> Majorant:
        """Its value at the disease-free state if that will do, and else the least at the present values."""
        exact = substitute(rate, self._state)
        if exact == rate:
            return Majorant(exact)
        found = list(self._choices(rate, exact))
        if not found:
            raise Rejected("a rate of transmission has no known bound")
        return min(
            found,
            key=lambda each: (
                each.value != exact,
                len(each.needs) * (each.value == exact),
                self._subject.size(each.value),
            ),
        )

    def _choices(self, rate: Rational, exact: Rational) -> Iterator[Majorant]:
        subject, show = self._subject, self._show
        # A factor such as exp(-m*I) is at most 1.
        if falling := {
            x: constant(1) for x in rate.symbols if x.op == "exp" and not subject.is_constant(symbol(x))
        }:
            plain = self(rate.replace(falling))
            yield replace(plain, gaps=(*plain.gaps, show(rate.replace(falling) - rate)))
            return
        divisor = subject.divisor(rate)
        terms = subject.by_monomial(rate * divisor)
        gains = {
            each: size
            for each, size in terms.items()
            if each == divisor or not self._signs.of(-size) <= NOT_NEGATIVE
        }
        dropped = total(each * size for each, size in gains.items()) / divisor - rate
        bounds = (
            [*self._as_share(gains, divisor), *self._by_ceilings(gains, divisor)]
            if gains
            else [Majorant(constant(0))]
        )
        for each in bounds:
            yield replace(each, gaps=(*each.gaps, *[show(dropped)] * bool(dropped)))
        if self._signs.of(exact - rate) <= NOT_NEGATIVE:
            yield Majorant(exact, (show(exact - rate),))

    def _as_share(self, gains: Mapping[Rational, Rational], divisor: Rational) -> Iterator[Majorant]:
        """(S + e*V)/N is at most the larger of 1 and e."""
        below = self._subject.by_monomial(divisor)
        if divisor != 1 and below.keys() >= gains.keys():
            ratios = [size / below[each] for each, size in gains.items()]
            top = max(ratios, key=self._subject.size)
            needs = tuple(top - each for each in ratios if not self._signs.of(top - each) <= NOT_NEGATIVE)
            share = total(each * size for each, size in gains.items()) / divisor / top
            yield Majorant(top, (mul(self._show(top), sub(ONE, self._show(share))),) * (share != 1), needs)

    def _by_ceilings(self, gains: Mapping[Rational, Rational], divisor: Rational) -> Iterator[Majorant]:
        show, left = self._show, dict(gains)
        value, gaps = left.pop(constant(1), constant(0)), []
        for size, limit in self._ceilings:
            own = {each: weight for each, weight in self._subject.by_monomial(size).items() if each in left}
            if own:
                held = {each: left.pop(each) for each in own}
                ratios = [held[each] / weight for each, weight in own.items()]
                top = ratios[0] if len(set(ratios)) == 1 else at_least_all(ratios)
                others = top * size - total(each * by for each, by in held.items())
                value += top * limit
                if self._floors.get(size) == limit and others:  # the total is fixed, so its slack is 0
                    gaps.append(show(others))
                else:
                    gaps += [mul(show(top), sub(show(limit), show(size))), *[show(others)] * bool(others)]
        floor = self._floors.get(divisor) or emptied(divisor, self._subject.names)
        if not left and is_strict(self._signs.of(floor)):
            gaps = [div(add(*gaps), show(divisor))] * bool(gaps)
            if floor != divisor and (divisor, floor) not in self._ceilings:
                excess = sub(show(divisor), show(floor)) if divisor in self._floors else show(divisor - floor)
                gaps.append(mul(show(value / floor), div(excess, show(divisor))))
            yield Majorant(value / floor, tuple(gaps))

"""A region that solutions never leave and that they tend to, and what holds of an orbit inside it."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from itertools import product
from math import prod

from syndemic.algebra.rational import Rational, symbol, total
from syndemic.algebra.reading import derivative, read, substitute
from syndemic.checker.certificates import Bound, require
from syndemic.checker.hurwitz import is_stable
from syndemic.checker.signs import NOT_NEGATIVE, POSITIVE, Signs
from syndemic.checker.system import System, change, emptied
from syndemic.expr.text import terms, to_text

_MOST_CASES = 200


class Region:
    """The slacks g have dg/dt >= M g for a Metzler matrix M, so they stay non-negative or tend to be."""

    def __init__(self, system: System, bounds: Sequence[Bound]) -> None:
        self.system, self.bounds = system, bounds
        if not all(map(_is_fixed, bounds)):
            system.require_positivity()
        self._totals = [system.read(each.total) for each in bounds]
        self._limits = [system.read(each.limit) for each in bounds]
        sides = zip(bounds, self._totals, self._limits, strict=True)
        self.slacks = [(limit - size) * (-1 if each.relation == ">=" else 1) for each, size, limit in sides]
        signs, matrix = system.signs, dict[tuple[str, str], Rational]()
        for x in (x for each in bounds for x in system.read(each.rate).symbols if x.op == "min"):
            for rival in terms(x, "min"):
                signs = signs.given(read(rival) - symbol(x), NOT_NEGATIVE)
        for place, bound in enumerate(bounds):
            row = self._checked_row(place, signs)
            matrix |= {(str(place), str(other)): each for other, each in row.items() if bound.attracts}
        attracting = [str(place) for place, each in enumerate(bounds) if each.attracts]
        require(is_stable(matrix, attracting, signs), "the region is not shown to attract")
        self.equalities = [g for each, g in zip(bounds, self.slacks, strict=True) if each.relation == "=="]
        self.fixed = [
            g for each, g in zip(bounds, self.slacks, strict=True) if _is_fixed(each)
        ]  # by the start
        self.conserved = [g for g in self.fixed if not change(g, system.rates)]
        for key, size in system.implied.items():
            require(signs.vanishes(symbol(key) - size, self.fixed), f"`{key}` is not tied to its size")

    def _checked_row(self, place: int, signs: Signs) -> dict[int, Rational]:
        system, bound = self.system, self.bounds[place]
        row = {other: system.read(each) for other, each in bound.feeds.items()}
        is_linear = self._totals[place].is_linear_in(system.names) and not emptied(
            self._totals[place], system.names
        )
        require(is_linear and system.is_constant(self._limits[place]), "a bound is on a weighted total")
        are_exact = all(self.bounds[other].relation == "==" for other in row)
        require(
            not row or (bound.attracts and (are_exact or bound.relation != "==")),
            "such a bound must stand alone",
        )
        require(all(signs.of(each) <= NOT_NEGATIVE for each in row.values()), "a bound is fed negatively")
        row[place] = -system.read(bound.rate)
        is_regular = not bound.attracts and row[place].is_polynomial_in(system.names)
        require(is_regular or all(map(system.is_constant, row.values())), "the rate of a bound varies")
        rest = change(self.slacks[place], system.rates) - total(
            by * self.slacks[other] for other, by in row.items()
        )
        is_identity = _is_fixed(bound) and not substitute(self.slacks[place], system.implied)
        holds = is_identity or (not rest if bound.relation == "==" else signs.of(rest) <= NOT_NEGATIVE)
        require(holds, f"the bound on `{to_text(bound.total)}` does not follow")
        return {other: each for other, each in row.items() if each}

    def _members(self, relation: str) -> Iterator[tuple[list[str], Rational]]:
        """Of each total with positive weights that is bounded on that side, and the limit."""
        for bound, size, limit in zip(self.bounds, self._totals, self._limits, strict=True):
            members = [x for x in self.system.names if x in size.names]
            weights = (self.system.signs.of(derivative(size, x)) for x in members)
            if bound.relation in (relation, "==") and all(each == POSITIVE for each in weights):
                yield members, limit

    @cached_property
    def unbounded(self) -> list[str]:
        held = {x for members, _ in self._members("<=") for x in members}
        return [x for x in self.system.names if x not in held]

    @cached_property
    def never_empty(self) -> list[list[str]]:
        return [members for members, limit in self._members(">=") if self.system.signs.of(limit) == POSITIVE]

    @cached_property
    def is_smooth(self) -> bool:
        """Whether each divisor keeps away from zero, as arguments about limit sets need."""
        plain = Signs(self.system.names, self.system.signs.weak, changes=self.system.signs.changes)
        return all(
            any(all(plain.of(each, [x]) == POSITIVE for x in members) for members in self.never_empty)
            for each in self.system.divisors
        )

    @property
    def has_limit_sets(self) -> bool:
        """Whether every solution tends to a compact invariant set, near which the equations are smooth."""
        return not self.unbounded and self.is_smooth

    def require_compact(self) -> None:
        self.system.require_positivity()
        require(not self.unbounded, f"`{(self.unbounded or [''])[0]}` is not shown to be bounded")

    def signs_without(self, empty: Collection[str]) -> Signs:
        """Inside the region, on the face where these are empty."""
        signs = self.system.signs_without(empty)
        for each in self.slacks:
            signs = signs.given(emptied(each, empty), NOT_NEGATIVE)
        return signs

    def supports(self, occupied: Collection[str], empty: Collection[str] = ()) -> set[frozenset[str]]:
        """A whole orbit in the region that has these classes occupied has all of one of these sets so.

        The equations are analytic, so along such an orbit a class is always empty or never.
        """
        filled = self._filled(occupied)
        divisors = (
            [x for x in self.system.names if x in each.names]
            for each in self.system.divisors
            if not emptied(each, self.system.names)
        )
        groups = dict.fromkeys(map(tuple, [*self.never_empty, *divisors]))
        open_ = [[x for x in each if x not in empty] for each in groups if filled.isdisjoint(each)]
        while prod(map(len, open_)) > _MOST_CASES:
            open_.pop()  # to know less of who is present is safe
        return {self._filled({*filled, *choice}) for choice in product(*open_)}

    def _filled(self, occupied: Collection[str]) -> frozenset[str]:
        filled, gains = set(occupied), self.system.require_positivity()
        while more := {x for x, sources in gains if sources <= filled} - filled:
            filled |= more
        return frozenset(filled)

    @cached_property
    def deflated(self) -> dict[str, Rational]:
        """The same equations wherever the fixed totals are as stated, with a root of -1 for each."""
        rates = dict(self.system.rates)
        for slack in self.fixed:
            others = {x for each in self.fixed if each is not slack for x in each.names}
            own = [x for x in rates if x in slack.names and x not in others and derivative(slack, x).number]
            require(own, "the conserved totals overlap")
            rates[own[0]] -= (slack + change(slack, self.system.rates)) / derivative(slack, own[0])
        return rates


def _is_fixed(bound: Bound) -> bool:
    return bound.relation == "==" and not bound.attracts

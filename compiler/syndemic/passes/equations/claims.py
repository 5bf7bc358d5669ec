"""Whose claim comes first, where a term is gained more often than it is lost, or lost more often than gained.

A counter gains what a real class gains, and a stock of beds changes as its patients do. Neither is where the
people go. Nothing here depends on the order of the equations.
"""

from collections import defaultdict
from collections.abc import Collection
from fractions import Fraction

from syndemic.expr.nodes import ONE, Substitution, name, names_in
from syndemic.grouping import grouped
from syndemic.passes.equations.terms import Algebra, Key, Term, total

_SINKS, _STOCKS, _COUNTERS = range(3)  # their turns


def _called_real(sink: str) -> bool:
    """Where the equations can't tell two sinks apart, the recovered and the dead are known by their names."""
    return sink[0] in "RD"


class Claims:
    def __init__(self, algebra: Algebra, terms: list[Term], sources: Collection[str]) -> None:
        """The `sources` have flows out of them besides these terms."""
        self.algebra, self._sources = algebra, set(sources)
        parts = grouped((term.owner, each) for term in terms for each in algebra.signed(term).items())
        self.sums = {owner: total(parts[owner]) for owner in algebra.compartments}
        self.sizes: dict[Key, dict[str, Fraction]] = defaultdict(dict)
        for owner, polynomial in self.sums.items():
            for key, size in polynomial.items():
                self.sizes[key][owner] = size
        self.sinks = algebra.compartments - self._read(terms) - self._sources
        self._fed = {
            (owner, each)
            for owner, polynomial in self.sums.items()
            for key, size in polynomial.items()
            for each, _ in (key if size > 0 else ())
        }
        self._shared = {each for key, sizes in self.sizes.items() if len(sizes) > 1 for each, _ in key}
        self._stocks = {
            owner for key in self.sizes if self._net(key) < 0 for owner in self._used_up(self.sizes[key])
        }

    def _read(self, terms: list[Term]) -> set[str]:
        """The compartments that rates depend on, other than as members of a population."""
        bare = Substitution({name(each): ONE for each in self.algebra.members})
        for each, value in self.algebra.definitions.items():
            bare.bind(each, bare(value))
        return set(names_in(*(bare(each) for term in terms for each in term.powers)))

    def _net(self, key: Key) -> Fraction:
        return sum(self.sizes[key].values(), Fraction(0))

    def _used_up(self, sizes: dict[str, Fraction]) -> list[str]:
        """All but the likeliest source of a term that several lose."""
        losers, gainers = ([e for e, size in sizes.items() if (size > 0) == gain] for gain in (False, True))
        losers = [each for each in losers if each not in self.sinks]
        if len(losers) < 2 or not gainers:
            return []
        return sorted(losers, key=lambda each: self.as_source(each, min(gainers, key=self.as_target)))[1:]

    def _kin(self, one: str, other: str) -> bool:
        return self.algebra.population.get(one) == self.algebra.population.get(other)

    def as_source(self, source: str, target: str) -> tuple[object, ...]:
        """An infection uses up a cell and a virion. The source is the one that the target does not shed."""
        shed = (source, name(target)) in self._fed
        return not self._kin(source, target), shed, -len(self.sums[source]), source

    def as_target(self, target: str) -> tuple[object, ...]:
        """A real class drives a transfer, or people go on from it. Of two sinks, the counter sums more."""
        polynomial = self.sums[target]
        left = target in self._sources or any(size < 0 for size in polynomial.values())
        count = len(polynomial) if target in self.sinks else -len(polynomial)
        matters = name(target) in self._shared
        return (
            not self.algebra.population.get(target),
            not matters,
            not left,
            count,
            not _called_real(target),
            target,
        )

    def turn(self, term: Term) -> tuple[int, ...]:
        """The terms of one turn are paired as far as they can be before those of the next are looked at."""
        owner = term.owner
        gained = [key for key, size in self.sums[owner].items() if size > 0]
        if owner in self._stocks:
            return (_STOCKS,) if term.gain else ()
        if owner not in self.sinks or all(self._net(key) <= 0 for key in gained):
            return ()
        whole = all(-self.sums[owner][key] in self.sizes[key].values() for key in gained)
        others = (each for key in gained for each, size in self.sizes[key].items() if size > 0)
        copies = any(each not in self.sinks and each not in self._stocks for each in others)
        real = self.housed(owner) or (_called_real(owner) and not copies)
        return _SINKS if real else _COUNTERS, not self.housed(owner), copies, not whole

    def housed(self, compartment: str) -> bool:
        """Whether it is declared to hold people, like those that rates depend on."""
        population = self.algebra.population.get(compartment)
        return bool(population) and not self.algebra.members[population or ""] <= self.sinks

    def counters(self, terms: list[Term]) -> list[Term]:
        """The terms of counters that are multiples of terms in other equations."""
        counting = [each for each in terms if each.owner in self.sinks and not self.housed(each.owner)]
        if not counting:
            return []
        elsewhere = [key for key, sizes in self.sizes.items() if not sizes.keys() <= self.sinks]
        rates = grouped((self.algebra.shape(key), key) for key in elsewhere)

        def counts(key: Key) -> bool:
            return any(each <= key for each in rates[self.algebra.shape(key)])

        return [each for each in counting if all(map(counts, self.algebra.polynomial(each)))]

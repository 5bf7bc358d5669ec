"""Which compartments carry each pathogen.

While a pathogen is absent and the others are present, some compartments stay empty for ever: a siphon, in
reaction network theory. Its carriers lie among those.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence, Set
from enum import Enum, auto

from syndemic.graph.paths import Paths
from syndemic.infection.network import Face, Network, compartments
from syndemic.infection.pathogens import Cycle
from syndemic.infection.terms import Term


class Ground(Enum):
    INFECTIOUS = auto()
    NEWLY_INFECTED = auto()
    ON_THE_WAY = auto()
    CO_INFECTED = auto()
    DECLARED = auto()


class Spread:
    """One pathogen, against the face on which it alone is absent."""

    def __init__(
        self, network: Network, hosts: Face, cycle: Cycle, cycles: Sequence[Cycle], spared: Set[str]
    ) -> None:
        self.cycle, self.without = cycle, hosts
        if others := [each for each in cycles if each is not cycle]:
            own = set(cycle.infections)
            foreign = [term for each in others for term in each.infections if term not in own]
            self.without = Face(network.closure(hosts.occupied, cycle.members, foreign))
        self.near = network.near(self.without)
        barred = self.without.occupied | spared
        # Those who can become infectious with no new infection by it, or who shed it.
        self.active = compartments(self.near.upstream(cycle.members, avoiding=barred))
        self.infections: list[Term] = []
        self.carriers: dict[str, Ground] = {}

    def drives(self, term: Term) -> bool:
        return any(not each.isdisjoint(self.active) for each in self.without.lacking(term))

    @property
    def infectious(self) -> set[str]:
        lacking = {self.without.lacking(term) for term in self.infections}
        return {each for needs in lacking for members in needs for each in members} & self.active


def find_carriers(
    network: Network,
    hosts: Face,
    spreads: Sequence[Spread],
    listed: Sequence[Collection[str]],
    spared: Set[str],
) -> None:
    """`listed` holds, for each pathogen, the compartments that `infected` lines give it."""
    for each, declared in zip(spreads, listed, strict=True):
        targets = (term.target for term in each.infections if term.target not in each.without)
        each.carriers = dict.fromkeys(declared, Ground.DECLARED)
        each.carriers |= dict.fromkeys(each.active, Ground.ON_THE_WAY)
        each.carriers |= dict.fromkeys(targets, Ground.NEWLY_INFECTED)
        each.carriers |= dict.fromkeys(each.infectious, Ground.INFECTIOUS)
    if len(spreads) > 1:
        _add_co_infected(network, spreads, spared)
        _add_stages_between(network, spreads, hosts.occupied | spared)


def _add_co_infected(network: Network, spreads: Sequence[Spread], spared: Set[str]) -> None:
    """Catching one pathogen does not cure another."""
    infections = {term for each in spreads for term in each.infections}
    entries: dict[str, list[Term]] = defaultdict(list)
    for term in network.terms:
        if term.source or term in infections:
            entries[term.target].append(term)
    for each in spreads:
        foreign = {term.target for term in infections.difference(each.infections)}
        candidates = foreign - each.carriers.keys() - each.without.occupied - spared
        found = _entered_only_from(candidates, set(each.carriers), entries)
        each.carriers |= dict.fromkeys(found, Ground.CO_INFECTED)


def _add_stages_between(network: Network, spreads: Sequence[Spread], healthy: frozenset[str]) -> None:
    """Where one strain turns into another, a stage between them belongs to the strain that it leads to."""
    settled = healthy.union(*(each.carriers for each in spreads))
    for each in spreads:
        before = (node for member in each.active for node in network.moves.before.get(member, ()))
        between = compartments(network.moves.upstream(before, avoiding=settled))
        each.carriers |= dict.fromkeys(between, Ground.ON_THE_WAY)
        each.active |= between


def _entered_only_from(
    candidates: set[str], carriers: set[str], entries: Mapping[str, list[Term]]
) -> set[str]:
    """The largest set of candidates fed only by carriers and each other, so that their cycles count."""
    while True:
        allowed = carriers | candidates
        kept = {each for each in candidates if all(term.source in allowed for term in entries[each])}
        if kept == candidates:
            return kept & Paths((term.source, each) for each in kept for term in entries[each]).downstream(
                carriers
            )
        candidates = kept

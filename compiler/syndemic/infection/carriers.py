"""Which compartments carry each pathogen.

While a pathogen is absent and the others are present, some compartments stay empty for ever: a siphon, in
reaction network theory. Its carriers lie among those.
"""

from collections.abc import Mapping, Sequence, Set
from enum import Enum

from syndemic.graph.flowgraph import ClassOverride
from syndemic.graph.paths import Paths
from syndemic.grouping import grouped
from syndemic.infection.network import Face, Network, compartments
from syndemic.infection.pathogens import Cycle
from syndemic.infection.terms import Term


class Ground(Enum):
    """Why a compartment is a carrier, as `give_reasons` words it."""

    INFECTIOUS = "infectious for {pathogen}: it drives `{driven}`"
    NEWLY_INFECTED = "carries {pathogen}: `{entered}` is an infection"
    ON_THE_WAY = "carries {pathogen}: it can become infectious with no new infection"
    CO_INFECTED = "carries {pathogen}: all who enter it carry {pathogen} already"
    DECLARED = "carries {pathogen}: declared infected"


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
    network: Network, hosts: Face, named: Mapping[str, Spread], overrides: Sequence[ClassOverride]
) -> None:
    """Fills in each pathogen's `carriers`."""
    spreads, spared = list(named.values()), {each.compartment for each in overrides if not each.infected}
    listed = [each for each in overrides if each.infected]
    for pathogen, each in named.items():
        # An `infected` line that names no pathogen is for whichever lead to it.
        led_to = network.moves.downstream(term.target for term in each.infections) if listed else set()
        declared = [it.compartment for it in listed if pathogen in it.pathogens]
        declared += [it.compartment for it in listed if not it.pathogens and it.compartment in led_to]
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
    entries = grouped((t.target, t.source) for t in network.terms if t.source or t in infections)
    for each in spreads:
        foreign = {term.target for term in infections.difference(each.infections)}
        candidates = foreign - each.carriers.keys() - each.without.occupied - spared
        # Those that only carriers feed, directly or through each other.
        feeding = Paths((source, target) for target in candidates for source in entries[target])
        others = feeding.after.keys() - candidates - each.carriers.keys()
        found = (feeding.downstream(each.carriers) & candidates) - feeding.downstream(others)
        each.carriers |= dict.fromkeys(found, Ground.CO_INFECTED)


def _add_stages_between(network: Network, spreads: Sequence[Spread], healthy: frozenset[str]) -> None:
    """Where one strain turns into another, a stage between them belongs to the strain that it leads to."""
    settled = healthy.union(*(each.carriers for each in spreads))
    for each in spreads:
        before = (node for member in each.active for node in network.moves.before.get(member, ()))
        between = compartments(network.moves.upstream(before, avoiding=settled))
        each.carriers |= dict.fromkeys(between, Ground.ON_THE_WAY)
        each.active |= between

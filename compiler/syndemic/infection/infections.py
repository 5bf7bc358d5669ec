"""Which terms pass each pathogen on."""

from collections.abc import Collection, Mapping, Sequence, Set

from syndemic.grouping import grouped
from syndemic.infection.carriers import Spread
from syndemic.infection.hosts import Declared
from syndemic.infection.network import Network
from syndemic.infection.returns import Returns
from syndemic.infection.terms import Term


def find_infections(
    network: Network,
    spreads: Sequence[Spread],
    imported: Collection[Term],
    declared: Declared,
    returns: Returns,
) -> None:
    """Fills in each pathogen's `infections`."""
    _Attribution(network, spreads, declared, returns).attribute()
    for each in spreads if imported else ():
        each.infections += [
            term for term in _imports_of(each, imported) if term.target not in declared.uninfected
        ]


def _imports_of(spread: Spread, imported: Collection[Term]) -> list[Term]:
    """A run counts imported cases among the incidence of the pathogen that they have."""
    own = set(spread.cycle.infections)
    infecting = {(term.flow, term.forces) for term in spread.infections}
    driven = {(term.flow, term.forces) for term in own if term.drivers}

    def belongs(term: Term) -> bool:
        if (term.flow, term.forces) in infecting:
            return True
        if term.forces:  # a force that is all constant, and not the constant part of one that boosts
            return term in own and (term.flow, term.forces) not in driven
        return term.target in spread.active and term.source not in spread.active

    return list(filter(belongs, imported))


class _Attribution:
    def __init__(
        self, network: Network, spreads: Sequence[Spread], declared: Declared, returns: Returns
    ) -> None:
        self._network, self._spreads, self._declared, self._returns = network, spreads, declared, returns
        self._seeded = grouped((term, each) for each in spreads for term in each.cycle.infections)
        self._entries = {term.target for term in self._seeded}
        self._hosted = {
            network.group[term.source or term.target] for term in self._seeded if term.source or term.implied
        }
        # In couples whose joins and splits were not recovered, only a force can tell infection from those.
        within = {each for term, its in self._seeded.items() if term.within for each in its}
        self._forces_only = within if within and not any(term.partners for term in network.terms) else set()

    def attribute(self) -> None:
        left = []
        for term in self._network.terms:
            # Beside declared forces, `as transition` also says that a term with no force is no infection.
            excused = self._declared.forces and term.transition and not term.forces
            if term.drivers and term.target and term.target not in self._declared.uninfected and not excused:
                passed = self._passed_on(term)
                left += [term] * (not passed)
                for each in passed:
                    each.infections.append(term)
        infectious = {each: each.infectious for each in self._spreads} if left else {}
        further = {term: found for term in left if (found := self._passed_further(term, infectious))}
        boosted = self._boosted(further)
        for term, spreads in further.items():
            for each in spreads:
                if (each, term.target) not in boosted:
                    each.infections.append(term)

    def _passed_on(self, term: Term) -> list[Spread]:
        """The pathogens that it gives to somebody who did not have them, and who can become infectious."""
        seeded = self._seeded.get(term, ())
        return [
            each
            for each in self._spreads
            if term.target in each.active and (each.without.supplies(term) or term.within)
            if each in seeded or (not term.pathogens and each.drives(term) and self._may_infect(term, each))
        ]

    def _may_infect(self, term: Term, spread: Spread) -> bool:
        if term.forces:
            return True
        if spread in self._forces_only or self._network.carries_over(term, spread.active):
            return False
        if term.source:
            return True
        # In proportions, `alpha*i*e` only makes up for the deaths of others.
        return bool(spread.without.triggers(term)) and (term.implied or self._is_birth(term, spread))

    def _is_birth(self, term: Term, spread: Spread) -> bool:
        """Vertical transmission, as against shedding, growth in a reservoir, or a move that did not pair."""
        target = term.target
        if self._network.group[target] not in self._hosted or term.partners:
            return False
        if self._returns.holds(term.flow, spread.without):
            return False
        return target in self._entries or self._network.moves.leads(target, term.drivers, spread.without)

    def _passed_further(self, term: Term, infectious: Mapping[Spread, Set[str]]) -> list[Spread]:
        """Reinfection, and infection of those who will never pass it on."""
        if term.pathogens:
            found = self._seeded[term]
            gained = [each for each in found if term.target not in each.without]
            return [each for each in gained if term.source not in each.active] or gained or found
        found = [each for each in self._spreads if self._infects_further(term, each, infectious[each])]
        if term.forces:
            found = found or self._seeded.get(term) or [each for each in self._spreads if each.drives(term)]
        return ([each for each in found if term.source not in each.active] or found)[:1]

    def _infects_further(self, term: Term, spread: Spread, infectious: Set[str]) -> bool:
        face = spread.without
        if face.runs(term) or not all(each <= infectious for each in face.lacking(term)):
            return False
        if not self._may_infect(term, spread):
            return False
        if term.target in spread.active:  # isolation that rises with prevalence infects nobody
            return term.source not in infectious or term.target in term.drivers
        if self._is_case(term, spread):
            return True
        return term.target not in face and self._carries_another(term.source, spread) and face.supplies(term)

    def _carries_another(self, compartment: str, spread: Spread) -> bool:
        return any(compartment in each.active for each in self._spreads if each is not spread)

    def _is_case(self, term: Term, spread: Spread) -> bool:
        """Whether its target is declared infected, or is where the pathogen mutates into another."""
        if term.target in self._declared.infected:
            return True
        others = (each for each in self._spreads if each is not spread)
        becomes = {term.target, *self._network.moves.after.get(term.target, ())}
        return any(not becomes.isdisjoint(each.active) and each.without.supplies(term) for each in others)

    def _boosted(self, further: Mapping[Term, Sequence[Spread]]) -> set[tuple[Spread, str]]:
        """Where a force leads that the recovered or the never infected go too, and nobody is infectious."""
        found = set()
        recovered = {
            each: self._network.moves.downstream(each.active, avoiding=each.without)
            for each in {each for spreads in further.values() for each in spreads}
        }
        for term, spreads in further.items():
            for each in spreads:
                if term.target in each.active or self._is_case(term, each):
                    continue
                co_infected = each.without.supplies(term) and self._carries_another(term.source, each)
                shared = term.target in recovered[each] or term.source in each.active
                if term.target in each.without or (shared and not co_infected):
                    found.add((each, term.target))
        return found

"""Who is infected, worked out from the equations alone. Names are never a clue."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from dataclasses import replace

from syndemic.expr.nodes import Expr, add, names_in, walk
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import Paths, joined_groups
from syndemic.grouping import grouped
from syndemic.infection import advice
from syndemic.infection.carriers import Spread, find_carriers
from syndemic.infection.classes import Classification, Pathogen
from syndemic.infection.hosts import Declared, find_hosts, occupied
from syndemic.infection.infections import find_infections
from syndemic.infection.joins import read_joins
from syndemic.infection.network import Face, Network, Node, compartments
from syndemic.infection.pathogens import find_pathogens
from syndemic.infection.reasons import give_reasons
from syndemic.infection.returns import Returns
from syndemic.infection.support import is_negated
from syndemic.infection.terms import Term, read_terms
from syndemic.infection.unpaired import rejoined


def classify(graph: FlowGraph) -> Classification:
    """Classes depend on structure alone, so a change of values never changes them."""
    return graph.remember("classes", lambda: _classify(graph))


def is_new_infection(graph: FlowGraph, term: Term, rows: Container[str]) -> bool:
    """Whether it belongs in F. What leaves one of the `rows` is a transfer, unless a force acts within it."""
    if term not in classify(graph).infections or term.transition:
        return False
    return term.source not in rows or term.within


def _classify(graph: FlowGraph) -> Classification:
    declared = Declared(
        forces=any(each.kind == "force" for each in graph.definitions),
        infected=frozenset(each.compartment for each in graph.overrides if each.infected),
        uninfected=frozenset(each.compartment for each in graph.overrides if not each.infected),
    )
    whole, written = rejoined(Network(read_joins(graph, read_terms(graph)), joined_groups(graph)))
    hosts, importation = find_hosts(whole, declared)
    network = whole.without(importation)

    forced = [t for t in whole.terms if t.forces and t.target and t.target not in declared.uninfected]
    cycles, unforced = find_pathogens(network, hosts, forced, declared)
    spreads = [Spread(network, hosts, each, cycles, declared.uninfected) for each in cycles]
    find_infections(network, spreads, importation, declared, Returns(graph))
    named = _named(graph, [each for each in spreads if each.infections])
    find_carriers(network, hosts, named, graph.overrides)

    near = next((each.near for each in spreads if each.without is hosts), None) or network.near(hosts)
    terms = grouped((term.flow, term) for term in whole.terms)
    pathogens = {each: _pathogen(graph, each, named, hosts, near, terms) for each in named}
    infected = {each for spread in named.values() for each in spread.carriers}
    infections = {term for spread in named.values() for term in spread.infections}
    filled = occupied(network, infected)
    infectious = (each for pathogen in pathogens.values() for each in pathogen.infectious)
    imported = {term.flow for term in importation}
    drivers = _drivers(graph, network, named.values())

    def as_written(found: Iterable[Term]) -> tuple[Term, ...]:
        return tuple(written.get(term, term) for term in found)

    return Classification(
        pathogens={each: replace(its, terms=as_written(its.terms)) for each, its in pathogens.items()},
        infected=_ordered(graph, infected),
        uninfected=tuple(each for each in graph.names if each not in infected),
        occupied=_ordered(graph, filled),
        order=_ordered(graph, infected & near.upstream(infectious, avoiding=hosts)),
        reasons=give_reasons(graph, network, named, filled),
        terms=as_written(network.terms),
        imports=as_written(term for term in whole.terms if term in importation),
        drivers=drivers,
        shedding=frozenset(t.flow for t in network.driven if t not in infections and _sheds(network, t)),
        implied=frozenset(
            term.flow for term in infections if term.implied and not _crowds(network, term, hosts)
        ),
        fluxes=tuple(
            add(*(t.flux for t in terms[index] if t not in importation))
            if index in imported
            else graph.inline(flow.flux)
            for index, flow in enumerate(graph.flows)
        ),
        incidence=_incidence(graph, infections, terms),
        diagnostics=(
            *advice.unknown_pathogens(graph, pathogens),
            *advice.unmarked_infections(graph, (term for each in unforced for term in each.infections)),
            *advice.dead_ends(graph, pathogens, infected, filled),
            *advice.harmless_forces(graph, pathogens, infected),
            *advice.idle_forces(graph, pathogens),
            *advice.supplied_pathogens(graph, pathogens, importation),
            *advice.nobody_uninfected(graph, infections, infected, filled),
        ),
    )


def _ordered(graph: FlowGraph, members: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(members, key=graph.position.__getitem__))


def _named(graph: FlowGraph, spreads: Sequence[Spread]) -> dict[str, Spread]:
    """Declared pathogens in the order of their forces, then the others, each named for a compartment."""
    by_name = {each.cycle.name: each for each in spreads}
    named = {
        each: by_name[each] for force in graph.definitions for each in force.pathogens if each in by_name
    }
    unnamed = [each for each in spreads if not each.cycle.name]
    infectious = {each: each.infectious for each in spreads} if unnamed else {}
    for spread in unnamed:
        # A class that drives two pathogens would be a misleading name for either.
        others = set[str]().union(*(its for each, its in infectious.items() if each is not spread))
        own = infectious[spread]
        targets = [term.target for term in spread.infections]
        choices = [*_ordered(graph, own - others), *_ordered(graph, own), *targets]
        family = stem(choices[0])
        if family not in map(stem, others):  # one name serves all its strata
            choices.insert(0, family)
        choices += [f"{choices[0]}_{number}" for number in range(2, len(spreads) + 2)]
        named[next(each for each in choices if each not in named)] = spread
    return named


def _pathogen(
    graph: FlowGraph,
    pathogen: str,
    named: Mapping[str, Spread],
    hosts: Face,
    near: Paths[Node],
    terms: Mapping[int, list[Term]],
) -> Pathogen:
    spread = named[pathogen]
    others = [each for each in named.values() if each is not spread]
    infectious, own = spread.infectious, set(spread.infections)
    incidence = _incidence(graph, own, terms)
    alone = near.upstream(infectious, avoiding=hosts) & spread.active
    if others:
        elsewhere = {each for other in others for each in other.carriers}
        joint = {term for other in others for term in other.infections}
        # Where strains turn into each other every carrier carries both, so the first cases count as well.
        first = [t.target for t in spread.infections if t.source in hosts and t not in joint]
        barred = set(graph.names) - spread.active
        alone &= near.downstream([*(spread.active - elsewhere), *first], avoiding=barred)
    return Pathogen(
        name=pathogen,
        carriers=_ordered(graph, spread.carriers),
        infectious=_ordered(graph, infectious),
        active=_ordered(graph, spread.active),
        alone=_ordered(graph, compartments(alone)),
        infections=tuple(incidence),
        terms=tuple(term for index in incidence for term in terms[index] if term in own),
        incidence=incidence,
    )


def _incidence(
    graph: FlowGraph, infections: Collection[Term], terms: Mapping[int, list[Term]]
) -> dict[int, Expr]:
    found = {}
    for index in sorted({term.flow for term in infections}):
        own = [term.flux for term in terms[index] if term in infections]
        found[index] = graph.flows[index].flux if len(own) == len(terms[index]) else add(*own)
    return found


def _crowds(network: Network, gain: Term, hosts: Face) -> bool:
    """Whether its bracket is the room that hosts who breed leave, as for infected eggs or dividing cells."""
    brackets = (each.args for each in walk([gain.rate]) if each.op == "add")
    taken = names_in(*(part for parts in brackets for part in parts if is_negated(part)))
    births = (term for term in network.driven if not term.source)
    breeding = (term for term in births if term.target in term.drivers or (term.implied and hosts.runs(term)))
    return any(term.target in hosts and term.target in taken for term in breeding)


def _sheds(network: Network, term: Term) -> bool:
    """An inflow whose drivers no chain of flows joins to its target."""
    if term.source or term.partners:
        return False
    return any(not network.joins(each, term.target) for each in term.drivers)


def _drivers(graph: FlowGraph, network: Network, spreads: Iterable[Spread]) -> tuple[frozenset[str], ...]:
    """An infection's are the infectious alone, and not the classes that only scale its rate."""
    infectious = frozenset().union(*(each.infectious for each in spreads))
    infections = {term for each in spreads for term in each.infections}
    narrowed = {its: its & infectious for its in {term.drivers for term in infections}}
    found: list[frozenset[str]] = [frozenset()] * len(graph.flows)
    for term in network.terms:
        if term in infections or not term.spontaneous:
            own = narrowed[term.drivers] if term in infections else term.drivers
            found[term.flow] = found[term.flow] | own if found[term.flow] else own
    return tuple(found)

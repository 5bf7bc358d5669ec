"""The disease-free face: who is there while nobody is infected, and what imports infection to it."""

import math
from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass

from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import Expr, add
from syndemic.graph.paths import strong_groups
from syndemic.grouping import grouped
from syndemic.infection.cases import sure_cases
from syndemic.infection.network import Face, Network, compartments, cycles, lone
from syndemic.infection.support import factors
from syndemic.infection.terms import Term


@dataclass(frozen=True)
class Declared:
    """What the model says itself."""

    forces: bool
    infected: frozenset[str]
    uninfected: frozenset[str]


def find_hosts(whole: Network, declared: Declared) -> tuple[Face, frozenset[Term]]:
    """The face, and the terms that bring infection to it from outside."""
    constants = {term for term in whole.steady if term.forces}  # these may be importation
    network = whole.without(constants)
    cases = (sure_cases(network, declared.forces) | declared.infected) - declared.uninfected
    exposed, after_cases = network.exposed - cases, network.transfers.downstream(cases)

    # Whoever becomes a case by itself, or sheds, carries infection already.
    # What the susceptible drive too, as admissions that replace all discharges, is no shedding.
    susceptible = exposed & _born(network, cases)
    shed = (term for term in network.inflows if susceptible.isdisjoint(lone(term.needs)))
    shedding = ((each, term.target) for term in shed for each in lone(term.needs))
    carriers = compartments(network.moves.plus(shedding).upstream(cases, exposed | declared.uninfected))
    entries = cases | (carriers - after_cases)

    # If it can be infected too, it is either relapsing or open to importation.
    doubtful = exposed & after_cases & whole.moves.upstream(cases, avoiding=declared.uninfected)
    roots = _roots(network, carriers, exposed, doubtful)
    importing = {
        network.group[term.source] for term in whole.steady if term.source in roots and term.target in entries
    }
    doubtful -= roots | {term.source for term in constants}
    carriers |= {each for each in doubtful if network.group[each] not in importing}

    hosts = Face(network.closure(roots, carriers))
    return hosts, _importation(whole, hosts, entries, carriers)


def occupied(network: Network, infected: Set[str]) -> set[str]:
    """What the disease-free state can fill: the starts, and whatever else can keep itself going there."""
    found = network.closure(_starts(network, infected), infected)
    found = network.closure(found | _fully_susceptible(network, found, infected), infected)
    unforced = [term for term in network.driven if not term.forces and term.target not in infected]
    while any(term.target not in found for term in unforced):
        lasting = cycles(network.moves.plus(Face(found).edges(unforced)), avoiding=found | infected)
        if not lasting:
            break
        found = network.closure(found.union(*map(compartments, lasting)), infected)
    return found


def _born(network: Network, carriers: Set[str]) -> set[str]:
    """Where people arrive at a steady rate, or are born to their like."""
    births = (term for term in network.driven if not term.source and not term.partners)
    return network.born.union(term.target for term in births if {term.target} in term.needs) - carriers


def _after_implied(network: Network, carriers: Set[str]) -> set[str]:
    """All that follows the infection of a class which has no compartment."""
    return network.transfers.downstream(carriers & {term.target for term in network.driven if term.implied})


def _stages(edges: list[tuple[str, str]], nodes: Set[str]) -> dict[str, int]:
    return {each: number for number, members in enumerate(strong_groups(edges, nodes)) for each in members}


def _starts(network: Network, carriers: Set[str]) -> set[str]:
    """Where people are born or, in a population with no births, where nobody else flows in."""
    edges = list(network.transfers.edges)
    stage, born = _stages(edges, network.group.keys()), _born(network, carriers)
    fed = {stage[target] for source, target in edges if stage[source] != stage[target]}
    unfed = {each for each in stage if stage[each] not in fed} - carriers
    # A cohort of latent cases that feeds the rest must not hide them.
    hidden = network.exposed - network.transfers.downstream(unfed | born)
    renewed = {stage[each] for each in born}
    first = {each for each in unfed | hidden if stage[each] not in renewed}
    first -= _after_implied(network, carriers)
    # A stock that is only ever used up with a partner, as free beds are, is there from the start.
    joins = [term for term in network.driven if term.source and term.partners]
    stocks = {each for term in joins for each in (term.source, *term.partners)}
    stocks -= {term.source for term in network.terms if term.spontaneous}
    return (born | first | stocks) - carriers


def _roots(network: Network, carriers: Set[str], exposed: Set[str], doubtful: Set[str]) -> set[str]:
    """The starts at which people stay. A `doubtful` one counts only if its population has no other."""
    starts, born = _starts(network, carriers), _born(network, carriers)
    moves = [(a, b) for a in starts for b in compartments(network.moves.after.get(a, ())) if b in starts]
    stage = _stages(moves, starts)
    passing = {stage[a] for a, b in moves if stage[a] != stage[b]}
    found = born | {each for each in starts if stage[each] not in passing}
    found |= compartments(network.moves.first_met(born, {*exposed}, carriers))
    clear = {each for each in found - doubtful if each in exposed or each not in born}
    settled = {network.group[each] for each in clear | _after_implied(network, carriers)}
    return {each for each in found if each not in doubtful or network.group[each] not in settled}


def _fully_susceptible(network: Network, hosts: Set[str], infected: Set[str]) -> set[str]:
    """With no births, those who come after infection may be the susceptible, beside a vaccinated cohort.

    They are the recovered if they are infected at some multiple of a host's rate.
    """
    renewed = {network.group[each] for each in _born(network, infected) | _after_implied(network, infected)}
    infections = [term for term in network.driven if term.source and term.target in infected]
    later = [t for t in infections if t.source not in hosts and network.group[t.source] not in renewed]
    later = [t for t in later if t.source not in infected and not network.moves.leads(t.source, hosts)]
    usual = grouped({(network.group[t.source], t.rate) for t in infections if later and t.source in hosts})
    recovered = (
        t for t in later if any(_is_multiple(t.rate, each) for each in usual[network.group[t.source]])
    )
    return {term.source for term in later} - {term.source for term in recovered}


def _is_multiple(rate: Expr, of: Expr) -> bool:
    """Where the two differ only in written numbers, the smaller is the multiple."""
    (own, size), (its, other_size) = (
        ({e for e in found if e.op != "num"}, math.prod(e.value for e in found if e.op == "num"))
        for found in (factors(rate), factors(of))
    )
    return its < own or (its == own and size <= other_size)


def _importation(network: Network, hosts: Face, entries: Set[str], carriers: Set[str]) -> frozenset[Term]:
    """From a host into one of the `entries`, from outside into any carrier, or a force's constant part."""

    def imports(term: Term) -> bool:
        enters = bool(term.forces) or term.target in (entries if term.source else carriers)
        return enters and hosts.supplies(term) and hosts.runs(term) and not any(hosts.lacking(term))

    found = {
        term for term in (*network.steady, *network.driven) if term.target not in hosts and imports(term)
    }
    if not found:
        return frozenset()
    # The same thing where it reaches the recovered is no relapse.
    forces = {force.name for term in found for force in term.forces}
    others = [term for term in network.steady if not term.drivers and term not in found]
    found |= {term for term in others if any(force.name in forces for force in term.forces)}
    return frozenset(found | _in_proportion(network, found, others))


def _in_proportion(network: Network, imported: Collection[Term], others: Iterable[Term]) -> set[Term]:
    """`sigma*(lambda + eps)`, where `lambda + eps` is known to hold importation, with no force to say so."""
    driven = grouped(((term.source, term.target), term) for term in network.driven)
    evaluate = Evaluator(Generic())

    def ratio(term: Term) -> float:
        beside = evaluate(add(*(each.flux for each in driven[term.source, term.target])))
        return float(f"{evaluate(term.flux) / beside:.10g}") if beside else math.nan

    known = {found for term in imported if not math.isnan(found := ratio(term))}
    return {term for term in others if not term.forces and ratio(term) in known}

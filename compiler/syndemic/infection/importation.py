"""Importation: a flux into infection while nobody is infected."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Set

from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import add
from syndemic.infection.network import Face, Network
from syndemic.infection.terms import Term


def importation(network: Network, hosts: Face, entries: Set[str], carriers: Set[str]) -> frozenset[Term]:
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
    driven: dict[tuple[str, str], list[Term]] = defaultdict(list)
    for term in network.driven:
        driven[term.source, term.target].append(term)
    evaluate = Evaluator(Generic())

    def ratio(term: Term) -> float:
        beside = evaluate(add(*(each.flux for each in driven[term.source, term.target])))
        return float(f"{evaluate(term.flux) / beside:.10g}") if beside else math.nan

    known = {found for term in imported if not math.isnan(found := ratio(term))}
    return {term for term in others if not term.forces and ratio(term) in known}

"""Terms in which two individuals meet for good: in a couple, or as a virion and a cell."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from syndemic.expr.nodes import ZERO, names_in
from syndemic.graph.flowgraph import Definition, FlowGraph
from syndemic.graph.jumps import Reaction, reactions
from syndemic.graph.paths import Paths, transfers
from syndemic.infection.support import Support
from syndemic.infection.terms import Term


def read_joins(graph: FlowGraph, terms: list[Term]) -> list[Term]:
    """Marks the infections within a compartment, and makes whoever is infected the source of a join."""
    driven = [term for term in terms if term.drivers]
    if any(flow.jump for flow in graph.flows):
        _put_hosts_first(graph, driven)
        _infer_in_couples(graph, terms)
    forced = {(term.flow, term.forces) for term in driven}
    exposed = {term.source for term in driven if term.forces and not term.partners}
    formed = {term.target for term in driven if not term.forces and not term.spontaneous} - exposed
    # A force that nobody else drives acts within its source if it names it, or if pairs form there.
    for term in terms:
        if term.forces and term.source and (term.flow, term.forces) not in forced:
            named = term.source in _named_by(graph, term) and not graph.flows[term.flow].per_capita
            if named or term.source in formed:
                _drive(term, term.source)
    return terms


def _named_by(graph: FlowGraph, term: Term) -> set[str]:
    return set(names_in(*(graph.inline(each.value) for each in term.forces)))


def _drive(term: Term, driver: str) -> None:
    term.drivers = frozenset({driver})
    term.needs = frozenset({term.drivers})


def _turn(term: Term) -> None:
    """The partner becomes the source, and the source its driver."""
    (host,), driver = term.partners, term.source
    term.source, term.partners = host, frozenset({driver})
    _drive(term, driver)


def _put_hosts_first(graph: FlowGraph, driven: Sequence[Term]) -> None:
    """In `V + T -> I` the virion drives, whichever is written first: it is shed, or it makes the force."""
    inflows = [term for term in driven if not term.source and not term.partners]
    breeding = {term.target for term in inflows if term.target in term.drivers}
    reservoirs = {term.target for term in inflows} - breeding - transfers(graph).before.keys()
    support = Support(graph.names)
    for term in driven:
        if term.source and term.target and len(term.partners) == 1 and term.drivers == term.partners:
            needs = (support.needs(graph.inline(each.value)) for each in term.forces)
            shed = term.source in reservoirs and reservoirs.isdisjoint(term.partners)
            if any({term.source} in each for each in needs) if term.forces else shed:
                _turn(term)


def _infer_in_couples(graph: FlowGraph, terms: Sequence[Term]) -> None:
    """An infection changes one partner, in a way that no single changes, into one who can do the same."""
    found = reactions(graph.flows)
    couples = _couples(found)
    singly = Paths(
        (t.source, t.target)
        for t in terms
        if t.spontaneous and t.source and t.target and t.source not in couples
        if t.target not in couples
    )
    changes = [each for each in _changes(found, couples) if each[2] not in singly.after.get(each[1], ())]
    infectious = {partner for *_, partner in changes}
    infections = {
        place: (before, Definition(f"{before} -> {after}", ZERO, "force"))
        for reaction, before, after, _ in changes
        if singly.leads(after, infectious, avoiding={before})
        for place in reaction.places
    }
    for term in terms:
        if term.flow in infections and term.target and not term.forces:
            before, force = infections[term.flow]
            term.forces = (force,)
            if term.partners == {before}:
                _turn(term)
            elif term.source and not term.drivers:
                _drive(term, term.source)


def _couples(found: Sequence[Reaction]) -> dict[str, Counter[str]]:
    """The compartments that two join to make, and that split into the same two."""
    joins = {(frozenset(each.takes), each.gives) for each in found}
    splits = (each for each in found if len(each.takes) == 1 and (frozenset(each.gives), each.takes) in joins)
    members = {each.takes[0][0]: Counter(dict(each.gives)) for each in splits if each.takes[0][1] == 1}
    return {each: its for each, its in members.items() if its.total() == 2}


def _changes(
    found: Sequence[Reaction], couples: Mapping[str, Counter[str]]
) -> Iterator[tuple[Reaction, str, str, str]]:
    """Each flow into a couple that changes one of the two: from what, into what, and beside whom."""
    for each in found:
        before, after = (
            sum((couples.get(c, Counter([c])) for c, count in side for _ in range(count)), Counter[str]())
            for side in (each.takes, each.gives)
        )
        into_couple = len(each.gives) == 1 and each.gives[0][0] in couples
        if into_couple and before.total() == after.total() == 2 and (before & after).total() == 1:
            (old,), (new,), (partner,) = before - after, after - before, before & after
            yield each, old, new, partner

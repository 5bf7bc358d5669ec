"""What drives each flow, and which part of it is importation or shedding."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import networkx as nx

from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import ZERO, Expr, Substitution, mul, name, names_in, substitute
from syndemic.graph.flowgraph import Definition, Flow, FlowGraph
from syndemic.graph.infection.support import CONSTANT, Generic, Support, Terms, minimal, per_capita
from syndemic.graph.paths import Edge, Paths


@lru_cache(maxsize=256)
def _members(terms: Terms) -> frozenset[str]:
    return frozenset().union(*terms)


def _has_joint_term(terms: Terms) -> bool:
    return max(map(len, terms), default=0) > 1


@dataclass(frozen=True, eq=False)
class Link:
    """A flow as classification sees it. Fluxes are inlined, and no force in them holds importation."""

    index: int
    source: str | None
    target: str | None
    flux: Expr
    driven: Expr  # the part of the flux that vanishes with its drivers
    terms: Terms  # of that part, without the source
    forces: tuple[Definition, ...]
    imported: bool  # a force of it had a term set aside
    sheds_from: frozenset[str] = frozenset()

    @cached_property
    def drivers(self) -> frozenset[str]:
        return _members(self.terms)

    @property
    def background(self) -> bool:
        """Whether some of the flux goes on with the drivers empty."""
        return self.driven is not self.flux

    @property
    def edges(self) -> list[Edge]:
        if self.target is None:
            return []
        return [(each, self.target) for each in ([self.source] if self.source else sorted(self.sheds_from))]


def read_links(graph: FlowGraph) -> list[Link]:
    return graph.remember("links", lambda: _read_links(graph))


def _read_links(graph: FlowGraph) -> list[Link]:
    reader = _Reader(graph)
    links = _without_bystanders([reader.link(index, flow) for index, flow in enumerate(graph.flows)])
    group = joined_groups(graph)
    return [
        replace(
            link, sheds_from=frozenset(each for each in link.drivers if group[each] != group[link.target])
        )
        if link.source is None and link.target
        else link
        for link in links
    ]


def network(graph: FlowGraph) -> nx.DiGraph:
    """The compartments, and the flows between them."""
    found = nx.DiGraph()
    found.add_nodes_from(graph.names)
    found.add_edges_from((flow.source, flow.target) for flow in graph.flows if flow.source and flow.target)
    return found


def joined_groups(graph: FlowGraph) -> dict[str, int]:
    """A number for each compartment, shared by those that a chain of flows joins in either direction."""
    groups = nx.weakly_connected_components(network(graph))
    return {each: number for number, group in enumerate(groups) for each in group}


def paths_of(links: Iterable[Link]) -> Paths:
    return Paths(edge for link in links for edge in link.edges)


class _Reader:
    def __init__(self, graph: FlowGraph) -> None:
        self._graph = graph
        self._support = Support(graph.names)
        self._closed = Substitution()
        self._definitions = {each.name: each for each in graph.definitions}
        self._forces: dict[str, tuple[Definition, ...]] = {}
        for each in graph.definitions:
            value = self._closed(each.value)
            inner = self._forces_in(each.value)
            if each.kind == "force":
                value = self._support.driven_part(value, None) or value
                named_within = not each.pathogens and any(force.pathogens for force in inner)
                inner = inner if named_within else (each,)
            self._closed.bind(name(each.name), value)
            self._forces[each.name] = inner

    def _forces_in(self, root: Expr) -> tuple[Definition, ...]:
        found = {force.name: force for used in names_in(root) for force in self._forces.get(used, ())}
        return tuple(found.values())

    def link(self, index: int, flow: Flow) -> Link:
        source, support = flow.source, self._support
        flux = self._closed(flow.flux)
        forces = self._forces_in(flow.rate)
        if forces and not self._rises_with(flow.rate):
            forces = ()
        rate = self._closed(flow.rate) if flow.per_capita else source and per_capita(flux, source)
        whole = rate or flux
        part = support.driven_part(whole, source)
        terms = support.terms(part) if part else frozenset()
        if forces and not part:
            # The source is infectious too, or the force is written as a complement.
            terms = support.terms(whole) - {frozenset({source})}
            terms = support.probe(whole, source) if terms == CONSTANT and source else terms
            part, terms = (None, frozenset()) if terms == CONSTANT else (whole, terms)
        if source in _members(terms) and _has_joint_term(terms):
            terms = minimal(term - {source} for term in terms)
        driven = flux if part is whole else mul(part, name(source)) if part and rate and source else part
        imported = flux is not self._graph.inline(flow.flux)
        return Link(index, source, flow.target, flux, driven or ZERO, terms, forces, imported)

    def _rises_with(self, rate: Expr) -> bool:
        """False for a flow that a force lessens, such as births less infected births."""
        while lets := [
            n for n in names_in(rate) if self._forces.get(n) and self._definitions[n].kind != "force"
        ]:
            rate = substitute(rate, {each: self._definitions[each].value for each in lets})
        forces = [each for each in names_in(rate) if self._forces.get(each)]
        with_forces = Evaluator(Generic(dict.fromkeys(forces, 1e-3)))(rate)
        without = Evaluator(Generic(dict.fromkeys(forces, 0.0)))(rate)
        # Generic values can give any sign to 1 - p - q, so only a rate that outlasts its forces can fall.
        return not (abs(without) > 1e-12 and with_forces < without and without > 0)


def _without_bystanders(links: Sequence[Link]) -> list[Link]:
    """Leave out drivers that only scale another's effect, as mosquito numbers do in `beta*M*I`."""
    joint = {link.index for link in links if _has_joint_term(link.terms)}
    if not joint:
        return list(links)
    driven = [link for link in links if link.terms]
    transfers = [link for link in driven if link.source and link.target]
    entered = {link.target for link in transfers if link.target}
    alone = {each for link in transfers for term in link.terms if len(term) == 1 for each in term}
    exposed = {link.source for link in driven if link.target or link.index not in joint} - entered
    inflows = [link for link in driven if link.source is None and link.target]
    fed = [(each, link.target) for link in inflows for each in link.drivers if link.target]
    seeds = entered | {link.target for link in inflows if link.index in joint and link.target}
    affected = Paths([*paths_of(links).edges, *fed]).downstream(seeds)
    principals = alone | (affected - exposed)
    return [
        replace(link, terms=minimal(term & principals or term for term in link.terms))
        if link.index in joint and link.target and (link.source or link.forces)
        else link
        for link in links
    ]

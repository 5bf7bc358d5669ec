"""Diagnostics about classes: where the graph alone can't tell, or the author and the graph disagree."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from syndemic.expr.nodes import names_in
from syndemic.graph.classes import Pathogen
from syndemic.graph.flowgraph import Flow, FlowGraph
from syndemic.graph.infection.drivers import Link, paths_of
from syndemic.graph.queries import pathogens_asked
from syndemic_dsl.diagnostics import Diagnostic, closest, diagnose
from syndemic_dsl.source import Span


def unknown_pathogens(graph: FlowGraph, pathogens: Collection[str]) -> Iterator[Diagnostic]:
    uses: list[tuple[Iterable[str], Span | None]] = [(each.pathogens, each.span) for each in graph.overrides]
    uses += [(pathogens_asked(each.value), each.span) for each in graph.observables]
    uses += [(pathogens_asked(e.left) + pathogens_asked(e.right), e.span) for e in graph.expectations]
    known = ", ".join(f"`{each}`" for each in pathogens) or "none"
    for word, span in dict.fromkeys((word, span) for words, span in uses for word in words):
        if word not in pathogens:
            yield diagnose("E401", span, closest(word, pathogens), name=word, known=known)


def unmarked_infections(graph: FlowGraph, links: Sequence[Link]) -> Iterator[Diagnostic]:
    for span, flow in _once_a_line(graph, links).items():
        yield diagnose("W402", span, flow=flow)


def dead_ends(
    graph: FlowGraph, pathogens: Mapping[str, Pathogen], infected: Collection[str], occupied: Collection[str]
) -> Iterator[Diagnostic]:
    """Compartments that look like recovery, but lose people in a way that the healthy do not."""
    deaths: dict[str, set[str]] = defaultdict(set)
    entries: dict[str, list[str]] = defaultdict(list)
    for flow in graph.flows:
        if flow.source and flow.target:
            entries[flow.target].append(flow.source)
        elif flow.source:
            # By symbol, so that `mu + d` and a second flow at `d` both show; strata share their symbols.
            used = [each.partition("[")[0] for each in names_in(flow.rate) if each != flow.source]
            deaths[flow.source].update(used or [repr(flow.rate)])
    ordinary = set().union(*(deaths[each] for each in occupied))
    settled = {*infected, *occupied, *(each.compartment for each in graph.overrides)}
    carriers = {name: set(pathogen.carriers) for name, pathogen in pathogens.items()}
    reported: set[Span | None] = set()
    for each in graph.compartments:
        if each.name not in settled and deaths[each.name] - ordinary:
            carried = [name for name, found in carriers.items() if not found.isdisjoint(entries[each.name])]
            certain = [name for name in carried if carriers[name].issuperset(entries[each.name])]
            if carried and each.span not in reported:
                reported.add(each.span)
                yield diagnose(
                    "W403",
                    each.span,
                    name=each.name.partition("[")[0],
                    pathogen=", ".join(certain or carried[:1]),
                )


def harmless_forces(
    graph: FlowGraph, links: Sequence[Link], pathogens: Mapping[str, Pathogen], infected: Collection[str]
) -> Iterator[Diagnostic]:
    """Forces that move the uninfected to where no infectious compartment can be reached."""
    confirmed = {each.compartment for each in graph.overrides}
    useful = confirmed.union(*(pathogen.active for pathogen in pathogens.values()))
    infections = sorted({index for pathogen in pathogens.values() for index in pathogen.infections})
    moved = [links[index] for index in infections if links[index].source and links[index].terms]
    doubtful = [link for link in moved if link.source not in infected and link.target not in useful]
    for span, flow in _once_a_line(graph, doubtful).items():
        yield diagnose("W404", span, flow=flow, name=flow.target)


def nobody_uninfected(
    graph: FlowGraph,
    links: Sequence[Link],
    infections: Collection[int],
    infected: Collection[str],
    spared: Collection[str],
) -> Iterator[Diagnostic]:
    """Names the flow that makes carriers of the susceptibles, when no infection has an uninfected source."""
    entries = [links[index] for index in sorted(infections)]
    sources = [link.source for link in entries if link.source]
    if not entries or not (set(sources) <= set(infected) if sources else len(infected) == len(graph.names)):
        return
    infectious = frozenset().union(*(link.drivers for link in entries))
    others = [link for link in links if link.index not in infections]
    leading = paths_of(others).upstream(infectious, avoiding=spared)
    first = next(iter(sources), None)
    suspects = [
        *(link for link in entries if first in link.drivers or link.target == first),
        *(link for link in others if first and link.source == first and link.target in leading),
        *entries,
    ]
    flow = graph.flows[suspects[0].index]
    yield diagnose("W405", flow.span, flow=flow, name=first or flow.target)


def _once_a_line(graph: FlowGraph, links: Sequence[Link]) -> dict[Span | None, Flow]:
    """One flow for each place in the text, however many strata it expands to."""
    found: dict[Span | None, Flow] = {}
    for link in links:
        found.setdefault(graph.flows[link.index].span, graph.flows[link.index])
    return found

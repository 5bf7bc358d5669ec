"""Forces of infection and the stages of disease, which SBML has no words for.

Inference finds only what bears on transmission. What else is read here as infection is written out as
`force` and `infected` lines, with a note, where a reader can see it and take it away. None of it changes R0.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from syndemic.exchange.sbml_in.products import assembled, factors
from syndemic.expr.nodes import Expr, name, names_in
from syndemic.expr.text import terms
from syndemic.graph.classes import Classification
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import ClassOverride, Definition, FlowGraph
from syndemic.graph.infection.drivers import joined_groups
from syndemic.graph.infection.support import CONSTANT, Support
from syndemic.graph.paths import Paths
from syndemic_dsl.ordering import dependency_order


def with_infection(graph: FlowGraph, fresh: Callable[[str], str], notes: list[str]) -> FlowGraph:
    """Forces are declared only if they give the infections that inference does, and the dead ends."""
    classes = classify(graph)
    dead_ends = _dead_ends(graph, classes)
    wanted = {*classes.transmitted, *dead_ends}
    if wanted and all(graph.flows[index].per_capita for index in wanted):
        declared = _with_forces(graph, classes, wanted, fresh)
        after = classify(declared)
        kept = [[p.infectious for p in each.pathogens.values()] for each in (classes, after)]
        if after.transmitted.keys() == wanted and sorted(kept[0]) == sorted(kept[1]):
            graph, classes = declared, after
    entered = {graph.flows[index].target for index in dead_ends if index in classes.transmitted}
    doubtful = entered | _stages(graph, classes)
    ill = [each for each in graph.names if each in doubtful]
    if not ill:
        return graph
    notes.append(
        "The `infected` lines are a reading of the flows, for classes that pass no infection on. Check them "
        "against the model's source: they change neither a run nor R0."
    )
    return replace(graph, overrides=tuple(ClassOverride(each, True) for each in ill), structure={})


def _dead_ends(graph: FlowGraph, classes: Classification) -> list[int]:
    """Infections that go no further: spillover to another host, or cases who are traced at once."""
    group = joined_groups(graph)
    infectious = {each for pathogen in classes.pathogens.values() for each in pathogen.infectious}
    # Where the infectious go, short of the end: a hospital, say, but not immunity, which a vaccine gives too.
    stages = _stages(graph, classes)
    outcomes = {flow.target for flow in graph.flows if flow.source in infectious} & stages
    real = {(graph.flows[index].source, classes.drivers[index]) for index in classes.transmitted}
    undriven = (flow for flow, drivers in zip(graph.flows, classes.drivers, strict=True) if not drivers)
    filled = {flow.target for flow in undriven if flow.source is None or flow.source in classes.occupied}
    empty = set(classes.uninfected) - filled
    found = []
    for index, (flow, drivers) in enumerate(zip(graph.flows, classes.drivers, strict=True)):
        if flow.source not in classes.occupied or flow.target not in empty or not drivers:
            continue
        if not any(drivers <= set(pathogen.infectious) for pathogen in classes.pathogens.values()):
            continue
        spills = all(group[each] != group[flow.source] for each in drivers)
        onward = {each.target for each in graph.flows if each.source == flow.target}
        traced = (flow.source, drivers) in real and onward & outcomes and flow.source not in onward
        if spills or traced:
            found.append(index)
    return found


def _stages(graph: FlowGraph, classes: Classification) -> set[str]:
    """Classes after infection whose people still recover or die as cases do, and those on the way there."""
    exposed = {graph.flows[index].source for index in classes.transmitted}
    after = set(classes.uninfected) - set(classes.occupied) - exposed
    moves = [
        flow for index, flow in enumerate(graph.flows) if index not in classes.transmitted and flow.source
    ]
    symbols = {flow: set(names_in(flow.rate)) - graph.position.keys() for flow in moves}

    def used(sources: Collection[str], dying: bool = False) -> set[str]:
        return {s for f in moves if f.source in sources and not (dying and f.target) for s in symbols[f]}

    ordinary = used(classes.occupied)
    outcomes = {flow.target for flow in moves if flow.source in classes.infected} & after
    ill = {
        flow.source
        for flow in moves
        if flow.source in after
        and (own := symbols[flow] - ordinary)
        and (
            flow.target in outcomes
            if flow.target
            else own & used(classes.infected, dying=True) or used([flow.source], dying=True) & ordinary
        )
    }
    paths = Paths((flow.source, flow.target) for flow in moves if flow.source and flow.target in after)
    return after & paths.downstream(classes.infected) & paths.upstream(each for each in ill if each)


def _with_forces(
    graph: FlowGraph, classes: Classification, infections: Collection[int], fresh: Callable[[str], str]
) -> FlowGraph:
    support = Support(graph.names)
    definitions, flows = {each.name: each for each in graph.definitions}, list(graph.flows)
    made: dict[str, Expr] = {}
    for index in sorted(infections, key=lambda index: (len(factors(flows[index].rate).above), index)):
        flow = flows[index]
        lets = [
            each
            for each in names_in(flow.rate)
            if each in definitions
            and support.terms(inlined := graph.inline(name(each))) != CONSTANT
            and classes.drivers[index].intersection(names_in(inlined))
            and any(part.op != "name" for part in terms(definitions[each].value))  # more than a head count
        ]
        for each in lets:
            definitions[each] = replace(definitions[each], kind="force")
        if lets:
            continue
        if (rate := _in_terms_of(flow.rate, made)) is None:
            label = fresh("lambda" if len(infections) == 1 else f"lambda_{flow.target}")
            made[label], definitions[label] = flow.rate, Definition(label, flow.rate, "force")
            rate = name(label)
        flows[index] = replace(flow, rate=rate)
    order, _ = dependency_order({label: names_in(each.value) for label, each in definitions.items()})
    return replace(graph, definitions=tuple(definitions[e] for e in order), flows=tuple(flows), structure={})


def _in_terms_of(rate: Expr, forces: Mapping[str, Expr]) -> Expr | None:
    """The rate as a multiple of the first force whose factors it has."""
    whole = factors(rate)
    above, below = Counter(whole.above), Counter(whole.below)
    for label, force in forces.items():
        part = factors(force)
        if Counter(part.above) <= above and Counter(part.below) <= below:
            rest = [*(above - Counter(part.above)).elements(), name(label)]
            return assembled(
                whole.negative != part.negative, rest, [*(below - Counter(part.below)).elements()]
            )
    return None

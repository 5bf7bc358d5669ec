"""The sub-model of some pathogens, with the others absent."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from syndemic.expr.nodes import ZERO, Expr, Substitution, name, names_in
from syndemic.graph.classes import Classification
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import Assignment, Compartment, Event, FlowGraph, Transfer
from syndemic.graph.infection.drivers import joined_groups, paths_of, read_links
from syndemic.graph.queries import pathogens_asked
from syndemic_dsl.errors import unknown


def only(graph: FlowGraph, pathogens: Collection[str]) -> FlowGraph:
    """The sub-model without the other pathogens, or the compartments that only they lead to."""
    classes = classify(graph)
    for asked in pathogens:
        if asked not in classes.pathogens:
            raise unknown("pathogen", asked, classes.pathogens)
    others = [each for each in classes.pathogens.values() if each.name not in pathogens]
    if not others:
        return graph
    cut = {index for each in others for index in each.infections}
    gone = _left_empty(graph, classes, pathogens, cut)
    lost = {each.name for each in others}
    forces = {d.name for d in graph.definitions if lost.intersection(d.pathogens)}
    emptied = Substitution(dict.fromkeys(map(name, gone | forces), ZERO))
    definitions = []
    for each in graph.definitions:
        value = emptied(name(each.name) if each.name in forces else each.value)
        if value is not ZERO:
            definitions.append(replace(each, value=value))
        elif each.name not in forces:
            emptied.bind(name(each.name), ZERO)
    flows = [
        replace(flow, rate=emptied(flow.rate))
        for index, flow in enumerate(graph.flows)
        if index not in cut and flow.source not in gone and flow.target not in gone
    ]
    # Those who would have moved on to a removed class still leave.
    flows += [
        replace(flow, target=None, rate=emptied(flow.rate))
        for index, flow in enumerate(graph.flows)
        if index not in cut and flow.source and flow.source not in gone and flow.target in gone
    ]

    def still_asked(*values: Expr) -> bool:
        return all(lost.isdisjoint(pathogens_asked(each)) for each in values)

    def remaining(assignments: tuple[Assignment, ...]) -> tuple[Assignment, ...]:
        return tuple(replace(a, value=emptied(a.value)) for a in assignments if a.name not in gone)

    observables = [replace(o, value=emptied(o.value)) for o in graph.observables if still_asked(o.value)]
    return replace(
        graph,
        compartments=tuple(
            # Plain ones, because an initial value may have been written in terms of a class that is gone.
            Compartment(each.name, each.initial, each.population, each.description, each.span)
            for each in graph.compartments
            if each.name not in gone
        ),
        definitions=tuple(definitions),
        flows=tuple(flow for flow in flows if flow.rate is not ZERO),
        observables=tuple(each for each in observables if each.value is not ZERO),
        events=tuple(_event_without(each, gone, emptied) for each in graph.events),
        scenarios=tuple(replace(each, assignments=remaining(each.assignments)) for each in graph.scenarios),
        expectations=tuple(
            replace(each, left=emptied(each.left), right=emptied(each.right))
            for each in graph.expectations
            if still_asked(each.left, each.right)
        ),
        overrides=tuple(each for each in graph.overrides if each.compartment not in gone),
        disease_free=remaining(graph.disease_free),
        structure={},
    )


def _left_empty(
    graph: FlowGraph, classes: Classification, kept: Collection[str], cut: Collection[int]
) -> set[str]:
    stay = {each for pathogen in kept for each in classes.pathogens[pathogen].alone}
    foreign = {each for each in classes.infected if not set(classes.carried[each]) <= set(kept)} - stay
    links = read_links(graph)
    present = {each for each in classes.infected if each not in foreign}
    onward = paths_of(link for link in links if link.index not in cut)
    # The healthy come from births or, where there are none, from the start.
    born = {link.target for link in links if link.source is None and link.target in classes.occupied}
    renewed = paths_of(links).downstream(filter(None, born))
    placed = {
        each.name for each in graph.compartments if each.initial is not ZERO and each.name not in renewed
    }
    after = paths_of(links).downstream(foreign)
    healthy = [each for each in classes.occupied if each in born or each in placed or each not in after]
    # A carrier who has recovered from another pathogen is there only if that one was.
    fed = {link.target for link in links if link.source is None and link.index not in cut}
    seeds = [each for each in present if each not in after or each in fed or each in placed]
    reached = onward.downstream([*healthy, *seeds], avoiding=foreign)
    gone = foreign | (after - reached)
    # Mosquitoes have no part in a model without malaria.
    group = joined_groups(graph)
    needed = {group[each] for each in present}
    for link in links:
        if link.index not in cut and {link.source, link.target} & (reached - set(classes.occupied)):
            needed |= {group[each] for each in names_in(link.flux) if each in group and each not in gone}
    idle = {group[each] for each in foreign} - needed
    return gone | {each for each in graph.names if group[each] in idle}


def _event_without(event: Event, gone: Collection[str], emptied: Substitution) -> Event:
    actions: list[Assignment | Transfer] = []
    for action in event.actions:
        if isinstance(action, Assignment) and action.name not in gone:
            actions.append(replace(action, value=emptied(action.value)))
        elif isinstance(action, Transfer) and action.source not in gone and action.target not in gone:
            actions.append(replace(action, amount=emptied(action.amount)))
    trigger = emptied(event.trigger) if isinstance(event.trigger, Expr) else event.trigger
    return replace(event, trigger=trigger, actions=tuple(actions))

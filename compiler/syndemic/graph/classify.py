"""Who is infected, worked out from the flows alone. Names are never a clue."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence

from syndemic.expr.nodes import Expr, names_in
from syndemic.graph.classes import Classification, Pathogen
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.infection import advice
from syndemic.graph.infection.carriers import Ground, carriers_of, transitions
from syndemic.graph.infection.drivers import Link, joined_groups, paths_of, read_links
from syndemic.graph.infection.infections import Group, Inference
from syndemic.graph.infection.occupied import occupied_by
from syndemic.graph.infection.reasons import give_reasons
from syndemic.graph.paths import Paths


def classify(graph: FlowGraph) -> Classification:
    """Classes depend on structure alone, so a change of values never changes them."""
    return graph.remember("classes", lambda: _classify(graph))


def _classify(graph: FlowGraph) -> Classification:
    links = read_links(graph)
    inference = Inference(graph.names, links, joined_groups(graph))
    spared = {each.compartment for each in graph.overrides if not each.infected}
    listed = {each.compartment for each in graph.overrides if each.infected}
    possible = [link for link in links if link.target and link.target not in spared and not link.sheds_from]
    driven = [link for link in possible if link.terms]
    if any(each.kind == "force" for each in graph.definitions):
        groups = inference.declared([link for link in possible if link.forces])
        unmarked = _look_like_infections(graph, inference, driven)
    else:
        groups, unmarked = inference.inferred(driven, listed), []
    named = _named(graph, groups)

    infections = {link.index for group in groups for link in group.links}
    progression = inference.progression
    declared = _declared_carriers(graph, links, named, progression)
    found = carriers_of(links, list(named.values()), progression, declared, spared)
    grounds = dict(zip(named, found, strict=True))
    infected = {each for carriers in found for each in carriers}
    moves = transitions(links, infections, progression)
    pathogens = {each: _pathogen(graph, each, named, links, grounds, moves) for each in named}
    occupied = occupied_by(graph.names, links, infections, infected)
    fluxes = _without_importation(graph, links, infections - progression)
    leading = moves.upstream(each for pathogen in pathogens.values() for each in pathogen.infectious)
    return Classification(
        pathogens=pathogens,
        infected=_ordered(graph, infected),
        uninfected=tuple(each for each in graph.names if each not in infected),
        occupied=_ordered(graph, occupied),
        order=_ordered(graph, infected & leading),
        reasons=give_reasons(graph, named, grounds, occupied, moves),
        drivers=tuple(link.drivers for link in links),
        shedding=frozenset(link.index for link in links if link.sheds_from),
        imported=frozenset(
            link.index for link in links if link.imported or fluxes[link.index] is not link.flux
        ),
        fluxes=fluxes,
        new_infections={
            link.index: link.driven if link.index in progression else fluxes[link.index]
            for link in links
            if link.index in infections and not graph.flows[link.index].as_transition
        },
        incidence={
            index: links[index].driven if index in progression else graph.flows[index].flux
            for index in infections
        },
        diagnostics=(
            *advice.unknown_pathogens(graph, pathogens),
            *advice.unmarked_infections(graph, unmarked),
            *advice.dead_ends(graph, pathogens, infected, occupied),
            *advice.harmless_forces(graph, links, pathogens, infected),
            *advice.nobody_uninfected(graph, links, infections, infected, spared),
        ),
    )


def _ordered(graph: FlowGraph, members: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(members, key=graph.position.__getitem__))


def _look_like_infections(graph: FlowGraph, inference: Inference, driven: Sequence[Link]) -> list[Link]:
    plain = {link for link in driven if not link.forces and not graph.flows[link.index].as_transition}
    if not plain:
        return []
    found = {link for group in inference.inferred(driven, ()) for link in group.links}
    return [link for link in driven if link in plain & found and link.index not in inference.progression]


def _named(graph: FlowGraph, groups: Sequence[Group]) -> dict[str, list[Link]]:
    """Declared pathogens in the order of their forces, then the others, each named for a compartment."""
    declared = {group.name: group for group in groups if group.name}
    order = dict.fromkeys(each for force in graph.definitions for each in force.pathogens if each in declared)
    named = {each: declared[each].links for each in order}
    unnamed = [group for group in groups if not group.name]
    for group in unnamed:
        # A class that drives two pathogens would be a misleading name for either.
        others = frozenset().union(*(other.drivers for other in groups if other is not group))
        targets = [link.target for link in group.links if link.target]
        choices = [*_ordered(graph, group.drivers - others), *_ordered(graph, group.drivers), *targets]
        family = choices[0].partition("[")[0]
        if not any(each.partition("[")[0] == family for each in others):  # one name serves all its strata
            choices.insert(0, family)
        choices += [f"{choices[0]}_{number}" for number in range(2, len(groups) + 2)]
        named[next(each for each in choices if each not in named)] = group.links
    return named


def _declared_carriers(
    graph: FlowGraph, links: Sequence[Link], named: Mapping[str, Sequence[Link]], progression: Collection[int]
) -> list[set[str]]:
    """For each pathogen, the compartments that `infected` lines give it."""
    declared: dict[str, set[str]] = {each: set() for each in named}
    infections = {link.index for group in named.values() for link in group}
    for override in graph.overrides:
        if not override.infected:
            continue
        pathogens = [each for each in override.pathogens if each in named]
        if not override.pathogens:  # whichever pathogens lead to it
            before = transitions(links, infections, progression).upstream([override.compartment])
            pathogens = [
                each for each, group in named.items() if any(link.target in before for link in group)
            ]
        for each in pathogens:
            declared[each].add(override.compartment)
    return list(declared.values())


def _pathogen(
    graph: FlowGraph,
    pathogen: str,
    named: Mapping[str, Sequence[Link]],
    links: Sequence[Link],
    grounds: Mapping[str, Mapping[str, Ground]],
    moves: Paths,
) -> Pathogen:
    carriers, infections = grounds[pathogen], named[pathogen]
    joint = {link.index for other, group in named.items() if other != pathogen for link in group}
    outside = set(graph.names) - carriers.keys()
    infectious = [each for each, ground in carriers.items() if ground is Ground.INFECTIOUS]
    own = {link.index for link in infections}
    routes = Paths([*moves.edges, *paths_of(link for link in links if link.index not in own).edges])
    elsewhere = {each for other, found in grounds.items() if other != pathogen for each in found}
    # Where strains turn into each other every carrier carries both, so the first cases count as well.
    entries = (link for link in infections if link.source and link.index not in joint)
    first_cases = {link.target for link in entries if link.target and link.source not in elsewhere}
    reached = moves.downstream((carriers.keys() - elsewhere) | first_cases, avoiding=outside)
    return Pathogen(
        name=pathogen,
        carriers=_ordered(graph, carriers),
        infectious=_ordered(graph, infectious),
        active=_ordered(graph, routes.upstream(infectious, avoiding=outside)),
        alone=_ordered(graph, reached & moves.upstream(infectious, avoiding=outside)),
        infections=tuple(sorted(own)),
    )


def _without_importation(
    graph: FlowGraph, links: Sequence[Link], infections: Collection[int]
) -> tuple[Expr, ...]:
    def is_imported(link: Link) -> bool:
        # With no driver found, only forces that hold no compartment are taken for importation.
        constant = all(graph.position.keys().isdisjoint(names_in(graph.inline(f.value))) for f in link.forces)
        return bool(link.terms) or constant

    return tuple(
        link.driven if link.index in infections and link.background and is_imported(link) else link.flux
        for link in links
    )

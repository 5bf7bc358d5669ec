"""Each compartment's class, explained in words."""

from collections.abc import Collection, Mapping

from syndemic.graph.flowgraph import FlowGraph
from syndemic.grouping import grouped
from syndemic.infection.carriers import Spread
from syndemic.infection.network import Network


def give_reasons(
    graph: FlowGraph, network: Network, pathogens: Mapping[str, Spread], occupied: Collection[str]
) -> dict[str, str]:
    parts: dict[str, list[str]] = {each: [] for each in graph.names}
    for pathogen, spread in pathogens.items():
        backwards = sorted(spread.infections, key=lambda term: -term.flow)  # so that the first flow is named
        entered = {term.target: graph.flows[term.flow] for term in backwards}
        by_drivers = {term.drivers: term for term in backwards}
        driven = {
            each: graph.flows[term.flow]
            for term in sorted(by_drivers.values(), key=lambda term: -term.flow)
            for each in term.drivers
        }
        for each, ground in spread.carriers.items():
            flows = {"driven": driven.get(each), "entered": entered.get(each)}
            parts[each].append(ground.value.format(pathogen=pathogen, **flows))

    spared = {each.compartment for each in graph.overrides if not each.infected}
    infected = {each for spread in pathogens.values() for each in spread.carriers}
    after = network.moves.downstream(infected)
    sources = {pathogen: {term.source for term in its.infections} for pathogen, its in pathogens.items()}
    catches = grouped((each, pathogen) for pathogen, its in sources.items() for each in its)

    # Spillover into a dead-end host and a reaction to prevalence look alike, so the reason admits the doubt.
    doubtful = {
        term.target: graph.flows[term.flow]
        for term in reversed(network.driven)
        if term.source in occupied and not term.forces and term.drivers <= infected
    }

    later = network.moves.downstream(doubtful.keys() - {*occupied, *infected})

    def uninfected(each: str) -> str:
        if each in spared:
            return "declared uninfected"
        if not pathogens:
            return "the model has no infection"
        if each in catches:
            return f"susceptible to {', '.join(catches[each])}"
        if each in after and each not in occupied:
            return "reached after infection, but it can't become infectious without a new one"
        if each in doubtful and each not in occupied:
            return (
                f"carriers drive `{doubtful[each]}`, but it leads to no infectious class; "
                "if it is an infection, write its rate as a `force`"
            )
        if each in later and each not in occupied:
            return "it follows a flow that carriers drive, but leads to no infectious class"
        return "no infection enters it, and it drives none"

    return {each: "; ".join(found) or uninfected(each) for each, found in parts.items()}

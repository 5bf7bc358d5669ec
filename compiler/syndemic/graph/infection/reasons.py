"""Each compartment's class, explained in words."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.infection.carriers import Ground
from syndemic.graph.infection.drivers import Link, read_links
from syndemic.graph.paths import Paths


def give_reasons(
    graph: FlowGraph,
    pathogens: Mapping[str, Sequence[Link]],
    grounds: Mapping[str, Mapping[str, Ground]],
    occupied: Collection[str],
    moves: Paths,
) -> dict[str, str]:
    parts: dict[str, list[str]] = {each: [] for each in graph.names}
    for pathogen, infections in pathogens.items():
        backwards = sorted(infections, key=lambda link: -link.index)  # so that the first flow is named
        entered = {link.target: graph.flows[link.index] for link in backwards}
        by_drivers = {link.drivers: link for link in backwards}
        driven = {
            each: graph.flows[link.index]
            for link in sorted(by_drivers.values(), key=lambda link: -link.index)
            for each in link.drivers
        }
        for each, ground in grounds[pathogen].items():
            parts[each].append(
                {
                    Ground.INFECTIOUS: f"infectious for {pathogen}: it drives `{driven.get(each)}`",
                    Ground.NEWLY_INFECTED: f"carries {pathogen}: `{entered.get(each)}` is an infection",
                    Ground.ON_THE_WAY: f"carries {pathogen}: it can become infectious with no new infection",
                    Ground.CO_INFECTED: f"carries {pathogen}: all who enter it carry {pathogen} already",
                    Ground.DECLARED: f"carries {pathogen}: declared infected",
                }[ground]
            )

    spared = {each.compartment for each in graph.overrides if not each.infected}
    after = moves.downstream(each for carriers in grounds.values() for each in carriers)
    catches: dict[str | None, list[str]] = {}
    for pathogen, infections in pathogens.items():
        for source in {link.source for link in infections}:
            catches.setdefault(source, []).append(pathogen)

    # Spillover into a dead-end host and a reaction to prevalence look alike, so the reason admits the doubt.
    infected = {each for carriers in grounds.values() for each in carriers}
    doubtful = {
        link.target: graph.flows[link.index]
        for link in reversed(read_links(graph))
        if link.source in occupied and link.terms and link.drivers <= infected
    }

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
        return "no infection enters it, and it drives none"

    return {each: "; ".join(found) or uninfected(each) for each, found in parts.items()}

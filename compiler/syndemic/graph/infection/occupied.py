"""Which compartments the disease-free state can fill."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import networkx as nx

from syndemic.graph.infection.drivers import Link, paths_of


def occupied_by(
    names: Sequence[str], links: Sequence[Link], infections: Collection[int], infected: Collection[str]
) -> set[str]:
    """The roots, and whatever they reach while nobody is infected.

    A root is uninfected, and has an undriven inflow or lies in a strongly connected group that no other
    compartment flows into.
    """
    flows = nx.DiGraph((link.source, link.target) for link in links if link.source and link.target)
    flows.add_nodes_from(names)
    group = {each: n for n, members in enumerate(nx.strongly_connected_components(flows)) for each in members}
    fed = {group[target] for source, target in flows.edges if group[source] != group[target]}
    open_links = [link for link in links if link.index not in infections and link.target]
    # A group of carriers that feeds the rest, as an initial cohort of latent cases does, must not hide them.
    seeded = paths_of(links).downstream(
        each for each in names if group[each] not in fed and each not in infected
    )
    sources = {link.source for link in links if link.index in infections}
    found = {each for each in names if group[each] not in fed or (each in sources and each not in seeded)}
    # Where births feed a group, it holds only what they reach: not the recovered, though immunity wanes.
    renewed = {group[link.target] for link in open_links if link.source is None and link.background}
    found = {each for each in found if each not in infected and group[each] not in renewed}
    while True:
        running = [
            link for link in open_links if link.background or any(term <= found for term in link.terms)
        ]
        born = {link.target for link in running if link.source is None and link.target}
        grown = paths_of(link for link in running if link.source).downstream(found | born, avoiding=infected)
        if grown == found:
            return found
        found = grown

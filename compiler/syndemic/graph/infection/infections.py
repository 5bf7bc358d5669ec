"""Which flows are infections, and of which pathogen: from declared forces, or from the graph's cycles."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx

from syndemic.graph.infection.carriers import carriers_of
from syndemic.graph.infection.drivers import Link, paths_of
from syndemic.graph.infection.occupied import occupied_by
from syndemic.graph.paths import Paths


@dataclass(eq=False)
class Group:
    """The infections of one pathogen, which has no name yet unless a force gives it one."""

    name: str | None = None
    links: list[Link] = field(default_factory=list)

    @property
    def drivers(self) -> frozenset[str]:
        return frozenset().union(*{link.drivers for link in self.links})


def latent_exits(links: Sequence[Link]) -> set[int]:
    """Exits of latent classes whose background is progression, as in `E -> I at k + p*lambda`."""
    mixed = [link for link in links if link.terms and link.background and link.source and link.target]
    if not mixed:
        return set()
    undriven = paths_of(link for link in links if link.background or link.sheds_from)
    found = set()
    for entry in links:
        if entry.terms and entry.source and entry.target:
            latent = undriven.downstream([entry.target], avoiding=entry.drivers | {entry.source})
            if exits := [link for link in mixed if link.source in latent]:
                leading = undriven.upstream(entry.drivers, avoiding={entry.source})
                found |= {link.index for link in exits if link.target in leading}
    return found


class Inference:
    """Groups flows into pathogens."""

    def __init__(self, names: Sequence[str], links: Sequence[Link], joined: Mapping[str, int]) -> None:
        self._names, self._links, self._joined = names, links, joined
        self.progression = latent_exits(links)
        self._undriven = paths_of(
            link
            for link in links
            if link.sheds_from or link.index in self.progression or not (link.terms or link.forces)
        )

    def declared(self, candidates: Sequence[Link]) -> list[Group]:
        """Every candidate uses a force and is an infection; those with no `of` are grouped by inference."""
        named: dict[str, Group] = {}
        unnamed = []
        for link in candidates:
            pathogens = dict.fromkeys(each for force in link.forces for each in force.pathogens)
            for each in pathogens:
                named.setdefault(each, Group(each)).links.append(link)
            if not pathogens:
                unnamed.append(link)
        groups = list(named.values())
        if not unnamed:
            return groups
        waiting = set(unnamed)
        for cycle in self._cycles(candidates):
            home = next((group for group in groups if not set(cycle).isdisjoint(group.links)), None)
            self._admit(groups, home, [link for link in cycle if link in waiting])
            waiting -= set(cycle)
        rest = self._join(groups, [link for link in unnamed if link in waiting])
        for link in rest:  # a dead end such as spillover belongs with whoever drives it
            home = next((group for group in groups if group.drivers & link.drivers), None)
            home = home or next((g for g in groups if any(link.target == o.target for o in g.links)), None)
            self._admit(groups, home, [link])
        return groups

    def inferred(self, candidates: Sequence[Link], declared_infected: Collection[str]) -> list[Group]:
        """The candidates, which are driven, that behave as infections."""
        groups = [Group(links=cycle) for cycle in self._cycles(candidates)]
        taken = {link for group in groups for link in group.links}
        for link in self._join(groups, [link for link in candidates if link not in taken]):
            home = next((group for group in groups if link.drivers <= group.drivers), None)
            if home and link.target in declared_infected:
                home.links.append(link)
        return groups

    def _admit(self, groups: list[Group], home: Group | None, links: list[Link]) -> None:
        """Add flows to `home`, else to the group that already uses one of their forces, else to a new one."""
        home = home or next((group for link in links for group in groups if _share_force(link, group)), None)
        if home:
            home.links += links
        else:
            groups.append(Group(links=links))

    def _cycles(self, candidates: Sequence[Link]) -> list[list[Link]]:
        transfers = [link for link in candidates if link.source and link.terms]
        leading = self._undriven.upstream(frozenset().union(*{link.drivers for link in transfers}))
        # Infections of those who already carry something would tie separate diseases together. If there
        # are no others, a leak from the susceptibles is the likely cause, and a later message names it.
        primary = [link for link in transfers if link.source not in leading]
        found = self._strong_groups(primary)
        if not found:
            found = self._strong_groups([link for link in transfers if link.source not in link.drivers])
        return self._with_spillover(found)

    def _strong_groups(self, links: Sequence[Link]) -> list[list[Link]]:
        arrows = nx.DiGraph(self._undriven.edges)
        arrows.add_edges_from((link, link.target) for link in links)
        arrows.add_edges_from((link.drivers, link) for link in links)
        arrows.add_edges_from(
            (each, drivers) for drivers in {link.drivers for link in links} for each in drivers
        )
        components = (each for each in nx.strongly_connected_components(arrows) if len(each) > 1)
        found = [_in_order(each for each in group if isinstance(each, Link)) for group in components]
        return sorted((group for group in found if group), key=lambda group: group[0].index)

    def _with_spillover(self, cycles: list[list[Link]]) -> list[list[Link]]:
        """Merge cycles in separate populations where one's infectious drive the other's infections."""
        if len(cycles) < 2:
            return cycles
        drivers = [Group(links=cycle).drivers for cycle in cycles]
        targets = [{link.target for link in cycle if link.target} for cycle in cycles]
        own = [self._undriven.downstream(t) & d for t, d in zip(targets, drivers, strict=True)]
        hosts = [{self._joined[each] for each in found} for found in targets]
        same = nx.empty_graph(len(cycles))
        same.add_edges_from(
            (a, b) for a in same for b in same if hosts[a].isdisjoint(hosts[b]) and own[a] & drivers[b]
        )
        return [
            _in_order(link for each in part for link in cycles[each])
            for part in nx.connected_components(same)
        ]

    def _join(self, groups: list[Group], waiting: list[Link]) -> list[Link]:
        """Add further flows to the pathogens that they pass on, and return those left over."""
        while waiting and groups:
            undecided = {link for link in waiting if link.index not in self.progression}
            view = _View(self._names, self._links, undecided, self._undriven, groups, self.progression)
            # Exact matches go first, because each one can make a looser guess needless.
            homes = {link: home for link in waiting if (home := view.exact(link))}
            homes = homes or {link: home for link in waiting if (home := view.loose(link))}
            if not homes:
                break
            for link, home in homes.items():
                for group in home:
                    group.links.append(link)
            waiting = [link for link in waiting if link not in homes]
        return waiting


class _View:
    """What is known of the pathogens so far."""

    def __init__(
        self,
        names: Sequence[str],
        every_link: Sequence[Link],
        undecided: Collection[Link],
        undriven: Paths,
        groups: Sequence[Group],
        progression: Collection[int],
    ) -> None:
        self._groups = groups
        self._driver_sets = {group: {link.drivers for link in group.links} for group in groups}
        self._forces = {
            group: {force.name for link in group.links for force in link.forces} for group in groups
        }
        self._drivers = {group: group.drivers for group in groups}
        self._leading = {group: undriven.upstream(self._drivers[group]) for group in groups}
        links = [link for link in every_link if link not in undecided]
        found = carriers_of(links, [group.links for group in groups], progression, [() for _ in groups], ())
        self._carriers = dict(zip(groups, found, strict=True))
        infected = {each for carriers in found for each in carriers}
        infections = {link.index for group in groups for link in group.links}
        self._occupied = occupied_by(names, every_link, infections, infected)

    def exact(self, link: Link) -> list[Group]:
        forces = {force.name for force in link.forces}
        if same_force := [group for group in self._groups if forces & self._forces[group]]:
            return same_force[:1]
        alike = [group for group in self._groups if link.drivers in self._driver_sets[group]]
        return [group for group in alike if link.source and self._passes_on(link, group)][:1]

    def loose(self, link: Link) -> list[Group]:
        if not link.terms or not link.drivers.isdisjoint(self._occupied):
            return []
        if link.source is None:  # vertical transmission passes on what the mothers all carry
            carried = [group for group in self._groups if link.target in self._carriers[group]]
            mothers = [group for group in self._groups if link.drivers <= self._carriers[group].keys()]
            # Infected eggs are no carriers yet, because only this flow fills their class.
            passed = [group for group in mothers if group in carried or link.target in self._leading[group]]
            return passed or carried[:1]
        # The co-infected often transmit by a flow of their own, and not in a shared force.
        fresh = [group for group in self._groups if link.source not in self._carriers[group]]
        gained = [group for group in fresh if link.target in self._leading[group]]
        driving = [group for group in fresh if link.drivers <= self._drivers[group]]
        carrying = [group for group in gained if not link.drivers.isdisjoint(self._carriers[group])]
        return carrying or gained[:1] or [group for group in driving if self._passes_on(link, group)][:1]

    def _passes_on(self, link: Link, group: Group) -> bool:
        if link.target in self._leading[group]:
            # Isolation that rises with prevalence moves the infectious, and infects nobody.
            return link.source not in self._drivers[group]
        others = (other for other in self._groups if other is not group)
        return link.source not in self._carriers[group] and any(
            link.source in self._carriers[o] for o in others
        )


def _share_force(link: Link, group: Group) -> bool:
    forces = {force.name for force in link.forces}
    return any(force.name in forces for other in group.links for force in other.forces)


def _in_order(links: Iterable[Link]) -> list[Link]:
    return sorted(links, key=lambda link: link.index)

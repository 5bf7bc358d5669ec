"""Which compartments carry each pathogen, and why."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from enum import Enum, auto

from syndemic.graph.infection.drivers import Link, paths_of
from syndemic.graph.paths import Paths


class Ground(Enum):
    INFECTIOUS = auto()
    NEWLY_INFECTED = auto()
    ON_THE_WAY = auto()
    CO_INFECTED = auto()
    DECLARED = auto()


def transitions(links: Sequence[Link], infections: Collection[int], progression: Collection[int]) -> Paths:
    """Every way to move that passes no infection, with shedding and births that no force marks."""
    moves = [link for link in links if link.index not in infections or link.index in progression]
    entries = [link for link in links if link.index in infections]
    touched = {each for link in entries for each in (link.target, *link.drivers)}
    susceptible = {link.source for link in entries} - touched
    births = [
        (mother, link.target)
        for link in moves
        if link.source is None and link.target and link.drivers.isdisjoint(susceptible)
        for mother in sorted(link.drivers - link.sheds_from)
    ]
    return Paths([*paths_of(moves).edges, *births])


def carriers_of(
    links: Sequence[Link],
    pathogens: Sequence[Sequence[Link]],
    progression: Collection[int],
    declared: Sequence[Collection[str]],
    uninfected: Collection[str],
) -> list[dict[str, Ground]]:
    """For each pathogen, given as its infections, the carriers with the ground for each."""
    infections = {link.index for group in pathogens for link in group}
    moves = transitions(links, infections, progression)
    entries: dict[str, list[Link]] = defaultdict(list)
    for link in links:
        if link.target and (link.source or link.index in infections):
            entries[link.target].append(link)

    results = []
    for group, listed in zip(pathogens, declared, strict=True):
        infectious = frozenset().union(*{link.drivers for link in group})
        found = dict.fromkeys(listed, Ground.DECLARED)
        found |= dict.fromkeys((link.target for link in group if link.target), Ground.NEWLY_INFECTED)
        found |= dict.fromkeys(infectious, Ground.INFECTIOUS)
        found = {each: ground for each, ground in found.items() if each not in uninfected}
        leading = moves.upstream(infectious, avoiding=uninfected)
        foreign = infections - {link.index for link in group}
        reinfected = {link.target for link in links if link.index in foreign}
        while True:
            new = dict.fromkeys(moves.downstream(found, avoiding=uninfected) & leading, Ground.ON_THE_WAY)
            candidates = {
                each for each in reinfected if each and each not in found and each not in uninfected
            }
            new = (
                dict.fromkeys(_entered_only_from(candidates, {*found, *new}, entries), Ground.CO_INFECTED)
                | new
            )
            if new.keys() <= found.keys():
                break
            found = new | found
        results.append(found)
    return results


def _entered_only_from(candidates: set[str], carriers: set[str], entries: dict[str, list[Link]]) -> set[str]:
    """The largest set of candidates fed only by carriers and each other, so that their cycles count."""
    while True:
        allowed = carriers | candidates
        kept = {each for each in candidates if all(link.source in allowed for link in entries[each])}
        if kept == candidates:
            return kept & paths_of(link for each in kept for link in entries[each]).downstream(carriers)
        candidates = kept

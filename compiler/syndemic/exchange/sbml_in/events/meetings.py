"""Which events can be due at one instant, and whether that matters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations

import networkx as nx

from syndemic.exchange.sbml_in.events.triggers import Instant, Onset, Triggers
from syndemic.exchange.sbml_in.network import Jump, Network
from syndemic.expr.nodes import ZERO, Expr
from syndemic.graph.paths import Paths


@dataclass(eq=False)
class Timed:
    """An event, with what is known of when it comes."""

    jump: Jump
    onsets: list[Onset]
    priority: float
    watches: set[str]  # what its trigger reads
    reads: set[str]  # what its new values read
    time: Expr | None = None  # if it is triggered at a set time
    after: bool = False  # just after that time
    setters: list[Timed] = field(default_factory=list)  # the other events that can change its trigger
    sets_off: list[Timed] = field(default_factory=list)  # those whose triggers it can change

    def feeds(self, other: Timed) -> bool:
        return not other.reads.isdisjoint(self.jump.assignments)

    def clashes(self, other: Timed) -> bool:
        shared = self.jump.assignments.keys() & other.jump.assignments.keys()
        return bool(shared) or self.feeds(other) or other.feeds(self)

    def sways(self, other: Timed) -> bool:
        """Whether either can change the other's trigger."""
        return self in other.setters or other in self.setters


class Meetings:
    def __init__(self, events: Sequence[Timed], triggers: Triggers) -> None:
        self.events, self.triggers = events, triggers
        for setter, each in permutations(events, 2):
            if not each.watches.isdisjoint(setter.jump.assignments):
                each.setters.append(setter)
                setter.sets_off.append(each)
        self.together = self._together()
        # How many events must come before each, at the least, to set it off.
        chains = nx.DiGraph({each: each.sets_off for each in events})
        layers = nx.bfs_layers(chains, [each for each in events if each.onsets])
        depths = {each: depth for depth, layer in enumerate(layers) for each in layer}
        self.order = sorted(
            events, key=lambda each: (-each.priority, depths.get(each, 0))
        )  # in which they act
        pairs = ((a, b) for a, b in combinations(events, 2) if b in self.together[a])
        self.rivals = [(a, b) for a, b in pairs if a.clashes(b) or a.sways(b)]

    def _together(self) -> dict[Timed, set[Timed]]:
        """Two are due together if they turn true together, or one is set off while the other waits."""
        found: dict[Timed, set[Timed]] = {each: set() for each in self.events}
        pairs = [
            (a, b)
            for a, b in combinations(self.events, 2)
            if any(self.triggers.coincide(x, y) for x in a.onsets for y in b.onsets)
        ]
        pairs += [pair for each in self.events for pair in combinations(each.sets_off, 2)]
        while pairs:
            a, b = pairs.pop()
            if a is not b and b not in found[a]:
                found[a].add(b)
                found[b].add(a)
                pairs += [(a, each) for each in b.sets_off]
                pairs += [(each, b) for each in a.sets_off]
        return found

    def queued(self) -> set[Timed]:
        """The events that need SBML's own procedure, as no order of `at` and `when` lines would do."""
        links = [*self.rivals, *((each, setter) for each in self.events for setter in each.setters)]
        unruly = [a for a, b in self.rivals if a.sways(b) or not _in_step(a, b)]
        return Paths([*links, *((b, a) for a, b in links)]).downstream(unruly)

    def check(self, net: Network) -> None:
        """Refuses the meetings whose outcome can't be kept."""
        for a, b in self.rivals:
            first, second = a.jump, b.jump
            if not self.triggers.steady(first.priority or ZERO, second.priority or ZERO):
                why = f"can fall together with {first.what}, and their priorities change during a run"
                net.refusals.add(second.line, f"{second.what} {why}")
            elif not (set(a.onsets) & set(b.onsets) and _order_matters(a, b)):
                continue
            elif not (first.priority and second.priority):
                net.notes.append(
                    f"The SBML leaves open whether {first.what} or {second.what} comes first when they fall "
                    "together, and simulators differ. Give both a priority to settle it."
                )
            elif a.priority == b.priority:
                why = f"falls together with {first.what} at the same priority, so their order is random"
                net.refusals.add(second.line, f"{second.what} {why}: give them different priorities")
        for one, other in (each for pair in self.rivals for each in permutations(pair)):
            for time in (each.time for each in other.onsets if isinstance(each, Instant) and each.after):
                if any(self.triggers.is_vague(each, time) for each in one.onsets):
                    why = f"comes just after t = {time:g}, as {other.jump.what} does"
                    cure = f"write its trigger as `time > {time:g}`"
                    net.refusals.add(one.jump.line, f"{one.jump.what} {why}: {cure}")

    def may_lose_values(self, event: Timed) -> bool:
        """Whether it may be due twice over, and a trigger see the first values: only the last are kept."""
        earlier = self.together[event].intersection(self.order[: self.order.index(event)])
        watched = event.sets_off or not event.watches.isdisjoint(event.jump.assignments)
        return bool(event.jump.persistent and watched and earlier.intersection(event.setters))


def _in_step(a: Timed, b: Timed) -> bool:
    """Whether the solver is sure to find the two due in one look."""
    if a.time is not None and b.time is not None:
        return True
    return a.jump.trigger is b.jump.trigger and a.jump.fires_at_start == b.jump.fires_at_start


def _order_matters(a: Timed, b: Timed) -> bool:
    ours, theirs = a.jump.assignments, b.jump.assignments
    return any(ours[each] is not theirs[each] for each in ours.keys() & theirs.keys()) or any(
        (x.feeds(y) and not y.jump.values_from_trigger) or (x in y.setters and not y.jump.persistent)
        for x, y in ((a, b), (b, a))
    )

"""Flows that join and split: from one jump to its legs, and back."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from syndemic.expr.nodes import Expr, div, mul, name, neg, num, power, share, walk
from syndemic.expr.text import product
from syndemic.graph.flowgraph import Flow, Jump, Side


def side(parties: Iterable[tuple[str, int]]) -> Side:
    """Each compartment once, so that `U + U` is `2 U`."""
    counts: Counter[str] = Counter()
    for compartment, count in parties:
        counts[compartment] += count
    return tuple(counts.items())


def legs(jump: Jump, rate: Expr, per_capita: bool, population: Mapping[str, str | None]) -> list[Flow]:
    """Flows of one source and one target, which add up to the jump. There are none if it changes nothing.

    A source leads to a target in its own `population` if there is one, and otherwise in the order written.
    """
    payer = jump.takes[0][0] if per_capita else None
    flux = mul(rate, name(payer)) if payer else rate
    takes, gives = Counter(dict(jump.takes)), Counter(dict(jump.gives))
    lost, gained = takes - gives, gives - takes
    pairs = [(source, target) for source in lost for target in gained]
    pairs.sort(key=lambda pair: population.get(pair[0]) != population.get(pair[1]))
    moves: list[tuple[str | None, str | None, int]] = []
    for source, target in pairs:
        if count := min(lost[source], gained[target]):
            moves.append((source, target, count))
            lost[source] -= count
            gained[target] -= count
    moves += [(source, None, count) for source, count in lost.items() if count]
    moves += [(None, target, count) for target, count in gained.items() if count]
    found = []
    for start, end, count in moves:
        own = per_capita and start == payer
        found.append(Flow(start, end, mul(num(count), rate if own else flux), own, jump=jump, count=count))
    return found


@dataclass(frozen=True)
class Reaction:
    """A flow as its author sees it: a plain one, or all the legs of one that joins or splits."""

    takes: Side
    gives: Side
    places: tuple[int, ...]  # of its legs among the flows, transfers first
    first: Flow

    @property
    def plain(self) -> bool:
        return all(sum(count for _, count in each) <= 1 for each in (self.takes, self.gives))

    @property
    def changes(self) -> dict[str, int]:
        """What one jump adds to each compartment. It is 0 for a catalyst."""
        found = {compartment: -count for compartment, count in self.takes}
        return found | {compartment: count + found.get(compartment, 0) for compartment, count in self.gives}

    @property
    def catalysts(self) -> dict[str, int]:
        gives = dict(self.gives)
        return {each: min(count, gives[each]) for each, count in self.takes if each in gives}

    @property
    def per_capita(self) -> bool:
        return self.first.per_capita and self.takes == ((self.first.source, 1),)

    @property
    def rate(self) -> Expr:
        """What is written after `at` or `total`."""
        return self.first.rate if self.per_capita else self.flux

    @property
    def flux(self) -> Expr:
        """Jumps per unit of time."""
        return self.first.frequency

    def __str__(self) -> str:
        return str(Jump(self.takes, self.gives))


def reactions(flows: Iterable[Flow]) -> list[Reaction]:
    """The sides are read from the legs, so they agree with the ODEs even where a sub-model has cut some."""
    groups: dict[Jump | int, list[tuple[int, Flow]]] = {}
    for place, flow in enumerate(flows):
        groups.setdefault(flow.jump or place, []).append((place, flow))
    found = []
    for group in groups.values():
        group.sort(key=lambda each: not (each[1].source and each[1].target))
        places, members = zip(*group, strict=True)
        takes = side((each.source, each.count) for each in members if each.source)
        gives = side((each.target, each.count) for each in members if each.target)
        if jump := members[0].jump:
            kept = (Counter(dict(jump.takes)) & Counter(dict(jump.gives))).items()
            takes, gives = _ordered([*takes, *kept], jump.takes), _ordered([*gives, *kept], jump.gives)
        found.append(Reaction(takes, gives, places, members[0]))
    return found


def _ordered(parties: Iterable[tuple[str, int]], written: Side) -> Side:
    rank = {compartment: at for at, (compartment, _) in enumerate(written)}
    return side(sorted(parties, key=lambda each: rank.get(each[0], len(rank))))


def gathered(flows: Iterable[Flow], end: Literal["source", "target"]) -> list[Flow]:
    """The legs of a jump that share this end become one, so that `UU -> 2 U` gives U one term."""
    found: dict[object, Flow] = {}
    for place, flow in enumerate(flows):
        key = (flow.jump, getattr(flow, end)) if flow.jump else place
        if first := found.get(key):
            count = first.count + flow.count
            flow = replace(first, rate=mul(num(count), first.frequency), per_capita=False, count=count)
        found[key] = flow
    return list(found.values())


def folded(flux: Expr) -> Expr:
    """A leg's flux as an author would write it: `2*0.5*k*U*U/N` is `k*U^2/N`."""
    negative, above, below = product(flux)
    size = math.prod(each.value for each in above if each.op == "num")
    numbers = [each.value for each in below if each.op == "num"]
    if (divisor := math.prod(numbers)) and size % divisor == 0:
        size, below = size / divisor, [each for each in below if each.op != "num"]
    powers = Counter(each for each in above if each.op != "num")
    top = mul(num(float(f"{size:.15g}")), *(power(each, num(count)) for each, count in powers.items()))
    whole = (share if any(each.op == "share" for each in walk([flux])) else div)(top, mul(*below))
    return neg(whole) if negative else whole

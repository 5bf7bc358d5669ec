"""Which jumps a `cumulative` counts: its argument as a weighted sum of fluxes, and a rest to integrate."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass

from syndemic.engine.system import dependents
from syndemic.expr.nodes import ONE, ZERO, Expr, add, apply, choose, div, mul, walk
from syndemic.graph.collapse import stem

Factors = Counter[tuple[Expr, bool]]  # each with whether it divides


@dataclass(frozen=True)
class Countable:
    """A flux, inlined, and the channels whose jumps make it up."""

    flux: Expr
    channels: tuple[int, ...]
    names: tuple[str, ...]  # what an observable may call it: its label, or `incidence`
    text: str


class Counting:
    """Equal fluxes are one expression, so the words of an observable say which flow it means."""

    def __init__(self, countables: Sequence[Countable], moving: Sequence[str]) -> None:
        self._names = moving
        self._moving = dependents([each.flux for each in countables], moving)
        self._equal: dict[Expr, list[Countable]] = defaultdict(list)
        self._alike: dict[object, list[Countable]] = defaultdict(list)
        for each in countables:
            self._equal[each.flux].append(each)
            self._alike[self._shape(_factors(each.flux))].append(each)
        self.guesses: list[tuple[Countable, Countable]] = []  # one that was counted, and its twin

    def split(self, root: Expr, words: str) -> tuple[list[tuple[int, Expr]], Expr]:
        """Each channel with the weight of its jumps, and the rest."""
        self._moving |= dependents([root], self._names)
        self._words = re.findall(r"\w+", words)
        self._taken = Counter[int]()
        self._tied: list[list[Countable]] = []
        self._holding = set[Expr]()  # the nodes with a flux somewhere in them
        for each in walk([root]):
            if self._matches(each) or not self._holding.isdisjoint(each.args):
                self._holding.add(each)
        tallies: list[tuple[int, Expr]] = []
        rest = self._split(root, ONE, tallies)
        for tied in self._tied:
            tied.sort(key=lambda each: -self._taken[id(each)])
            if self._taken[id(tied[0])] > self._taken[id(tied[-1])]:
                self.guesses.append((tied[0], tied[-1]))
        return tallies, rest

    def _shape(self, factors: Factors) -> object:
        return frozenset((key, power) for key, power in factors.items() if key[0] in self._moving)

    def _named(self, each: Countable) -> int:
        """2 if all the words of one of its names were used, 1 if only the stem, and otherwise 0."""
        parts = [re.findall(r"\w+", name) for name in each.names]
        return max([(p[0] in self._words) * (1 + set(p).issubset(self._words)) for p in parts], default=0)

    def _mention(self, each: Countable) -> int:
        """Terms are met in the order written, and so take their flows in that order."""
        stems = {stem(name) for name in each.names}
        return next((place for place, word in enumerate(self._words) if word in stems), 0)

    def _matches(self, node: Expr) -> list[Countable]:
        found = self._equal.get(node)
        if not found and node.op in ("mul", "div", "share") and node in self._moving:
            factors = _factors(node)
            found = [
                each for each in self._alike.get(self._shape(factors), ()) if _factors(each.flux) <= factors
            ]
        # `cumulative(I)` is time spent in I, even if some flow leaves I at a rate of 1.
        return [each for each in found or () if each.flux.args or self._named(each)]

    def _split(self, node: Expr, weight: Expr, tallies: list[tuple[int, Expr]]) -> Expr:
        if found := self._matches(node):
            best = max(map(self._named, found))
            tied = list({each.channels: each for each in found if self._named(each) == best}.values())
            self._tied.append(tied)
            chosen = min(tied, key=lambda each: (self._taken[id(each)], self._mention(each)))
            self._taken[id(chosen)] += 1
            for (factor, divides), power in (_factors(node) - _factors(chosen.flux)).items():
                for _ in range(power):
                    weight = div(weight, factor) if divides else mul(weight, factor)
            tallies += [(channel, weight) for channel in chosen.channels]
            return ZERO
        if node not in self._holding:
            return node
        args = list(node.args)
        if node.op == "add":
            return add(*[self._split(each, weight, tallies) for each in args])
        for place in _linear_in(node, self._holding):
            scale = [*args[:place], ONE, *args[place + 1 :]]
            if node.op == "if":
                scale[3 - place] = ZERO
            args[place] = self._split(args[place], mul(weight, apply(node.op, *scale)), tallies)
        return choose(*args) if node.op == "if" else apply(node.op, *args, value=node.value)


def _linear_in(node: Expr, holding: Container[Expr]) -> list[int]:
    if node.op == "mul":
        return [place for place, each in enumerate(node.args) if each in holding][:1]
    return {"neg": [0], "div": [0], "share": [0], "if": [1, 2]}.get(node.op, [])


def _factors(root: Expr) -> Factors:
    found, waiting = Factors(), [(root, False)]
    while waiting:
        node, divides = waiting.pop()
        if node.op == "mul":
            waiting += [(each, divides) for each in node.args]
        elif node.op in ("div", "share"):
            waiting += [(node.args[0], divides), (node.args[1], not divides)]
        elif node is not ONE:
            found[node, divides] += 1
    return found

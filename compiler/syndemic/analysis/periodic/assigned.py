"""What an event's assignments add to compartments, read as the flows that they could be written as.

In `I = I + q*I` there is a birth, and in `J = J + p*I; I = (1 - p)*I` a move.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product, starmap

from syndemic.expr.evaluate import Evaluator, Generic
from syndemic.expr.nodes import ZERO, Expr, Substitution, apply, mul, name, names_in
from syndemic.graph.flowgraph import Assignment, Event, FlowGraph, Transfer, amount
from syndemic.grouping import grouped
from syndemic.infection.support import is_negated

_MOST_SUMMANDS = 256  # past this, a product of sums is left whole


@dataclass(frozen=True)
class Gain:
    amount: Expr
    source: str | None = None
    is_sure: bool = True  # if not, the source loses another amount than others gain from it


@dataclass(frozen=True, eq=False)
class Assigned:
    """The new value is `kept` and the `gains`, less any losses, and plus any fixed number."""

    action: Assignment
    kept: tuple[Expr, ...]  # the compartment itself, or else all that is in proportion to it alone
    gains: tuple[Gain, ...]


def assigned(graph: FlowGraph) -> Mapping[Assignment, Assigned]:
    """Of each assignment to a compartment. Events that have the same times are read together."""

    def make() -> dict[Assignment, Assigned]:
        reader, together = _Reader(graph), grouped((each.trigger, each) for each in graph.events)
        return {each.action: each for events in together.values() for each in reader.read(events)}

    return graph.remember("assigned", make)


class _Reader:
    def __init__(self, graph: FlowGraph) -> None:
        self._graph = graph
        # A force keeps its name, which says whose infection it is.
        self._opened = {name(each.name): each.value for each in graph.definitions if each.kind != "force"}

    def read(self, events: Sequence[Event]) -> Iterator[Assigned]:
        actions = (each for event in events for each in event.actions if isinstance(each, Assignment))
        found = {each: self._split(each) for each in actions if each.name in self._graph.position}
        sizes, losses = self._tried(events, found) if found else ({}, {})
        sources = {key: self._source(key[0].name, key[1], size, losses) for key, size in sizes.items()}
        taken = grouped((source, sizes[key]) for key, source in sources.items() if source)
        unsure = {key for key, each in taken.items() if not math.isclose(sum(each), losses[key])}
        for action, each in found.items():
            froms = ((gain.amount, sources[action, gain.amount]) for gain in each.gains)
            yield replace(each, gains=tuple(Gain(size, its, its not in unsure) for size, its in froms))

    def _split(self, action: Assignment) -> Assigned:
        own = name(action.name)
        parts = [each for each in self._summands(action.value) if not is_negated(each) and self._used(each)]
        kept = [own] if own in parts else [each for each in parts if self._needed(each) == [action.name]]
        for each in kept:
            parts.remove(each)
        return Assigned(action, tuple(kept), tuple(map(Gain, parts)))

    def _summands(self, root: Expr) -> list[Expr]:
        """Multiplied out, but for a factor such as `1 - p`, which is one share."""
        if root in self._opened:
            return self._summands(self._opened[root])
        if root.op == "add":
            return [part for each in root.args for part in self._summands(each)]
        if root.op in ("div", "share"):
            return [apply(root.op, each, root.args[1]) for each in self._factor(root.args[0])]
        factors = list(map(self._factor, root.args)) if root.op == "mul" else [[root]]
        if math.prod(map(len, factors)) > _MOST_SUMMANDS:
            return [root]
        return list(starmap(mul, product(*factors)))

    def _factor(self, root: Expr) -> list[Expr]:
        parts = self._summands(root)
        return [root] if any(map(is_negated, parts)) else parts

    def _used(self, root: Expr) -> list[str]:
        return [each for each in names_in(self._graph.inline(root)) if each in self._graph.position]

    def _needed(self, root: Expr) -> list[str]:
        """The compartments without which it is 0."""
        whole = self._graph.inline(root)
        emptied = ((each, Substitution({name(each): ZERO})(whole)) for each in self._used(root))
        return [each for each, left in emptied if Evaluator(Generic())(left) == 0]

    def _tried(
        self, events: Sequence[Event], found: Mapping[Assignment, Assigned]
    ) -> tuple[dict[tuple[Assignment, Expr], float], dict[str, float]]:
        """From an arbitrary state: the size of each gain, and what leaves each compartment for no other."""
        state, sizes, losses = (
            Generic(),
            defaultdict[tuple[Assignment, Expr], float](float),
            defaultdict[str, float](float),
        )
        for step in (each for event in events for each in event.steps):
            evaluate = Evaluator(Generic(state))
            for action in step:
                value = evaluate(self._graph.inline_derived(amount(action)))
                if isinstance(action, Transfer):
                    state[action.source or ""] -= value
                    state[action.target or ""] += value
                    losses[action.source or ""] += 0.0 if action.target else value
                    continue
                lost, state[action.name] = state[action.name] - value, value
                for gain in found[action].gains if action in found else ():
                    sizes[action, gain.amount] += (size := evaluate(self._graph.inline_derived(gain.amount)))
                    lost += size
                losses[action.name] += lost
        return sizes, {key: each for key, each in losses.items() if not abs(each) < 1e-12}

    def _source(self, target: str, gain: Expr, size: float, losses: Mapping[str, float]) -> str | None:
        """A compartment that the gain needs and the event lowers: at best, by just that much."""
        lowered = [each for each in self._needed(gain) if each != target and each in losses]
        return min(lowered, key=lambda each: not math.isclose(losses[each], size), default=None)

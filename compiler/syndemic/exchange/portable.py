"""A model in the terms that every other tool has: constants, variables, formulas and events."""

from collections.abc import Iterator
from dataclasses import replace

from syndemic.expr.nodes import ONE, ZERO, Expr, apply, choose, name, names_in, walk
from syndemic.graph.flowgraph import (
    Assignment,
    Definition,
    Event,
    FlowGraph,
    Parameter,
    Schedule,
    Transfer,
    inliner,
)
from syndemic.graph.schedules import followed
from syndemic.infection.classify import classify
from syndemic.infection.queries import resolve


class Portable:
    """What the engine does implicitly, spelled out.

    Parameters are `constants`, `settings` that events assign, or among the `formulas` if they follow a
    setting. Each `cumulative` is one of the `integrals`. Observables that need an analysis are `left_out`.
    """

    def __init__(self, graph: FlowGraph, overshoot: float = 0.0) -> None:
        self.graph = graph
        self.names = [
            *graph.names,
            *graph.parameter,
            *(each.name for each in graph.definitions),
            *(each.name for each in graph.observables),
        ]
        self.constants: list[Parameter] = []
        self.settings: list[Parameter] = []
        self.formulas: list[Definition] = []
        self.integrals: list[Definition] = []
        self.observables: list[Definition] = []
        self.left_out: list[str] = []
        self._lowered: dict[Expr, Expr] = {}
        self._overrides: dict[str, tuple[str, str]] = {}
        self._sort_parameters()
        self.formulas += [replace(each, value=self._lower(each.value)) for each in graph.definitions]
        self.inline = inliner(self.formulas)  # rewrites an expression with no formula's name in it
        self.flows = [replace(each, rate=self._lower(each.rate)) for each in graph.flows]
        events, memory = followed(graph, self.new_name, overshoot)
        self.settings += [Parameter(key, first) for key, first in memory.items()]
        self.events = [self._event(each) for each in events]
        for each in graph.observables:
            value = resolve(graph, classify(graph), each.value)
            if any(part.op == "query" for part in walk([value])):
                self.left_out.append(each.name)
            else:
                value = self._lower(value, each.name)
                self.observables.append(Definition(each.name, value, description=each.description))

    def new_name(self, wanted: str) -> str:
        while wanted in self.names:
            wanted += "_"
        self.names.append(wanted)
        return wanted

    def _sort_parameters(self) -> None:
        actions = [action for event in self.graph.events for action in event.actions]
        assigned = {each.name for each in actions if isinstance(each, Assignment)}
        moving: set[str] = set()
        for each in self.graph.parameters:
            follows = not moving.isdisjoint(names_in(each.value))
            if not follows:
                (self.settings if each.name in assigned else self.constants).append(each)
            elif each.name not in assigned:
                self.formulas.append(Definition(each.name, each.value, description=each.description))
            else:  # it follows its formula until an event gives it a value
                given, flag = self.new_name(f"{each.name}_given"), self.new_name(f"{each.name}_is_given")
                self._overrides[each.name] = given, flag
                self.settings += [Parameter(given, ZERO), Parameter(flag, ZERO)]
                value = choose(apply(">", name(flag), ZERO), name(given), each.value)
                self.formulas.append(Definition(each.name, value, description=each.description))
            if follows or each.name in assigned:
                moving.add(each.name)

    def _event(self, event: Event) -> Event:
        def actions() -> Iterator[Assignment | Transfer]:
            for each in event.actions:
                if isinstance(each, Transfer):
                    yield replace(each, amount=self._lower(each.amount))
                elif each.name in self._overrides:
                    given, flag = self._overrides[each.name]
                    yield replace(each, name=given, value=self._lower(each.value))
                    yield replace(each, name=flag, value=ONE)
                else:
                    yield replace(each, value=self._lower(each.value))

        when = event.trigger
        if isinstance(when, Schedule):
            times = [each and self.graph.inline(each) for each in (when.period, when.end)]
            return Event(Schedule(self.graph.inline(when.start), *times), tuple(actions()))
        return Event(self._lower(when), tuple(actions()))

    def _lower(self, root: Expr, owner: str = "") -> Expr:
        done = self._lowered
        for each in walk([root], done):
            args = [done[arg] for arg in each.args]
            if each.op == "cumulative":
                total = owner if each is root else self.new_name(f"cumulative_{len(self.integrals) + 1}")
                self.integrals.append(Definition(total, args[0]))
                done[each] = name(total)
                continue
            if each.op == "sqrt" or (each.op == "pow" and not _whole(args[1])):
                args[0] = self._guarded(*args)
            done[each] = apply(each.op, *args, value=each.value) if args else each
        return done[root]

    def _guarded(self, base: Expr, exponent: Expr | None = None) -> Expr:
        """Round-off may take a compartment below zero, where it has no root."""
        parts = walk([self.graph.inline(base)])
        if not any(each.op == "name" and each.value in self.graph.position for each in parts):
            return base
        clamped = apply("max", base, ZERO)
        counts = all(each.op in ("add", "share") or each.value in self.graph.position for each in parts)
        if exponent is None or exponent.op == "num" or counts:
            return clamped
        return choose(apply("==", exponent, apply("floor", exponent)), base, clamped)


def _whole(exponent: Expr) -> bool:
    return exponent.op == "num" and exponent.value.is_integer()

"""A flow graph as a jump process: its channels, its events in whole people, and what it counts."""

from __future__ import annotations

import re
from collections.abc import Mapping

from syndemic.engine.stochastic.counting import Countable, Counting
from syndemic.engine.system import Program, System, dependents
from syndemic.expr.nodes import ZERO, Expr, Substitution, add, apply, choose, mul, name, neg, num, sub, walk
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import Assignment, Event, Flow, FlowGraph, amount
from syndemic_dsl.errors import UsageError
from syndemic_dsl.source import Span

SHORT_NAME = "#short"
_ROUNDING = 1 + 1e-12  # 0.1 * 3 * 10 people is no more than 3


class Process(System):
    """Events keep the meaning that `System` gives them, but for their rounding."""

    def __init__(self, graph: FlowGraph, outputs: Mapping[str, Expr]) -> None:
        self.draws: list[str] = []  # the uniform numbers that events round with
        super().__init__(graph, {})
        if self.integrands:
            raise UsageError("in a stochastic run, only an observable may use `cumulative`")
        self.columns = (*graph.names, *outputs)
        self.channels: list[Flow] = []
        self.rates: list[Expr] = []
        self.tallies: list[list[tuple[int, Expr]]] = []  # for each channel, its totals and their weights
        self.rests: dict[str, Expr] = {}  # for each total, the part to integrate over time
        self.guesses: list[str] = []
        asked = walk(map(graph.inline, outputs.values()))
        countables = self._open_channels(graph, any(each.op == "cumulative" for each in asked))
        self._counting = Counting(countables, [*graph.names, "t"])
        written = {each.name: f"{each.name} {_written(each.span)}" for each in graph.observables}
        everything = " ".join(written.values())
        self.outputs = [
            self._output(key, each, written.get(key, everything)) for key, each in outputs.items()
        ]

    def _open_channels(self, graph: FlowGraph, counted: bool) -> list[Countable]:
        """A flow that is only partly infection becomes two channels, so that `incidence` can count one."""
        incidence = classify(graph).incidence if graph.observables or counted else {}
        countables = []
        for index, (flow, flux) in enumerate(zip(self.flows, self.fluxes, strict=True)):
            infection, first = self._lower(incidence.get(index, flow.flux)), len(self.rates)
            parts = [flux] if infection is flux else [infection, apply("max", sub(flux, infection), ZERO)]
            self.rates += parts
            self.channels += [flow] * len(parts)
            self.tallies += [[] for _ in parts]
            names: tuple[str, ...] = (flow.label,) if flow.label else ()
            text = flow.label or str(flow)
            if index in incidence and infection is flux:
                names += ("incidence",)
            elif index in incidence:
                countables.append(Countable(infection, (first,), ("incidence",), text))
            countables.append(Countable(flux, tuple(range(first, len(self.rates))), names, text))
        return countables if counted else []

    def _output(self, column: str, root: Expr, words: str) -> Expr:
        root, totals = self._inline(root), Substitution()
        for each in walk([root]):
            if each.op != "cumulative":
                continue
            argument = self._lower(totals(each.args[0]))
            integrals = [key for key, rest in self.rests.items() if rest is not ZERO]
            if argument in dependents([argument], integrals):
                raise UsageError(f"`{column}` integrates an integral, which a stochastic run can't follow")
            tallies, rest = self._counting.split(argument, words)
            for channel, weight in tallies:
                self.tallies[channel].append((len(self.rests), weight))
            total = f"#total{len(self.rests)}"
            self.rests[total] = rest
            self._known.add(total)
            totals.bind(each, name(total))
        self.guesses += [
            f"`{column}` counts the jumps of `{counted.text}`, but `{twin.text}` has the same flux: "
            "to choose, label each flow and count it in an observable of its own"
            for counted, twin in self._counting.guesses[:1]
        ]
        self._counting.guesses.clear()
        return self._lower(totals(root))

    def _actions(self, event: Event) -> Program:
        number = num(1 + self.events.index(event))
        program: Program = []

        def whole(people: Expr) -> Expr:
            self.draws.append(f"#draw{len(self.draws)}")
            below = apply("floor", people)
            return add(below, apply("<", name(self.draws[-1]), sub(people, below)))

        def note(too_many: Expr) -> None:
            program.append((SHORT_NAME, choose(too_many, number, name(SHORT_NAME))))

        for step in event.steps:
            program += [(f"#asked{place}", self._lower(amount(each))) for place, each in enumerate(step)]
            for place, action in enumerate(step):
                asked = name(f"#asked{place}")
                if isinstance(action, Assignment) and action.name in self.compartments:
                    note(apply("<", asked, ZERO))
                    program.append((action.name, apply("max", whole(asked), ZERO)))
                elif isinstance(action, Assignment):
                    program += [(action.name, asked), *self._follow(action.name)]
                else:
                    count, moved = whole(asked), name("#moved")
                    if action.source:
                        note(apply(">", asked, mul(name(action.source), num(_ROUNDING))))
                        count = apply("min", count, name(action.source))
                    if action.target:
                        note(apply(">", neg(asked), mul(name(action.target), num(_ROUNDING))))
                        count = apply("max", count, neg(name(action.target)))
                    program.append((moved.value, count))
                    ends = (action.source, neg(moved)), (action.target, moved)
                    program += [(end, add(name(end), change)) for end, change in ends if end]
        return program


def _written(span: Span | None) -> str:
    """The statement's text, without comments or descriptions."""
    lines = span.source.lines[span.line - 1 : span.end_line] if span else []
    return re.sub(r'"[^"]*"|#.*', "", "\n".join(lines))

"""SBML events as `at` and `when`.

SBML works out all the values of the events at an instant before it assigns any, and `.epi` assigns one at a
time. Where that would matter, the values are first put by in parameters.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations

from syndemic.exchange.sbml_in.document import Refusals
from syndemic.exchange.sbml_in.network import Jump, Network
from syndemic.expr.nodes import (
    COMPARISONS,
    CONDITIONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    name,
    num,
    walk,
)
from syndemic.graph.flowgraph import Assignment, Event, Schedule
from syndemic.graph.lowering.quantities import folded

_MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}


@dataclass
class _Timed:
    jump: Jump
    trigger: Schedule | Expr
    instants: set[Hashable]  # events that share one of these can fall together
    priority: float
    strict: bool = False


def read_events(net: Network, refusals: Refusals) -> list[Event]:
    """The parameters that the events need are added to the network."""
    return _Events(net, refusals).read()


class _Events:
    def __init__(self, net: Network, refusals: Refusals) -> None:
        self.net, self.refusals = net, refusals
        self.start, self.moving, self.assigned = net.at_start(), net.moving(), net.assigned
        self.shown = {*net.states, *net.reads(*map(name, net.species))}
        self.before: list[Event] = []
        self.inline = Substitution()
        for each in net.order()[0]:
            if each in net.rules and each in self.moving:
                self.inline.bind(name(each), self.inline(net.rules[each]))

    def read(self) -> list[Event]:
        timed = [found for jump in self.net.jumps if (found := self._timed(jump))]
        timed.sort(key=lambda each: (each.strict, -each.priority))
        early = [b for a, b in combinations(timed, 2) if a.instants & b.instants and self._meet(a, b, timed)]
        events = []
        for each in timed:
            values = each.jump.assignments
            written = list(values)
            tangled = any(self.net.reads(values[v]) & set(written[:i]) for i, v in enumerate(written))
            actions = [Assignment(target, value) for target, value in values.items()]
            if tangled or each in early:
                held = {v: self._parameter(f"{v}_next") for v in values if not self._steady(values[v])}
                put_by = [Assignment(label, values[v]) for v, label in held.items()]
                actions = [Assignment(v, name(held[v]) if v in held else values[v]) for v in values]
                if each in early:
                    self.before.append(Event(each.trigger, tuple(put_by)))
                else:
                    actions[:0] = put_by
            events.append(Event(each.trigger, tuple(actions)))
        return [*self.before, *events]

    def _parameter(self, wanted: str, description: str = "a value that an event is about to assign") -> str:
        label = self.net.fresh(wanted)
        self.net.values[label], self.net.descriptions[label] = ZERO, description
        return label

    def _steady(self, *values: Expr) -> bool:
        return self.moving.isdisjoint(self.net.reads(*values))

    def _refuse(self, jump: Jump, why: str) -> None:
        self.refusals.add(jump.line, f"{jump.what} {why}")

    def _meet(self, first: _Timed, second: _Timed, everyone: list[_Timed]) -> bool:
        """Whether the second of two events at one instant must work out its values before the first acts."""
        a, b = first.jump, second.jump
        if self._clash(a, b) and not self._steady(a.priority or ZERO, b.priority or ZERO):
            self._refuse(b, f"can fall together with {a.what}, and their priorities change during a run")
        if not b.persistent and self.net.reads(b.trigger) & a.assignments.keys():
            self._refuse(b, f"is not persistent, and {a.what} can call it off at the same instant")
        for other in everyone:
            set_off = other is not first and self.net.reads(other.jump.trigger) & a.assignments.keys()
            if set_off and other.priority > second.priority and self._clash(other.jump, b):
                self._refuse(other.jump, f"has a priority that would put it between {a.what} and {b.what}")
        return b.values_from_trigger and bool(self.net.reads(*b.assignments.values()) & a.assignments.keys())

    def _clash(self, a: Jump, b: Jump) -> bool:
        return any(
            not x.assignments.keys().isdisjoint({*y.assignments, *self.net.reads(*y.assignments.values())})
            for x, y in ((a, b), (b, a))
        )

    def _comparison(self, test: Expr) -> tuple[Expr, str, Expr]:
        """With the side that stays fixed on the right."""
        left, right = test.args
        return (right, _MIRRORED[test.op], left) if self._steady(left) else (left, test.op, right)

    def _timed(self, jump: Jump) -> _Timed | None:
        priority = self.start(jump.priority) if jump.priority else 0.0
        test = self.inline(jump.trigger)
        delayed = not (self._steady(jump.delay) and self.start(jump.delay) == 0)
        already = bool(self.start(test))
        if test.op in COMPARISONS:
            left, op, right = self._comparison(test)
            if left is TIME and op in (">", ">=", "==") and self._steady(right, jump.delay):
                return self._scheduled(jump, op, right, priority)
        if delayed:
            self._refuse(
                jump, "has a delay, which `.epi` can express only if it is fixed and follows a set time"
            )
        condition = jump.trigger if test.op in CONDITIONS else apply("!=", jump.trigger, ZERO)
        later = {
            each: apply(">", TIME, self._just_after(sides[2], jump))
            for each in walk([condition])
            if each.op in COMPARISONS
            and (sides := self._comparison(each))[:2] == (TIME, ">")
            and self._steady(sides[2])
        }
        condition = Substitution(later)(condition)
        if test.op == "==":  # `when` takes a bare equality for a slip, but `floor(t) == 5` is none
            condition = apply("and", apply(">=", *test.args), apply("<=", *test.args))
        instants = {self._crossing(each) for each in walk([test]) if each.op in COMPARISONS} - {None}
        if self.net.reads(test) & self.assigned:
            instants.add("set off by another")
        if already and jump.fires_at_start:
            instants.add((False, 0.0))
        elif already:
            armed = name(self._parameter("armed", f"1 once the trigger of {jump.what} has been false"))
            self.before.append(Event(apply("not", condition), (Assignment(armed.value, ONE),)))
            condition = apply("and", condition, apply("==", armed, ONE))
        return _Timed(jump, condition, instants, priority)

    def _crossing(self, test: Expr) -> Hashable:
        if self._steady(test):
            return None
        left, op, right = self._comparison(test)
        if not self._steady(right):
            return frozenset(test.args)
        return (op in (">", "<="), self.start(right)) if left is TIME else (left, op[0], self.start(right))

    def _scheduled(self, jump: Jump, op: str, time: Expr, priority: float) -> _Timed | None:
        if self.start(time) < 0 or (self.start(time) == 0 and op != ">"):
            if not jump.fires_at_start or (op == "==" and self.start(time) < 0):
                self.net.notes.append(f"Left out, as its time has come before a run starts: {jump.what}.")
                return None
            time, op = time if self.start(time) == 0 else ZERO, ">="
        if self.start(jump.delay) != 0:
            if jump.values_from_trigger and not self._steady(*jump.assignments.values()):
                held = {each: self._parameter(f"{each}_next") for each in jump.assignments}
                put_by = (Assignment(held[each], value) for each, value in jump.assignments.items())
                self.before.append(Event(Schedule(time), tuple(put_by)))
                jump.assignments = {each: name(label) for each, label in held.items()}
            time, op = folded(add(time, jump.delay)), ">="
        trigger = Schedule(self._just_after(time, jump) if op == ">" else time)
        return _Timed(jump, trigger, {(op == ">", self.start(time))}, priority, op == ">")

    def _just_after(self, time: Expr, jump: Jump) -> Expr:
        """With `time > T`, SBML's output at T shows the state before the event, and ours the state after."""
        if self.shown.isdisjoint(jump.assignments):
            return time
        self.net.notes.append(
            "An event on `time > T` comes just after T, so the output at T is from before it."
        )
        return add(time, num(1e-9 if abs(self.start(time)) < 1e3 else 1e-6))

"""When a trigger can turn true, however it is written.

`.epi` shows the state after an event in the output at its time. SBML's `time > T` is still false at T, so
where the difference could be seen such a switch is put just after T.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from syndemic.exchange.sbml_in.network import Network
from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import (
    COMPARISONS,
    CONDITIONS,
    TIME,
    ZERO,
    Expr,
    Substitution,
    add,
    apply,
    div,
    mul,
    name,
    names_in,
    num,
    sub,
    substitute,
    walk,
)

_MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}
_NEGATED = {"<": ">=", "<=": ">", "==": "!=", "!=": "==", ">=": "<", ">": "<="}
_MOMENT, _SHARE = 1e-9, 1e-12  # "just after" is the first, or the second's share of a large time
_ROUND_OFF = 1e-13  # within which the solver takes two times for one
_NEARBY = 1e-7


@dataclass(frozen=True)
class Instant:
    """A time that is known before the run."""

    time: float
    after: bool = False


@dataclass(frozen=True)
class Switch:
    """A comparison of the time that gives no one instant, as `sin(t) > 0` and `t >= next_dose` don't."""

    test: Expr


@dataclass(frozen=True)
class Crossing:
    """A comparison of quantities that change smoothly, with any side that stays fixed on the right."""

    test: Expr


Onset = Instant | Switch | Crossing


class Triggers:
    def __init__(self, net: Network) -> None:
        self.net, self.start, self.moving = net, net.at_start(), net.moving()
        self._times = [0.0]
        self._smooth: set[str] = set()
        self.inline = Substitution()
        self.rewound: dict[str, tuple[str, Expr]] = {}  # what to assign next, when an event sets a clock
        watched = net.reads(*(jump.trigger for jump in net.jumps))
        for each in filter(watched.__contains__, net.states):
            slope = net.slope(each)
            if slope is not ZERO and each not in net.pools and self.steady(slope):
                self.inline.bind(name(each), self._clock(each, slope))
            elif slope is not ZERO:
                self._smooth.add(each)
        for each in net.order()[0]:
            if each in net.rules and each in self.moving:
                self.inline.bind(name(each), self.inline(net.rules[each]))

    def _clock(self, variable: str, slope: Expr) -> Expr:
        """A variable that only counts time, as a formula in `t`, which a solver's round-off can't blur."""
        net = self.net
        origin = (
            net.values[variable] if self.steady(net.values[variable]) else num(self.start(name(variable)))
        )
        if variable in net.assigned:
            label = net.fresh(f"{variable}_origin")
            net.values[label] = origin
            net.descriptions[label] = f"`{variable}` as it runs now, taken back to t = 0"
            self.rewound[variable] = label, sub(name(variable), mul(slope, TIME))
            self.moving.add(label)
            self.start, origin = net.at_start(), name(label)
        return add(origin, mul(slope, TIME))

    def steady(self, *values: Expr) -> bool:
        return self.moving.isdisjoint(self.net.reads(*values))

    def set_time(self, trigger: Expr) -> tuple[str, Expr] | None:
        """The trigger as `t > T`, `t >= T` or `t == T`, if that is all that it says."""
        test, negated = self.inline(trigger), False
        while test.op == "not":
            test, negated = test.args[0], not negated
        if test.op in COMPARISONS and (solved := self._solved(test)) and self.steady(solved[1]):
            op = _NEGATED[solved[0]] if negated else solved[0]
            return (op, solved[1]) if op in (">", ">=", "==") else None
        return None

    def instant(self, time: Expr, after: bool) -> Instant:
        return Instant(self.start(self.agreed(time)), after)

    def agreed(self, time: Expr) -> Expr:
        """Times that differ by round-off, as 0.1 + 0.2 and 0.3 do, are made the same."""
        value = self.start(time)
        known = next((each for each in self._times if math.isclose(each, value, rel_tol=_ROUND_OFF)), None)
        if known is None:
            self._times.append(value)
            return time
        return folded(add(time, num(known - value)))

    def just_after(self, time: Expr) -> Expr:
        return add(time, _moment(num(self.start(time)) if self.steady(time) else time))

    def condition(self, trigger: Expr, exact: bool) -> Expr:
        """For `when`. If `exact`, what is still false at a time turns true just after it."""
        written = self.inline(trigger)
        done: dict[Expr, Expr] = {}
        for each in walk([written]):
            new = apply(each.op, *(done[arg] for arg in each.args), value=each.value) if each.args else each
            if each.op == "not" and each.args[0].op in COMPARISONS and self._on_time_alone(each):
                new = apply(_NEGATED[each.args[0].op], *each.args[0].args)
            timed = new.op in COMPARISONS and self._on_time_alone(new)
            done[each] = self._time_test(new, exact) if timed else new
        test = done[written]
        if test.op == "==":  # `when` takes a bare equality for a slip, but `floor(t) == 5` is none
            return apply("and", apply(">=", *test.args), apply("<=", *test.args))
        found = trigger if test is written else test
        return found if test.op in CONDITIONS else apply("!=", found, ZERO)

    def onsets(self, trigger: Expr) -> list[Onset]:
        """The ways in which it can turn true with no event's help."""
        found: list[Onset] = []
        for test in dict.fromkeys(_rising(self.inline(trigger))):
            if not self._smooth.isdisjoint(names_in(test)):
                mirrored = apply(_MIRRORED[test.op], *reversed(test.args))
                found.append(Crossing(mirrored if self.steady(test.args[0]) else test))
            elif (solved := self._solved(test)) and solved[0] in ("<", "<="):
                continue
            elif solved and self.steady(solved[1]):
                found.append(self.instant(solved[1], solved[0] in (">", "!=")))
            elif self._on_time_alone(test):
                found.append(Switch(test))
        return found

    def coincide(self, a: Onset, b: Onset) -> bool:
        """False only if the two are sure to come apart, or would meet only by chance."""
        match a, b:
            case Crossing(), Crossing():
                return not self._apart(a.test, b.test)
            case (Switch(test), Instant(time)) | (Instant(time), Switch(test)):
                return self._can_switch(test, time)
            case Switch(), Switch():
                return True
        return a == b

    def is_vague(self, onset: Onset, time: float) -> bool:
        """Whether it comes just after this time, by a moment that can't be matched to another's."""
        if not isinstance(onset, Switch) or self._solved(onset.test) or not self._fixed(onset.test):
            return False
        return not self._holds(onset.test, time) and self._can_switch(onset.test, time)

    def _apart(self, a: Expr, b: Expr) -> bool:
        if a.args[0] is not b.args[0] or not self.steady(a.args[1], b.args[1]):
            return False
        return {a.op[0], b.op[0]} == {"<", ">"} or not math.isclose(*(self.start(e.args[1]) for e in (a, b)))

    def _fixed(self, test: Expr) -> bool:
        return self.steady(substitute(test, {"t": ZERO}))

    def _holds(self, test: Expr, time: float) -> bool:
        return bool(self.start(substitute(self._time_test(test, True), {"t": num(time)})))

    def _can_switch(self, test: Expr, time: float) -> bool:
        if not self._fixed(test):
            return True
        step = _NEARBY * max(1.0, time)
        return len({self._holds(test, each) for each in (time - step, time, time + step)}) > 1

    def _on_time_alone(self, value: Expr) -> bool:
        used = names_in(value)
        return "t" in used and self._smooth.isdisjoint(used)

    def _solved(self, test: Expr) -> tuple[str, Expr] | None:
        """A comparison that is linear in the time, with `t` alone on its left."""
        if not self._on_time_alone(test):
            return None
        op, (left, right) = test.op, test.args
        if "t" not in names_in(left):
            op, left, right = _MIRRORED[op], right, left
        gap = sub(left, right)
        if _has_steps(gap):
            return None
        slope = folded(Differentiator(["t"])(gap).get("t", ZERO))
        if not (self.steady(slope) and 0 < abs(self.start(slope)) < math.inf):
            return None
        left, right = (substitute(each, {"t": ZERO}) for each in (left, right))
        return op if self.start(slope) > 0 else _MIRRORED[op], folded(div(sub(right, left), slope))

    def _time_test(self, test: Expr, exact: bool) -> Expr:
        if (solved := self._solved(test)) is None:
            return self._held_back(test) if exact else test
        op, time = solved
        time = self.agreed(time) if self.steady(time) else time
        if op in (">", "<=") and not exact:
            return apply(op, TIME, time)
        reached, passed = apply(">=", TIME, time), apply(">=", TIME, self.just_after(time))
        before, until = apply("<", *reached.args), apply("<", *passed.args)
        during, outside = apply("and", reached, until), apply("or", before, passed)
        return {">=": reached, ">": passed, "<": before, "<=": until, "==": during, "!=": outside}[op]

    def _held_back(self, test: Expr) -> Expr:
        """Any other comparison of the time, kept false for a moment past each time at which it is false."""
        earlier = {"t": apply("max", ZERO, sub(TIME, _moment(TIME)))}
        if not _has_steps(*test.args):
            return apply("and", test, substitute(test, earlier)) if test.op in ("<", ">") else test
        # A floor steps at a whole number, and must not be held back; a ceiling steps just after it.
        ceilings = {
            each: substitute(each, earlier)
            for each in walk([test])
            if each.op == "floor"
            and (solved := self._solved(apply(">", *each.args, ZERO)))
            and solved[0] == "<"
        }
        left, right = map(Substitution(ceilings), test.args)
        size = next((abs(self.start(each)) for each in (right, left) if self.steady(each)), 0.0)
        margin = _MOMENT * (size or 1.0) * {">": 1, "<": -1}.get(test.op, 0)
        return apply(test.op, left, add(right, num(margin)))


def _moment(time: Expr) -> Expr:
    return folded(apply("max", num(_MOMENT), mul(num(_SHARE), time)))


def _has_steps(*values: Expr) -> bool:
    return any(each.op in (*CONDITIONS, "floor", "if") and "t" in names_in(each) for each in walk(values))


def _rising(test: Expr) -> Iterator[Expr]:
    """The comparisons whose turning true can make the test true."""
    stack, seen = [(test, False)], set[tuple[Expr, bool]]()
    while stack:
        each, negated = entry = stack.pop()
        if entry in seen:
            continue
        seen.add(entry)
        if each.op in ("and", "or", "not"):
            stack += [(arg, negated != (each.op == "not")) for arg in each.args]
            continue
        if each.op in COMPARISONS:
            yield apply(_NEGATED[each.op], *each.args) if negated else each
        elif each.op != "num":
            yield apply("==" if negated else "!=", each, ZERO)
        for inner in walk(each.args):
            if inner.op in COMPARISONS:
                yield from (inner, apply(_NEGATED[inner.op], *inner.args))

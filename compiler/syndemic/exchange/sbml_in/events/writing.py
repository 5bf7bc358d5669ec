"""SBML's events, as lines of `at` and `when`.

SBML keeps a queue. An event joins it when its trigger turns true, and mostly works out its values then; the
one of highest priority acts; and every trigger is looked at again. `.epi` lets all that are due act in the
order written before it looks again. Where that comes to the same, an event is one line, with values put by
in parameters if need be. Where it does not, the queue itself is written out.
"""

from collections.abc import Iterator, Mapping, Sequence

from syndemic.exchange.sbml_in.events.meetings import Meetings, Timed
from syndemic.exchange.sbml_in.events.triggers import Crossing, Instant, Onset, Switch, Triggers
from syndemic.exchange.sbml_in.mathml import piecewise
from syndemic.exchange.sbml_in.network import Jump, Network
from syndemic.exchange.sbml_in.products import cancelled
from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import ONE, TIME, ZERO, Expr, add, apply, choose, mul, name, num, sub
from syndemic.graph.flowgraph import Assignment, Event, Schedule

_ENDLESS = num(1e9)  # more turns than a run allows: `.epi` has no other way to stop one
_WAIT = num(1 + 1e-11)  # long enough for round-off to show every threshold that is crossed with the first


def read_events(net: Network) -> list[Event]:
    """The parameters that the events need are added to the network."""
    return _Events(net).read() if net.jumps else []


class _Events:
    def __init__(self, net: Network) -> None:
        self.net, self.triggers = net, Triggers(net)
        self.start, self.steady = self.triggers.start, self.triggers.steady
        self.shown = net.shown()
        self.before: list[Event] = []  # these only take note, ahead of any that act

    def read(self) -> list[Event]:
        events = [found for jump in self.net.jumps if (found := self._timed(jump))]
        meetings = Meetings(events, self.triggers)
        meetings.check(self.net)
        events, queued = meetings.order, meetings.queued()
        when = {each: self._when(each, self._is_seen(each, meetings)) for each in events}
        lines = [
            self._line(each, when[each], meetings.together[each].intersection(events[:place]))
            for place, each in enumerate(events)
            if each not in queued
        ]
        lines += self._queue([each for each in events if each in queued], when, meetings)
        return [*self.before, *lines]

    def _parameter(self, wanted: str, description: str) -> Expr:
        label = self.net.fresh(wanted)
        self.net.values[label], self.net.descriptions[label] = ZERO, description
        return name(label)

    def _timed(self, jump: Jump) -> Timed | None:
        """None if it never acts."""
        priority = self.start(jump.priority) if jump.priority else 0.0
        reads = self.net.reads(*jump.assignments.values(), *jump.scales.values())
        delay = self.start(jump.delay)
        set_time = self.triggers.set_time(jump.trigger)
        if not self.steady(jump.delay) or (delay != 0 and set_time is None):
            why = "has a delay, which `.epi` can express only if it is fixed and follows a set time"
            self.net.refusals.add(jump.line, f"{jump.what} {why}")
        elif delay < 0:
            self.net.refusals.add(jump.line, f"{jump.what} has a delay below zero")
        if set_time is None:
            onsets = self.triggers.onsets(jump.trigger)
            if jump.fires_at_start and self.start(self.triggers.condition(jump.trigger, True)):
                onsets.append(Instant(0.0))
            return Timed(jump, onsets, priority, self.net.reads(jump.trigger), reads)
        op, time = set_time
        if self.start(time) < 0 or (self.start(time) == 0 and op != ">"):
            if not jump.fires_at_start or (op == "==" and self.start(time) < 0):
                self.net.notes.append(f"Left out, as its time has come before a run starts: {jump.what}.")
                return None
            time, op = time if self.start(time) == 0 else ZERO, "==" if op == "==" else ">="
        if op == "==" and delay > 0 and not jump.persistent:
            self.net.notes.append(f"Left out, as it is called off before its delay ends: {jump.what}.")
            return None
        onset = self.triggers.instant(add(time, jump.delay), op == ">")
        return Timed(jump, [onset], priority, set(), reads, time, op == ">")

    def _is_seen(self, event: Timed, meetings: Meetings) -> bool:
        """Whether an output or another event could tell "at T" from "just after T"."""
        if not self.shown.isdisjoint(event.jump.assignments) or event.setters or event.sets_off:
            return True
        return any(
            other.setters or other.jump.delay is not ZERO or _close(event.onsets, other.onsets)
            for other in meetings.events
            if other is not event and other.clashes(event)
        )

    def _when(self, event: Timed, exact: bool) -> Schedule | Expr:
        """When it is due. What must be noted earlier than that goes in `before`."""
        jump, triggers = event.jump, self.triggers
        if exact and (event.after or any(isinstance(e, Instant) and e.after for e in event.onsets)):
            self.net.notes.append(
                "An event on `time > T` comes just after T, so the output at T is from before it."
            )
        if event.time is None:
            condition = triggers.condition(jump.trigger, exact)
            if jump.fires_at_start or not self.start(condition):
                return condition
            armed = self._parameter("armed", f"1 once the trigger of {jump.what} has been false")
            self.before.append(Event(apply("not", condition), (_set(armed, ONE),)))
            return apply("and", condition, apply("==", armed, ONE))

        def schedule(time: Expr, exact: bool) -> Schedule:
            time = triggers.agreed(time)
            return Schedule(triggers.just_after(time) if event.after and exact else time)

        if self.start(jump.delay) != 0 and jump.values_from_trigger and (put_by := self._put_by(jump)):
            self.before.append(Event(schedule(event.time, True), put_by))
            jump.values_from_trigger = False
        return schedule(folded(add(event.time, jump.delay)), exact)

    def _put_by(self, jump: Jump) -> tuple[Assignment, ...]:
        """Actions that work out the event's values, which it then takes from parameters."""
        actions = []
        for target, value in jump.assignments.items():
            if not self.steady(value):
                held = self._parameter(f"{target}_next", "a value that an event is about to assign")
                actions.append(_set(held, value))
                jump.assignments[target] = held
        return tuple(actions)

    def _actions(self, jump: Jump) -> tuple[Assignment, ...]:
        """All of an event's values are worked out before any is assigned."""
        targets = list(jump.assignments)
        reads = [self.net.reads(value) for value in jump.assignments.values()]
        tangled = any(not each.isdisjoint(targets[:place]) for place, each in enumerate(reads))
        put_by = self._put_by(jump) if tangled else ()
        values = jump.assignments | {
            e: cancelled(mul(jump.assignments[e], s)) for e, s in jump.scales.items()
        }
        values |= dict(self.triggers.rewound[each] for each in targets if each in self.triggers.rewound)
        return (*put_by, *(Assignment(target, value) for target, value in values.items()))

    def _line(self, event: Timed, when: Schedule | Expr, ahead: set[Timed]) -> Event:
        jump = event.jump
        overtaken = jump.values_from_trigger and any(each.feeds(event) for each in ahead)
        if overtaken and (put_by := self._put_by(jump)):
            self.before.append(Event(when, put_by))
        return Event(when, self._actions(jump))

    def _queue(
        self, events: Sequence[Timed], when: Mapping[Timed, Schedule | Expr], meetings: Meetings
    ) -> Iterator[Event]:
        """Each event is counted as due, and given its turn once all triggers have been looked at."""
        if not events:
            return
        turn = self._parameter("turn", "which of the events that are due acts next")
        self.net.notes.append(
            f"Events that can disturb each other at one instant act one at a time, as `{turn.value}` says."
        )
        dues = [
            self._parameter(f"{e.jump.label}_due", f"how often {e.jump.what} has yet to act") for e in events
        ]
        for each, due in zip(events, dues, strict=True):
            jump, trigger = each.jump, when[each]
            put_by = self._put_by(jump) if jump.values_from_trigger else ()
            count = add(due, ONE) if each.setters else ONE
            if put_by and meetings.may_lose_values(each):
                count = choose(self._overwrites(due, put_by), _ENDLESS, count)
            yield Event(trigger, (_set(due, count), *put_by))
            if not (jump.persistent or isinstance(trigger, Schedule)):
                yield Event(apply("not", trigger), (_set(due, ZERO),))
        ready = apply("and", apply("==", turn, ZERO), apply(">", add(*dues), ZERO))
        choices = [(apply(">", due, ZERO), num(place)) for place, due in enumerate(dues, 1)]
        choice = _set(turn, piecewise(choices, ZERO))
        crossings = dict.fromkeys(o.test for each in events for o in each.onsets if isinstance(o, Crossing))
        if len(crossings) > 1:
            moment = self._parameter("turn_time", "when the events that are due may act")
            wait = _set(moment, choose(apply(">", TIME, moment), mul(TIME, _WAIT), moment))
            yield from (Event(self.triggers.condition(each, False), (wait,)) for each in crossings)
            yield Event(apply("and", ready, apply(">=", TIME, moment)), (choice, _set(moment, TIME)))
        else:
            yield Event(ready, (choice,))
        for place, (each, due) in enumerate(zip(events, dues, strict=True), 1):
            done = _set(due, sub(due, ONE)), _set(turn, ZERO)
            yield Event(apply("==", turn, num(place)), (*self._actions(each.jump), *done))

    def _overwrites(self, due: Expr, put_by: Sequence[Assignment]) -> Expr:
        self.net.notes.append(
            "If an event is triggered again with other values while it waits its turn, SBML leaves the "
            "outcome to chance. The run then stops, saying that events fire again and again."
        )
        changes = add(*(apply("!=", name(each.name), each.value) for each in put_by))
        return apply("and", apply(">", due, ZERO), apply(">", changes, ZERO))


def _set(parameter: Expr, value: Expr) -> Assignment:
    return Assignment(parameter.value, value)


def _close(ours: Sequence[Onset], theirs: Sequence[Onset]) -> bool:
    """Whether two events may come at one time, or one just after the other."""
    times = [{each.time for each in onsets if isinstance(each, Instant)} for onsets in (ours, theirs)]
    return bool(times[0] & times[1]) or any(isinstance(each, Switch) for each in (*ours, *theirs))

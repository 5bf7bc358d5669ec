"""Schedules whose times events can move, rewritten as conditions on the clock.

The engine and the exporters all take this one form, so they can't disagree on when such an event happens.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

from syndemic.expr.nodes import (
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    apply,
    choose,
    div,
    mul,
    name,
    names_in,
    neg,
    num,
    sub,
)
from syndemic.graph.flowgraph import Assignment, Event, FlowGraph, Schedule

_ROUNDING = 1e-9  # a sum of periods may just miss the time that it stands for


def movers(graph: FlowGraph) -> dict[int, list[int]]:
    """For each event whose times other events set, or it does itself: the places of those events."""
    setters: dict[str, set[int]] = {}
    for place, event in enumerate(graph.events):
        for action in event.actions:
            if isinstance(action, Assignment) and action.name in graph.parameter:
                setters.setdefault(action.name, set()).add(place)
    if not setters:
        return {}

    def setting(*values: Expr) -> set[int]:
        return set().union(*(setters.get(each, ()) for each in names_in(*values)))

    for each in graph.parameters:
        if each.derived:
            setters[each.name] = setting(name(each.name), each.value)
    found = {
        place: setting(*(graph.inline(each) for each in (when.start, when.period, when.end) if each))
        for place, event in enumerate(graph.events)
        if isinstance(when := event.trigger, Schedule)
    }
    return {place: sorted(each) for place, each in found.items() if each}


def followed(
    graph: FlowGraph, fresh: Callable[[str], str], overshoot: float = 0.0
) -> tuple[tuple[Event, ...], dict[str, Expr]]:
    """The events, with no schedule left that can move; and the variables that they need, with first values.

    `overshoot` is the share by which a solver passes each time that it stops at.
    """
    events, memory = list(graph.events), dict[str, Expr]()

    def variable(label: str, first: Expr) -> Expr:
        memory[key := fresh(label)] = first
        return name(key)

    def note(place: int, *records: tuple[Expr, Expr]) -> None:
        first = [Assignment(each.value, value) for each, value in records]
        events[place] = replace(events[place], actions=(*first, *events[place].actions))

    for place, moved_by in movers(graph).items():
        schedule, label = graph.events[place].trigger, f"event_{place + 1}"
        assert isinstance(schedule, Schedule)
        last, moved = variable(f"{label}_last", num(-1)), variable(f"{label}_moved", ZERO)
        time = start = graph.inline(schedule.start)
        note(place, (last, TIME))
        if schedule.period:
            # A new period counts from the last time that it happened, unless the start has moved since.
            began = variable(f"{label}_began", ZERO)
            note(place, (began, start))
            same = apply("and", apply(">=", last, ZERO), apply("==", began, start))
            time = _next(choose(same, last, start), graph.inline(schedule.period), last, moved)
        for each in moved_by:
            note(each, (moved, TIME))
        due = [
            apply(">=", mul(TIME, num(1 + overshoot)), time),
            apply(">", time, mul(last, num(1 + _ROUNDING))),
            apply(">=", time, mul(moved, num(1 - _ROUNDING))),
        ]
        if schedule.end:
            due.append(apply("<=", time, mul(graph.inline(schedule.end), num(1 + _ROUNDING))))
        events[place] = replace(events[place], trigger=reduce(partial(apply, "and"), due))
    return tuple(events), memory


def _next(anchor: Expr, period: Expr, last: Expr, moved: Expr) -> Expr:
    """The first of anchor, anchor + period, ... that is after `last` and not before `moved`."""

    def whole_periods(span: Expr) -> Expr:
        return apply("floor", add(div(span, period), num(_ROUNDING)))

    count = apply("max", add(whole_periods(sub(last, anchor)), ONE), neg(whole_periods(sub(anchor, moved))))
    return add(anchor, mul(apply("max", count, ZERO), period))

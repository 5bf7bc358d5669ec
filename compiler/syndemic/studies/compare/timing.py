"""How a scenario that starts later meets the model's own events: those gone by, due then, and to come."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from syndemic.expr.nodes import COMPARISONS, Expr, name, names_in, num, sub, walk
from syndemic.expr.tape import Array, Mask, Tape
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import (
    Assignment,
    Definition,
    Event,
    FlowGraph,
    Parameter,
    Scenario,
    Schedule,
    amount,
)
from syndemic.graph.schedules import movers
from syndemic.studies.design import Design
from syndemic_dsl.errors import UsageError

_ROUNDING = 1e-9  # of a time: 2025.3 less 2010 is not quite 15.3
_BENDS = ("min", "max", "abs", "exp", "tanh")  # of which ramps and smooth switches are made
LEAD = 1e-8  # the share of its time by which a scenario comes before the events that are due then


def starting(standing: Design, start: float, actions: Sequence[Assignment]) -> Design:
    """The changes come before any event at `start`, which so sees them. Those that it would undo come after.

    The baseline gets events too, so that the solver takes the same steps through their shared past.
    """
    graph = standing.graph
    events = [*graph.events, Event(Schedule(num(start)), tuple(actions))]
    if any(_is_due(standing, each, start) for each in graph.events):
        after = _waiting(standing, start, actions)
        first = Event(Schedule(num(start * (1 - LEAD))), tuple(e for e in actions if e.name not in after))
        events[-1:] = [first, Event(Schedule(num(start)), tuple(e for e in actions if e.name in after))]
    return Design(replace(graph, events=tuple(events), structure={}), standing.columns)


def first_instant(standing: Design, start: float) -> float:
    """When the changes are made, and no event that is due at `start` has yet acted on them."""
    return (
        start * (1 - LEAD / 2) if any(_is_due(standing, e, start) for e in standing.graph.events) else start
    )


def _waiting(standing: Design, start: float, actions: Sequence[Assignment]) -> set[str]:
    """The changes that an event at `start` would overwrite, or that are made from what it sets."""
    graph, names = standing.graph, {each.name for each in actions}
    due = [e for e in graph.events if _is_due(standing, e, start) and not _is_moved(graph, e, names)]
    sets = {each.name for event in due for each in _assignments(event)}
    after = {each for event in due for each in _overwritten(event, names)}
    for each in actions:
        if (used_by(graph, each.value) - {each.name}) & (sets | after):
            after.add(each.name)
    return after


def check_times(
    scenario: Scenario, standing: Design, changed: Design, start: float, valid: Mask
) -> list[str]:
    """An event or a switch that is moved from the past would happen twice, and one moved into it never.

    That is an error. Where what moves may be no date at all, as the top of a ramp, it is a warning.
    """
    calendar, warnings = standing.graph.calendar, []
    for what, *times, sure in _moments(scenario, standing, changed):
        old, new, _ = np.broadcast_arrays(*times, valid)
        first = np.minimum(old, new)
        if (lost := valid & ~np.isclose(old, new, 1e-12, 0) & (first < start * (1 - _ROUNDING))).any():
            run = int(np.where(lost, first, np.inf).argmin())
            some = f" in {lost.sum():,} of {len(lost):,} draws" * (not lost.all())
            fix = f"give --from {calendar.short(first[run])} or earlier, or " * bool(first[run] > 0)
            was, now = (calendar.short(e) if e < np.inf else "never" for e in (old[run], new[run]))
            moves, past = f"`{scenario.name}` moves {what} from {was} to {now}", calendar.short(start)
            if sure:
                raise UsageError(
                    f"{moves}, which would change the past before {past}{some}: {fix}leave out --from"
                )
            warnings.append(
                f"{moves}{some}, but the past before {past} stays as it was: "
                f"for its whole effect, {fix}leave out --from"
            )
    return warnings[:1]


def _moments(
    scenario: Scenario, standing: Design, changed: Design
) -> Iterator[tuple[str, Array, Array, bool]]:
    """What happens at a time, that time without and with the scenario, and whether it is surely a date."""
    graph, names = standing.graph, [each.name for each in scenario.assignments]
    roots = [*graph.fluxes, *(graph.inline(each.value) for each in graph.definitions)]
    for event in graph.events:
        if isinstance(when := event.trigger, Schedule):
            yield _called(event), _values(standing, when.start), _values(changed, when.start), True
        else:
            roots.append(graph.inline(when))
    reset = {each.name for event in graph.events for each in _assignments(event)}
    for gap, sharp in _switches(graph, roots):
        behind = used_by(graph, gap)
        if moved := [each for each in names if each in behind]:
            what = f"the {'switch' if sharp else 'bend'} in time that uses {quoted(moved)}"
            yield what, _zero(standing, gap), _zero(changed, gap), sharp and behind.isdisjoint(reset)


def _switches(graph: FlowGraph, roots: Sequence[Expr]) -> Iterator[tuple[Expr, bool]]:
    """Straight lines in `t` at whose zero something jumps (True) or bends."""
    degree: dict[Expr, int] = {}  # in `t`; 2 or more stands for any other shape, or a use of the state
    for each in walk(roots):
        inner = [degree[arg] for arg in each.args]
        most = max(inner, default=0)
        if each.op == "name":
            degree[each] = 1 if each is name("t") else 0 if each.value in graph.parameter else 2
        elif each.op == "mul":
            degree[each] = min(sum(inner), 2)
        elif (
            each.op in ("add", "neg")
            or (each.op in ("div", "share") and not inner[1])
            or (each.op == "if" and not inner[0])
        ):
            degree[each] = most
        else:
            degree[each] = 2 if most or each.op in ("cumulative", "query", "lag") else 0
        if most == 1 and each.op in (*COMPARISONS, *_BENDS):
            yield sub(*each.args) if len(inner) == 2 else each.args[0], each.op in COMPARISONS


def _zero(design: Design, line: Expr) -> Array:
    """When it crosses zero: 0 if that is before the run, and infinity if it is level."""
    far = 2.0**20  # so that rounding leaves the slope alone
    first = _values(design, line)
    with np.errstate(all="ignore"):
        time = first / (first - _values(design, line, far)) * far
    return np.where(np.isfinite(time), np.maximum(time, 0), np.inf)


def clashes(scenario: Scenario, standing: Design, changed: Design, start: float | None) -> list[str]:
    """Warnings of the events that end what the scenario does, go unheeded by it, or come too soon for it."""
    graph, found = standing.graph, []
    values = {each.name: each.value for each in scenario.assignments if each.name in graph.parameter}
    used = used_by(graph, *values.values()) - values.keys()
    after = _waiting(standing, start, scenario.assignments) if start else set()
    unforeseen = movers(graph)
    for place, event in enumerate(graph.events):
        sets = [each.name for each in _assignments(event)]
        when = event.trigger
        known = isinstance(when, Schedule) and place not in unforeseen
        last = _last(changed, when) if isinstance(when, Schedule) and known else np.array([np.inf])
        if not start or (last > start * (1 + _ROUNDING)).any() or _is_moved(graph, event, values):
            if reset := _overwritten(event, values):
                found.append(
                    f"an event gives {quoted(reset)} a new value, which ends the change "
                    f"that `{scenario.name}` makes"
                )
            if start and (missed := [each for each in sets if each in used]):
                found.append(
                    f"with --from, the values of `{scenario.name}` are worked out once, and do not follow "
                    f"the event that changes {quoted(missed)} later"
                )
        if not start:
            continue
        reads = used_by(graph, *map(amount, event.actions), *[when] if isinstance(when, Expr) else [])
        read = [each for each in values if each in reads and each not in sets]
        gone = last < start * (1 - _ROUNDING)
        if not gone.any() and _is_due(standing, event, start):
            read, gone = [each for each in read if each in after], ~gone
        if read and (gone.any() or not known):
            happens = "happens" if gone.all() else "may happen"
            found.append(
                f"{_called(event)} {happens} before `{scenario.name}` changes {quoted(read)}, and then uses "
                "the value as it stands: for the scenario to act on it, give an earlier --from"
            )
    initial = used_by(graph, *(each.initial for each in graph.compartments))
    if start and (spent := [each for each in values if each in initial]):
        found.append(f"with --from, the initial values do not follow {quoted(spent)} in `{scenario.name}`")
    return found


def _called(event: Event) -> str:
    return f"the event on line {event.span.line}" if event.span else "an event"


def _assignments(event: Event) -> list[Assignment]:
    return [each for each in event.actions if isinstance(each, Assignment)]


def _overwritten(event: Event, names: Collection[str]) -> list[str]:
    return [e.name for e in _assignments(event) if e.name in names and not {*names_in(e.value)} & {*names}]


def used_by(graph: FlowGraph, *roots: Expr) -> set[str]:
    """The names that these use, and those that each definition or derived parameter among them does."""
    found = set(names_in(*roots))
    named: list[Parameter | Definition] = [*graph.parameters, *graph.definitions]
    for each in reversed(named):
        found.update(names_in(each.value) if each.name in found else ())
    return found


def _is_moved(graph: FlowGraph, event: Event, names: Collection[str]) -> bool:
    """Whether its times depend on these parameters."""
    if not isinstance(when := event.trigger, Schedule):
        return False
    return not used_by(graph, *filter(None, (when.start, when.period, when.end))).isdisjoint(names)


def _values(design: Design, time: Expr, at: float = 0.0) -> Array:
    graph = design.graph
    tape = Tape([*graph.base_values, "t"], [graph.inline_derived(graph.inline(time))])
    return np.asarray(tape(np.vstack([design.parameters.T, np.full(design.runs, at)])).ravel())


def _last(design: Design, when: Schedule) -> Array:
    if not when.period:
        return _values(design, when.start)
    return _latest(design, when, _values(design, when.end)) if when.end else np.array([np.inf])


def _latest(design: Design, when: Schedule, limit: Array | float) -> Array:
    """The last of its times up to `limit`, or else its first."""
    first = _values(design, when.start)
    if not when.period:
        return first
    period = _values(design, when.period)
    limit = np.minimum(limit, _values(design, when.end)) if when.end else limit
    with np.errstate(all="ignore"):
        return np.asarray(first + period * np.maximum(np.floor((limit - first) / period + _ROUNDING), 0))


def _is_due(design: Design, event: Event, time: float) -> bool:
    if not isinstance(when := event.trigger, Schedule):
        return False
    return bool(np.isclose(_latest(design, when, time), time, _ROUNDING, 0).any())

"""From `at`, `every` and `when` to events."""

from collections.abc import Iterator
from dataclasses import replace

from syndemic.expr.nodes import CONDITIONS, ZERO, Expr, name, names_in
from syndemic.graph.assign import assign
from syndemic.graph.check_values import in_range, out_of_range
from syndemic.graph.flowgraph import Assignment, Event, FlowGraph, Schedule, Transfer
from syndemic.graph.schedules import movers
from syndemic.passes.lowering.calendar import doubt_year
from syndemic.passes.lowering.expressions import evaluated, lower
from syndemic.passes.lowering.quantities import lower_duration, lower_new_value
from syndemic.passes.lowering.scope import Scope, broken
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import errors_in
from syndemic_dsl.source import Span


def lower_events(file: syntax.File, graph: FlowGraph, scope: Scope) -> FlowGraph:
    """An event that has a fault is reported and left out."""
    events, doubts = [], []
    for written in file.all(syntax.Event):
        known = len(scope.problems)
        trigger = (
            _condition(written.condition, scope) if written.condition else _schedule(written, graph, scope)
        )
        # The strata of one line act together, so that a year's ageing moves each cohort just one step.
        lines: dict[Span, list[Assignment | Transfer]] = {}
        for action in written.actions:
            if isinstance(action, syntax.Assignment):
                lines.setdefault(action.span, []).append(_assignment(action, graph, scope))
            elif isinstance(action, syntax.Flow):
                lines.setdefault(action.span, []).extend(_transfers(action, graph, scope))
        actions = tuple(each for line in lines.values() for each in line)
        if not errors_in(scope.problems[known:]):
            events.append(Event(trigger, actions, written.span))
            doubts.append([each for each in scope.problems[known:] if each.code == "W695"])
    if not events:
        return graph
    graph = replace(graph, events=tuple(events))
    # A time that can't be reached at first may only be waiting for another event to set it.
    waiting = {each for place in movers(graph) for each in doubts[place]}
    scope.problems[:] = [each for each in scope.problems if each not in waiting]
    return graph


def _condition(written: syntax.Expression, scope: Scope) -> Expr:
    condition = lower(written, scope)
    test = scope.inline(condition)
    if test.op not in CONDITIONS and not broken(test):
        scope.report("E691", written.span, written=written.written)
    elif test.op == "==" and (scope.on_compartments(test) or scope.on_time(test)):
        scope.report("E692", written.span, written=written.written)
    return condition


def _schedule(written: syntax.Event, graph: FlowGraph, scope: Scope) -> Schedule:
    def lowered(quantity: syntax.Quantity | None, moment: bool = True) -> tuple[Expr | None, float | None]:
        if quantity is None:
            return None, None
        value = lower_duration(quantity, scope)
        if scope.on_compartments(value) or scope.on_time(value) or (quantity.unit and quantity.unit.per):
            scope.report("E693", quantity.span, written=quantity.written)
        elif isinstance(quantity.value, syntax.Text) and not (quantity.unit or moment):
            scope.report("E686", quantity.span, written=quantity.value.written)
        if moment and not quantity.unit:
            doubt_year(quantity.value, scope)
        value = scope.calendar.since_start(value) if moment else value
        return value, _constant(value, quantity.span, graph, scope)

    (start, first), (end, last) = lowered(written.start), lowered(written.end)
    period, step = lowered(written.period, moment=False)
    if written.period and step is not None and step <= 0:
        scope.report("E694", written.period.span, value=f"{step:g}")
    if written.end and last is not None and last < max(first or 0.0, 0.0):
        scope.report(
            "W695",
            written.end.span,
            why=f"it ends before {'it' if last < (first or 0.0) and written.start else 'a run'} starts",
        )
    elif written.start and not written.period and first is not None and first < 0:
        scope.report("W695", written.start.span, why=f"a run starts at {scope.calendar.words(0)}")
    return Schedule(start or ZERO, period, end)


def _constant(value: Expr, span: Span, graph: FlowGraph, scope: Scope) -> float | None:
    """The value, if parameters alone settle it."""
    faulty = errors_in(scope.problems)  # then a parameter may have no value
    if faulty or not all(each in graph.parameter for each in names_in(value)):
        return None
    return evaluated(value, graph.parameter_values, span, scope)


def _assignment(written: syntax.Assignment, graph: FlowGraph, scope: Scope) -> Assignment:
    text, value = written.name.text, lower_new_value(written, graph, scope)
    parameter = graph.parameter.get(text)
    number = None if names_in(value) else _constant(value, written.quantity.span, graph, scope)
    if number is not None and parameter and not in_range(parameter, number):
        scope.problems.append(replace(out_of_range(parameter, number), span=written.quantity.span))
    elif number is not None and number < 0 and not parameter:
        scope.report("E696", written.quantity.span, what=f"`{text}`", value=f"{number:g}")
    elif number is not None and parameter and number < 0:
        problems = assign(graph, [Assignment(text, value)])[1]
        scope.problems += [replace(each, span=written.span) for each in problems if each.code == "E307"][:1]
    return Assignment(text, value, written.span)


def _transfers(written: syntax.Flow, graph: FlowGraph, scope: Scope) -> Iterator[Transfer]:
    amount = lower(written.rate, scope)
    if written.joined or written.split:
        scope.report("E234", written.span)
        return
    if not scope.require_ends(written):
        return
    target = written.target.text if written.target else None
    if written.per_capita or written.name or written.as_transition:
        scope.report("E697", written.span)
    elif target in [each.text for each in written.sources] or not (written.sources or target):
        scope.report("E212", written.span)
    elif (number := _constant(amount, written.rate.span, graph, scope)) is not None and number < 0:
        scope.report("E696", written.rate.span, what="the number moved", value=f"{number:g}")
    sources = [member for each in written.sources for member in names_in(scope.inline(name(each.text)))]
    for source in [each for each in sources if each != target] if written.sources else [None]:
        yield Transfer(source, target, amount, written.span)

"""From `x(t - tau)` to a lag, and the checks that need the whole model."""

from collections.abc import Iterator
from dataclasses import replace

from syndemic.expr.evaluate import folded
from syndemic.expr.nodes import BROKEN, ZERO, Expr, add, lag, names_in, neg, walk
from syndemic.graph.check_values import check_delays
from syndemic.graph.delays import changing_parameters, steadiness
from syndemic.graph.dimensions import in_words
from syndemic.graph.flowgraph import Delay, FlowGraph
from syndemic.passes.lowering.scope import Scope, WrittenLag, broken
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, diagnose, errors_in


def lower_lag(call: syntax.Call, subject: Expr, terms: list[tuple[str, Expr]], scope: Scope) -> Expr:
    """`terms` are those beside `t`, each with its sign."""
    delay = add(*(value if sign == "-" else neg(value) for sign, value in terms))
    if broken(subject, delay):
        return BROKEN
    parts = walk([delay := folded(scope.inline(delay))])
    asks = any(each.op in ("query", "cumulative") for each in parts)
    if asks or scope.on_compartments(delay) or scope.on_time(delay):
        return scope.report("E760", call.span, written=call.written)
    if isinstance(power := scope.dimensions(delay), float) and power not in (0, 1):
        shown = " + ".join(names_in(delay))
        scope.report("W301", call.span, written=shown, found=in_words(power), wanted=in_words(1.0))
    asked = [each.value[0] for each in walk([subject]) if each.op == "query"]
    if terms and (others := [each for each in asked if each not in ("carriers", "incidence")]):
        return scope.report("E764", call.span, name=call.function.written, function=others[0])
    scope.lags.append(WrittenLag(call, subject, delay))
    return lag(subject, delay)


def lower_delays(graph: FlowGraph, scope: Scope) -> FlowGraph:
    if not scope.lags or errors_in(scope.problems):
        return graph
    scope.problems += _faults(graph, scope)
    return replace(graph, delays=_delays(scope), structure={})


def check_asked_delays(graph: FlowGraph, scope: Scope) -> None:
    """Of an expression that a caller gave."""
    if scope.lags:
        scope.problems += [*_faults(graph, scope), *check_delays(_delays(scope), graph.parameter_values)]


def _delays(scope: Scope) -> tuple[Delay, ...]:
    first: dict[Expr, Delay] = {}
    for call, _, delay in scope.lags:
        if delay is not ZERO:
            first.setdefault(delay, Delay(delay, call.written, call.span))
    return tuple(first.values())


def _faults(graph: FlowGraph, scope: Scope) -> Iterator[Diagnostic]:
    steady, changing = steadiness(graph), changing_parameters(graph)
    for call, subject, delay in scope.lags:
        word, inside = call.function.text, call.arguments[0].written
        behind = names_in(delay, graph.inline_derived(delay))
        if moved := [each for each in behind if each in changing or each in graph.controls]:
            by = "is a control" if moved[0] in graph.controls else "is changed by an event"
            yield diagnose("E762", call.span, written=call.written, name=moved[0], by=by)
        # One stratum of a formula may be steady while the others are not.
        kind = scope.kinds.get(word)
        if (kind == "parameter" or (kind == "let" and "[" not in word)) and steady(subject):
            shown = call.written.partition("(")[0].strip()
            if inside == "t":
                yield diagnose("E214", call.span, name=shown)
            else:
                yield diagnose("E763", call.span, name=shown, time=inside)

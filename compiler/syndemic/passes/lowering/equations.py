"""From the equations of a model to its flows, and to warnings of what did not pair."""

from dataclasses import replace

from syndemic.expr.nodes import BROKEN, Expr, neg, node
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.passes.lowering.expressions import lower
from syndemic.passes.lowering.scope import Scope, broken
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import errors_in


def lower_equations(file: syntax.File, graph: FlowGraph, scope: Scope) -> FlowGraph:
    written: dict[str, syntax.Equation] = {}
    equations: dict[str, Expr] = {}
    for each in file.all(syntax.Equation):
        values = [lower(term.value, scope) for term in each.terms]
        if each.compartment and scope.require(each.compartment, ["compartment"]):
            written[each.compartment.text] = each
            signed = (v if sign == "+" else neg(v) for sign, v in zip(each.signs, values, strict=True))
            # Untidied, so that the sum has one argument for each written term.
            equations[each.compartment.text] = node("add", tuple(signed))
    for flow in graph.flows:
        for end in (flow.source, flow.target):
            if end in written:
                scope.report("E502", flow.span, name=end, line=written[end].span.line)
    # With one term unread, its partner would be blamed too.
    if not equations or broken(*equations.values()) or errors_in(scope.problems):
        return graph

    for text, value in equations.items():  # pairing looks into every definition
        if scope.bounded(graph.inline_derived(value), written[text].span, "write it as flows") is BROKEN:
            return graph

    from syndemic.passes.equations.pairing import recover_flows

    terms = {(text, at): term for text, each in written.items() for at, term in enumerate(each.terms)}
    marked = {place for place, term in terms.items() if term.as_transition}
    found = recover_flows(equations, graph, marked)
    for place in marked - {place for flow, place in found.flows if flow.target}:
        scope.report("E504", terms[place].span)
    for slip in found.slips:
        shown = {"term": to_text(slip.term), "fix": to_text(slip.fix) if slip.fix else ""}
        scope.report(slip.code, terms[slip.place].span, name=slip.place[0], other=slip.other, **shown)
    flows = [replace(flow, span=terms[place].span) for flow, place in found.flows]
    flows.sort(key=lambda flow: (flow.span.line, flow.span.column) if flow.span else (0, 0))
    return replace(graph, flows=(*graph.flows, *flows), structure={})

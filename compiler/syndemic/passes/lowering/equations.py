"""From the equations of a model to its flows, and to warnings of what did not pair."""

from dataclasses import replace

from syndemic.expr.nodes import BROKEN, Expr, neg, node
from syndemic.expr.text import to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.passes.lowering.expressions import lower
from syndemic.passes.lowering.scope import Scope, broken
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import errors_in

_CODES = {
    "not proportional": "W501",
    "never leaves": "W502",
    "never arrives": "W503",
    "coefficients": "W504",
    "sign": "W505",
}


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

    populations: dict[str, list[str]] = {}
    for compartment in graph.compartments:
        populations.setdefault(compartment.population or "", []).append(compartment.name)
    derived = {each.name: each.value for each in graph.parameters if each.derived}
    definitions = {each.name: each.value for each in graph.definitions}
    marked = {
        (text, i) for text, e in written.items() for i, term in enumerate(e.terms) if term.as_transition
    }
    forces = [each.name for each in graph.definitions if each.kind == "force"]
    found = recover_flows(
        equations, definitions, populations, graph.parameter_values, marked, derived, forces=forces
    )
    gains = {place for flow, place in zip(found.flows, found.places, strict=True) if flow.target}
    for text, origin in marked - gains:
        scope.report("E504", written[text].terms[origin].span)
    for slip in found.slips:
        scope.report(
            _CODES[slip.kind],
            written[slip.compartment].terms[slip.origin].span,
            name=slip.compartment,
            term=to_text(slip.term),
            other=slip.other,
            fix=to_text(slip.fix) if slip.fix else "",
        )
    flows = [
        replace(flow, span=written[text].terms[origin].span)
        for flow, (text, origin) in zip(found.flows, found.places, strict=True)
    ]
    flows.sort(key=lambda flow: (flow.span.line, flow.span.column) if flow.span else (0, 0))
    return replace(graph, flows=(*graph.flows, *flows), structure={})

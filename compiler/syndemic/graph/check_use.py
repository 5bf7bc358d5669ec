"""Warns of what a model declares to no effect: the usual trace of a flow that was left out."""

from __future__ import annotations

from collections.abc import Iterator, Set

from syndemic.expr.nodes import ZERO, names_in
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.diagnostics import Diagnostic, diagnose


def check_use(graph: FlowGraph, used: Set[str]) -> Iterator[Diagnostic]:
    """`used` holds the names that any expression of the file mentions."""
    for parameter in graph.parameters:
        if parameter.name not in used:
            yield diagnose("W201", parameter.span, name=parameter.name)

    in_flows = set(names_in(*(flow.rate for flow in graph.flows)))
    for each in reversed(graph.definitions):
        if each.name in in_flows:
            in_flows.update(names_in(each.value))
        elif each.kind == "force":
            yield diagnose("W203", each.span, name=each.name)

    reached = _reached(graph)
    for compartment in graph.compartments:
        if compartment.name not in reached:
            yield diagnose("W202", compartment.span, name=compartment.name)


def _reached(graph: FlowGraph) -> set[str | None]:
    targets: dict[str | None, list[str | None]] = {}
    for flow in graph.flows:
        targets.setdefault(flow.source, []).append(flow.target)
    stack: list[str | None] = [None, *(each.name for each in graph.compartments if each.initial is not ZERO)]
    stack += [each.name for scenario in graph.scenarios for each in scenario.assignments]
    reached: set[str | None] = set()
    while stack:
        if (each := stack.pop()) not in reached:
            reached.add(each)
            stack += targets.get(each, [])
    return reached

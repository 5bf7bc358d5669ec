"""A model's text, compiled and checked."""

from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.passes.build import build
from syndemic_dsl.diagnostics import Diagnostic
from syndemic_dsl.errors import ModelError
from syndemic_dsl.source import Source


def check(source: Source) -> tuple[FlowGraph, tuple[Diagnostic, ...]]:
    """The flow graph, and the warnings in the order of the text. Faults raise `ModelError`."""
    graph, warnings = build(source)
    found = sorted(
        (*warnings, *classify(graph).diagnostics), key=lambda each: (each.line or 0, each.column or 0)
    )
    if any(each.severity == "error" for each in found):
        raise ModelError(found)
    return graph, tuple(found)

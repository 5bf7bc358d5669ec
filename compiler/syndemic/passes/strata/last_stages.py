"""Warns of a chain of stages that leads nowhere, because `next` has no flow to give at the last one."""

from collections.abc import Iterator

from syndemic.expr.text import split_strata
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import FlowGraph, Transfer
from syndemic.grouping import grouped
from syndemic.passes.strata.loops import STEPS
from syndemic_dsl import syntax
from syndemic_dsl.diagnostics import Diagnostic, diagnose


def open_stages(written: syntax.File, graph: FlowGraph) -> Iterator[Diagnostic]:
    """`written` is the file before its strata were expanded."""
    flows = (each for each in syntax.walk(*written.declarations) if isinstance(each, syntax.Flow))
    stepping = {each.span for each in flows if _steps(each)}
    if not stepping:
        return
    exits = grouped((flow.source, flow) for flow in graph.flows)
    entries = grouped((flow.target, flow) for flow in graph.flows)
    moved = {each.source for event in graph.events for each in event.actions if isinstance(each, Transfer)}
    for flow in graph.flows:
        before, last = flow.source, flow.target
        if not (flow.span in stepping and before and last) or last in moved or len(entries[last]) > 1:
            continue
        deaths = {each.rate for each in exits[before] if each.target is None}
        stuck = all(each.target is None and each.rate in deaths for each in exits[last])
        if stuck and not _ageing(before, last, graph):
            stepping.remove(flow.span)
            but = ", but as they leave every stage" if exits[last] else ""
            yield diagnose("W631", flow.span, name=last, but=but)


def _steps(flow: syntax.Flow) -> bool:
    return any(
        isinstance(each, syntax.Call) and each.function.text in STEPS for each in syntax.walk(*flow.ends)
    )


def _ageing(before: str, last: str, graph: FlowGraph) -> bool:
    """Whether the whole population has the last label, as with ages, where people are meant to stay."""
    label = set(split_strata(last)[1]) - set(split_strata(before)[1]) or set(split_strata(last)[1])
    population = stem(graph.compartments[graph.position[last]].population or "")
    kin = [
        split_strata(each.name) for each in graph.compartments if stem(each.population or "") == population
    ]
    stems = {text for text, _ in kin}
    return len(stems) > 1 and stems == {text for text, labels in kin if label.issubset(labels)}

"""The quick way to change a parameter's number, for sweeps and fits.

Sums, products and quotients of positive numbers are positive. So if a positive parameter stays positive and
each difference that it enters keeps its sign, a model that passed its checks still passes them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import Expr, name, names_in, num, walk
from syndemic.graph.check_values import in_range
from syndemic.graph.flowgraph import FlowGraph

_ORDINARY = (1e-30, 1e30)  # beyond these a product might overflow
_KEEP_SIGN = ("num", "name", "mul", "div", "share", "neg", "sqrt", "abs", "min", "max", "cumulative", "query")


def with_same_signs(graph: FlowGraph, numbers: Mapping[str, float]) -> FlowGraph | None:
    """The graph with these values, in the model's unit; None if only the full checks can vouch for it."""
    before, watched = graph.base_values, _watched(graph)
    differences: list[Expr] = []
    for text, number in numbers.items():
        if before.get(text, 0) <= 0 or not _ORDINARY[0] < number < _ORDINARY[1]:
            return None
        if (found := watched.get(text, [])) is None or not in_range(graph.parameter[text], number):
            return None
        differences += found
    if min(before.values(), default=0) < 0:
        return None
    if differences:
        old, new = Evaluator(before), Evaluator({**before, **numbers})
        if not all(old(each) > 0 and new(each) > 0 for each in differences):
            return None
    parameters = [
        replace(each, value=num(numbers[each.name])) if each.name in numbers else each
        for each in graph.parameters
    ]
    changed = replace(graph, parameters=tuple(parameters))
    for each in graph.compartments:
        if each.initial.op != "num" and not numbers.keys().isdisjoint(
            names_in(graph.inline_derived(each.initial))
        ):
            return None
    return changed


def _watched(graph: FlowGraph) -> dict[str, list[Expr] | None]:
    """For each base parameter, the sums to watch; None if it enters something that signs do not settle."""
    found = graph.structure.get("watched sums")
    if isinstance(found, dict):
        return found
    inline = graph.inline_derived
    derived = [each for each in graph.parameters if each.derived]
    roots = [flow.rate for flow in graph.flows] + [each.value for each in graph.observables]
    order = walk([inline(root) for root in (*roots, *(name(each.name) for each in derived))])
    watched: dict[str, list[Expr] | None] = {}
    signed: set[Expr] = set()  # what may be negative
    for each in order:
        mixed = not signed.isdisjoint(each.args)
        if mixed or each.op in ("neg", "log", "sin", "cos") or (each.op == "num" and each.value < 0):
            signed.add(each)
        if each.op in _KEEP_SIGN or (each.op == "add" and not mixed):
            continue
        used = names_in(each)
        fixed = each.op == "add" and all(text in graph.base_values for text in used)
        for text in used:
            sums = watched.setdefault(text, [])
            watched[text] = [*sums, each] if fixed and sums is not None else None
    for parameter in derived:
        if parameter.bounds:
            watched.update(dict.fromkeys(names_in(inline(parameter.value))))
    graph.structure["watched sums"] = watched
    return watched

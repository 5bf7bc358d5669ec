"""dN/dt as a paper writes it."""

from collections.abc import Sequence

from syndemic.algebra.writing import Writer
from syndemic.expr.nodes import Expr, add, div, mul, name, names_in
from syndemic.expr.text import terms
from syndemic.graph.flowgraph import FlowGraph


def tidy_balance(graph: FlowGraph, balance: Expr, members: Sequence[str]) -> Expr:
    """Gathers a rate that every member shares, so that `mu*S + mu*I` is `mu*N`."""
    # Few, in the proportions of the start, so that `K - I` and `N - I` stay that way round.
    few = {key: 1e-9 * (size or 1e-9) for key, size in zip(graph.names, graph.initial_values, strict=True)}
    write = Writer({**graph.parameter_values, **few})
    left = list(terms(write(balance), "add"))
    populations = {each.population for each in graph.compartments if each.name in members}
    if len(populations) == 1 and (total := populations.pop()):
        whole = [name(each.name) for each in graph.compartments if each.population == total]
        for term in [each for each in left if whole[1:] and whole[0].value in names_in(each)]:
            rate = div(term, whole[0])
            shared = {write(mul(rate, each)) for each in whole}
            if shared.issubset(left):
                left = [*(each for each in left if each not in shared), mul(rate, name(total))]
    return write(add(*left))

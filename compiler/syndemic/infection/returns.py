"""The delayed gains that bring back those who left: travellers, or cases who relapse.

`I1 -> at m` and `-> I2 total m * exp(-d * tau) * I1(t - tau)` are one move, through a class that has no
compartment. Births can look the same, where they make up for deaths.
"""

from collections.abc import Container, Iterator
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

from syndemic.expr.nodes import ONE, ZERO, Expr, fold, names_in, num
from syndemic.graph.collapse import stem
from syndemic.graph.delays import lags_in
from syndemic.graph.flowgraph import FlowGraph
from syndemic.grouping import grouped

_MOST_PRODUCTS = 4096
_Products = frozenset[frozenset[Expr]]  # an expression multiplied out: the factors of each term


class _Rate(NamedTuple):
    """A term that is in proportion to one compartment."""

    of: str
    parameters: frozenset[str | float]  # without their strata; or its numbers, if it has none


class Returns:
    def __init__(self, graph: FlowGraph) -> None:
        self._graph = graph
        self._known: dict[Expr, _Products] = {}

    def holds(self, flow: int, uninfected: Container[str]) -> bool:
        """Whether each term of this flow repeats a loss, and none of those is a death."""
        if not self._graph.delays or flow not in self._repeated:
            return False
        # The uninfected die at the same rate as cases. If they travel at it, they too arrive elsewhere.
        deaths = {e.parameters for e in self._losses if e.of in uninfected and e not in self._moves}
        return all(any(each.parameters not in deaths for each in its) for its in self._repeated[flow])

    @cached_property
    def _losses(self) -> set[_Rate]:
        lost = (place for place, flow in enumerate(self._graph.flows) if not (flow.target or flow.jump))
        rates = ((self._graph.flows[place].source, each) for place in lost for each in self._rates(place))
        return {each for source, each in rates if each.of == source and each.parameters}

    @cached_property
    def _repeated(self) -> dict[int, list[list[_Rate]]]:
        """For each delayed inflow, the losses that each of its terms could repeat."""
        graph, losses = self._graph, grouped((each.of, each) for each in self._losses)
        return {
            place: [[e for e in losses[of] if e.parameters <= its] for of, its in self._rates(place)]
            for place, flow in enumerate(graph.flows)
            if not (flow.source or flow.jump) and lags_in([graph.fluxes[place]])
        }

    @cached_property
    def _moves(self) -> set[_Rate]:
        """The losses that another compartment gains."""
        gains = ((self._graph.flows[place].target, terms) for place, terms in self._repeated.items())
        return {each for target, terms in gains for its in terms for each in its if each.of != target}

    def _rates(self, flow: int) -> Iterator[_Rate]:
        """A term of any other form is `of` no compartment."""
        graph = self._graph
        for factors in fold(graph.inline_derived(graph.flows[flow].flux), _multiplied_out, self._known):
            held = [each for each in names_in(*factors) if each in graph.position]
            named: set[str | float] = {stem(each) for each in names_in(*factors) if each not in held}
            rest = named or {each.value for each in factors if each.op == "num"}
            yield _Rate(held[0] if len(held) == 1 else "", frozenset(rest))


def _multiplied_out(node: Expr, args: list[_Products]) -> _Products:
    """Without lags, signs and factors for survival."""
    if node.op in ("lag", "neg"):
        return args[0]
    if node.op in ("add", "if"):
        return frozenset().union(*args[node.op == "if" :])
    if node.op in ("mul", "div", "share") and prod(map(len, args)) <= _MOST_PRODUCTS:
        return frozenset(frozenset().union(*each) for each in product(*args))
    if node is ZERO:
        return frozenset()
    factor = num(abs(node.value)) if node.op == "num" else node
    return frozenset({frozenset() if node.op == "exp" or factor is ONE else frozenset({factor})})

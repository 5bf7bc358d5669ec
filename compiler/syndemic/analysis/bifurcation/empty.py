"""The state with nobody left. In a model with no infection, it is the branch that the others leave."""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np

from syndemic.analysis.bifurcation.continuation import SPAN, Axis
from syndemic.analysis.bifurcation.family import Family
from syndemic.analysis.bifurcation.special_points import Node
from syndemic.analysis.equilibria.flow_system import FlowSystem
from syndemic.analysis.equilibria.search import describe
from syndemic.analysis.snapshot import varied

_HALVINGS = 30  # of a fortieth of the range


def empty_runs(family: Family, axis: Axis) -> list[list[Node]]:
    """Where it is an equilibrium that has the start's totals, and can be linearised."""
    nobody = np.zeros(family.size)
    if not FlowSystem(family.graph, importation=False).can_hold(nobody > 0):
        return []

    def node_at(value: float) -> Node | None:
        system = FlowSystem(varied(family.graph, family.parameter, value), importation=False)
        found = describe(system, nobody)
        if not system.at_rest(nobody) or (found.stable is None and not found.eigenvalues):
            return None
        # At one value births may just replace deaths, and the zero of that total is not listed.
        return Node(value, nobody, found.stable if system.can_hold(nobody > 0) else None)

    nodes = [node_at(axis.value(each)) for each in np.linspace(0, SPAN, 41).tolist()]
    whole = nodes[:1]
    for before, after in pairwise(nodes):
        if before and after and {before.stable, after.stable} == {True, False}:
            whole.append(_turn(before, after, node_at))
        whole.append(after)
    return [list(filter(None, run)) for exists, run in groupby(whole, bool) if exists]


def _turn(before: Node, after: Node, node_at: Callable[[float], Node | None]) -> Node:
    """Where stability changes, by bisection."""
    for _ in range(_HALVINGS):
        middle = node_at((before.value + after.value) / 2)
        if middle is None or middle.stable is None:
            break
        before, after = (middle, after) if middle.stable == before.stable else (before, middle)
    return Node((before.value + after.value) / 2, before.state, None)


def beside_turns(runs: list[list[Node]]) -> list[float]:
    """Values just to each side of each change of stability, where another branch is likely to begin."""
    found = []
    for run in runs:
        for before, turn, after in zip(run, run[1:], run[2:], strict=False):
            if turn.stable is None and {before.stable, after.stable} == {True, False}:
                found += [turn.value + (each.value - turn.value) / 4 for each in (before, after)]
    return found

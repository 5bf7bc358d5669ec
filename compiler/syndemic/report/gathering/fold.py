"""The fold of a backward bifurcation, as a theorem gives it."""

import math
from dataclasses import dataclass

from syndemic.analysis.theorems.theorem import Display, Theorem
from syndemic.analysis.threshold.scan import number_along, valid_range
from syndemic.expr.nodes import Expr
from syndemic.graph.flowgraph import FlowGraph


@dataclass(frozen=True)
class Fold:
    """Another parameter may move the fold along with R0, and so make the bifurcation a forward one."""

    theorem: Theorem
    equation: Expr  # `R_c == 0.86`
    parameter: str  # by which R0 is varied
    is_in_range: bool  # of that parameter

    @property
    def value(self) -> float:
        return float(self.equation.args[1].value)


def present_fold(theorem: Theorem) -> Expr | None:
    """A statement has this equation if the bifurcation is backward at the present values."""
    equations = (each for each in theorem.statement if isinstance(each, Expr) and each.op == "==")
    return next((e for e in equations if e.args[0].value in theorem.where and e.args[1].op == "num"), None)


def fold_of(graph: FlowGraph, theorem: Theorem | None) -> Fold | None:
    if not (theorem and (equation := present_fold(theorem))):
        return None
    words = (each for step in theorem.proof if not isinstance(step, Display) for each in step)
    *_, parameter = (each.value for each in words if isinstance(each, Expr) and each.value in graph.parameter)
    most = valid_range(graph, parameter)[1]
    highest = number_along(graph, parameter, None)(most) if most < math.inf else most
    return Fold(theorem, equation, parameter, not highest < equation.args[1].value)

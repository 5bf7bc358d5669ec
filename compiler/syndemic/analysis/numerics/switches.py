"""Rates that jump at a state, as `if S > 0` does at S = 0. The Jacobian can't see them."""

import math

import numpy as np

from syndemic.analysis.numerics.field import TRACE, VectorField
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.nodes import COMPARISONS, CONDITIONS, ZERO, names_in, walk
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph


def tipping(graph: FlowGraph, field: VectorField, at: Array) -> str | None:
    """A compartment whose least change throws a switch, unless that undoes the change, as daily doses do."""
    for each in _on_edge(graph, field, at):
        row = graph.position[each]
        for step in (1e-6 * at[row], -1e-6 * at[row]) if at[row] else (TRACE,):
            jumps = _jumps(field, at, row, step)
            if jumps.any() and not (jumps[field.rows == row] * np.sign(step) < 0).any():
                return each
    return None


def _on_edge(graph: FlowGraph, field: VectorField, at: Array) -> list[str]:
    """The compartments in conditions whose two sides are equal."""
    nodes = walk(field.equations)
    sides = [each.args for each in nodes if each.op in COMPARISONS]
    sides += [(each.args[0], ZERO) for each in nodes if each.op == "if" and each.args[0].op not in CONDITIONS]
    size = Evaluator({**graph.parameter_values, **dict(zip(graph.names, at.tolist(), strict=False))})
    level = (side for a, b in sides if math.isclose(size(a), size(b), rel_tol=1e-10) for side in (a, b))
    return [each for each in names_in(*level) if each in graph.position]


def _jumps(field: VectorField, at: Array, row: int, step: float) -> Array:
    """Those changes in the rates that do not shrink with the step."""
    along = np.arange(len(at)) == row
    far, near = (field.rates(at + along * each) - field.rates(at) for each in (step, step / 1000))
    lasting = (np.abs(near) > np.abs(far) / 2) & (np.abs(near) > 1e-10 * field.turnover(at))
    return np.where(lasting, near, 0.0)

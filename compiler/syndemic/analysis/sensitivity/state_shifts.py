"""How the disease-free state moves with each parameter."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from syndemic.analysis.numerics.conserved import conserved, pivots
from syndemic.analysis.numerics.field import Jacobian, SparseMatrix, point, points, tape_for
from syndemic.analysis.r0.disease_free import (
    disease_free,
    infection_free_field,
    infection_free_fluxes,
    shaping_disease_free,
)
from syndemic.analysis.snapshot import varied
from syndemic.expr.nodes import ZERO, Expr, names_in
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

_STEPS = (1e-3, 1e-4, 1e-5, 1e-6)  # relative


@kept
def state_shifts(graph: FlowGraph) -> dict[str, Array]:
    """p dx/dp for each parameter p that bears on the state x. NaN where any change in p ends the state."""
    shaping = shaping_disease_free(graph)
    keys = [key for key, value in graph.parameter_values.items() if value and key in shaping]
    exact = _implicit(graph, keys) if keys else {}
    return {key: exact[key] if key in exact else _by_differences(graph, key) for key in keys}


def _implicit(graph: FlowGraph, keys: Sequence[str]) -> dict[str, Array]:
    """From J dx = -df, with each conserved total in place of an equation. Empty if that does not fix dx."""
    found, field, size = disease_free(graph), infection_free_field(graph, graph.names), len(graph.names)
    living = {*found.start, *classify(graph).occupied} & set(names_in(*classify(graph).fluxes))
    free = np.array([each in living and each not in found.given for each in graph.names])
    at, tape = point(graph, list(found.state.values())), tape_for(graph, infection_free_fluxes(graph))

    def beside(states: Array) -> Array:
        return points(graph, np.where(free[:, None], states, at[:size, None]))

    starts = [found.given.get(each) or found.start.get(each, ZERO) for each in graph.names]
    moved = _by_parameters(graph, starts, keys, at)
    shifts = moved * np.array([each in found.given for each in graph.names])[:, None]
    if not free.any():
        return dict(zip(keys, shifts.T, strict=True))
    jacobian = sparse.csr_array(field.jacobian(at))[np.flatnonzero(free)]
    turnover = field.turnover(at)[free] + abs(jacobian) @ at[:size]
    if not (np.abs(field.rates(at))[free] <= 1e-8 * turnover).all():
        return {}
    totals = conserved(graph, lambda states: tape(beside(states)), free)[:, free]
    pushed = _by_parameters(graph, field.equations, keys, at)[free] + jacobian @ shifts
    replaced, right = pivots(totals), -pushed
    matrix = sparse.lil_array(jacobian[:, np.flatnonzero(free)])
    if len(totals):
        matrix[replaced], right[replaced] = totals, totals @ moved[free]
    try:
        shifts[free] = splu(sparse.csc_array(matrix)).solve(right)
    except RuntimeError:
        return {}
    if not np.abs(shifts).max() <= 1e11 * at[:size].max():  # singular, but for rounding
        return {}
    # A total that p upsets here drifts without end. One that it upsets only elsewhere has weights that move.
    ended = (abs(totals @ pushed) > 1e-9 * (abs(totals) @ (abs(pushed) + turnover[:, None]))).any(axis=0)
    elsewhere = beside(np.random.default_rng(0).uniform(0.1, 1, (size, 1)) * at[:size].max())[:, 0]
    there = _by_parameters(graph, field.equations, keys, elsewhere)[free]
    reweighed = (abs(totals @ there) > 1e-9 * (abs(totals) @ abs(there))).any(axis=0) & ~ended
    shifts[:, ended] = np.nan
    return {key: each for key, each, skip in zip(keys, shifts.T, reweighed, strict=True) if not skip}


def _by_parameters(graph: FlowGraph, roots: Sequence[Expr], keys: Sequence[str], at: Array) -> Array:
    """p d(root)/dp, with a column for each p, which derived parameters follow."""
    place = {each.name: index for index, each in enumerate(graph.parameters)}
    outputs, count = [*(each.value for each in graph.parameters), *roots], len(place)
    entries = Jacobian(graph, outputs, list(place)).entries
    slopes = SparseMatrix(graph, count, entries, len(outputs))(at).tocsr()
    sizes = [graph.parameter_values[key] for key in keys]
    own = [place[key] for key in keys], range(len(keys))
    change = step = sparse.csr_array((sizes, own), shape=(count, len(keys)))
    while (step := slopes[:count] @ step).nnz:
        change = change + step
    return np.asarray((slopes[count:] @ change).toarray())


def _by_differences(graph: FlowGraph, key: str) -> Array:
    """Of fourth order, with steps that shrink until two of them agree."""
    last = np.full(len(graph.names), np.nan)
    for step in _STEPS:
        changed = (varied(graph, key, graph.parameter_values[key] * (1 + k * step)) for k in (-2, -1, 1, 2))
        try:
            states = np.array([list(disease_free(each).state.values()) for each in changed])
        except AnalysisError:
            continue
        shift = np.array([1, -8, 8, -1]) @ states / (12 * step)
        if np.abs(shift - last).max() <= 1e-6 * max(np.abs(shift).max(), states.max()):
            return last
        last = shift
    return np.full(len(graph.names), np.nan)

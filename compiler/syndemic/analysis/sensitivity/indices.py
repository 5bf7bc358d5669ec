"""Normalised sensitivity indices, (p/R) dR/dp (Chitnis, Hyman and Cushing 2008)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from syndemic.analysis.numerics.field import point, tape_for
from syndemic.analysis.numerics.overflow import refusing_overflow
from syndemic.analysis.numerics.spectra import blocks, perron_pair
from syndemic.analysis.r0.next_generation import Linearisation, at_disease_free
from syndemic.analysis.r0.numbers import reproduction
from syndemic.analysis.sensitivity.state_shifts import state_shifts
from syndemic.expr.derivative import Differentiator
from syndemic.expr.evaluate import Evaluator
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic_dsl.errors import AnalysisError

_ZERO = 1e-8


@refusing_overflow
def indices(graph: FlowGraph, pathogen: str | None) -> dict[str, float]:
    """An index follows a parameter through the derived parameters and the disease-free state.

    NaN where there is no derivative: at a tie, or where any change ends the disease-free state.
    """
    numbers = reproduction(graph)
    number, state = numbers.value(pathogen), list(numbers.disease_free.state.values())
    if number == 0:
        raise AnalysisError(f"the number of {pathogen or 'the model'} is 0, so it has no relative change")
    by_block = _slopes(graph, at_disease_free(graph, pathogen), point(graph, state), number)
    first, *tied = (_from_slopes(graph, slopes, number, state) for slopes in by_block)
    return {
        key: value if all(abs(other[key] - value) < _ZERO for other in tied) else math.nan
        for key, value in first.items()
    }


def _from_slopes(
    graph: FlowGraph, partial: dict[str, float], number: float, state: list[float]
) -> dict[str, float]:
    total = {each: partial.get(each, 0.0) for each in graph.parameter}
    evaluate, gradient = Evaluator(graph.parameter_values), Differentiator(total)
    for each in reversed(graph.parameters):  # the chain rule, from the derived back to what they use
        for used, slope in gradient(each.value).items():
            total[used] += total[each.name] * evaluate(slope)
    found = {key: total[key] * x / number if x else 0.0 for key, x in graph.parameter_values.items()}
    by_state = np.array([partial.get(each, 0.0) for each in graph.names]) / number
    if np.abs(by_state).max() * max(state) > _ZERO:
        for key, shift in state_shifts(graph).items():
            found[key] += float(by_state @ shift)
    return {key: 0.0 if abs(value) < _ZERO else float(f"{value:.9g}") for key, value in found.items()}


def _slopes(graph: FlowGraph, linear: Linearisation, at: Array, number: float) -> Iterator[dict[str, float]]:
    """The partial derivatives of the Perron root, for each block of F V⁻¹ that attains it.

    With left and right eigenvectors l and r of K = F V⁻¹, dR = l (dF - K dV) V⁻¹ r / (l r).
    """
    new_infections, losses, _ = linear.matrices(at)
    transitions = splu(losses)
    gradient = Differentiator([*graph.parameter, *graph.names])
    terms = [
        (which, row, column, variable, slope)
        for which, matrix in enumerate((linear.new_infections, linear.transitions))
        for (row, column), entry in matrix.entries.items()
        for variable, slope in gradient(entry).items()
    ]
    values = tape_for(graph, [term[-1] for term in terms])(at)
    entered = np.unique(new_infections.nonzero()[0])
    arrivals = np.eye(len(linear.order))[:, entered]
    generations = np.maximum(new_infections.tocsr()[entered] @ transitions.solve(arrivals), 0.0)
    for members, block in blocks(sparse.csr_array(generations)):
        root, right = perron_pair(block.toarray())
        if math.isclose(root, number, rel_tol=1e-9):
            left = perron_pair(block.toarray().T)[1]
            gained = arrivals[:, members] @ left / (left @ right)
            weights = (gained, -transitions.solve(new_infections.T @ gained, trans="T"))
            spent = transitions.solve(arrivals[:, members] @ right)
            found: dict[str, float] = {}
            for (which, row, column, variable, _), value in zip(terms, values, strict=True):
                if weight := weights[which][row] * spent[column]:
                    found[variable] = found.get(variable, 0.0) + weight * value
            yield found

"""No threshold number leaves the library before it is held against the model's own Jacobian.

The Jacobian is taken from the equations, over every compartment that is empty at the state, so it does not
depend on who was found to be infected. Only importation may be left out.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from syndemic.analysis.numerics.field import Jacobian, balances, tape_for
from syndemic.analysis.numerics.spectra import components
from syndemic.expr.nodes import add
from syndemic.expr.tape import Array, Mask, Tape
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import joined_groups
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

Matrix: TypeAlias = sparse.csc_array
Entries: TypeAlias = Mapping[tuple[int, int], Array]  # of a batch of matrices

# Shares of the largest compartment. One is small enough for any curve, and yet not lost in rounding.
_TRACES = np.array([1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 1e-15, 1e-20, 1e-100])
_NEAR_ONE = 1e-7  # within this, rounding may put the number and the eigenvalue on different sides
_MOST_ELIMINATED = 200  # rows; beyond, F - V is compared entry by entry, which implies the sign


class Guard:
    """For a number that rests on the compartments `order`, at states in which just `empty` are zero."""

    def __init__(
        self,
        graph: FlowGraph,
        order: Sequence[str],
        empty: Sequence[str],
        emptied: tuple[str, ...],
        importation: bool,
    ) -> None:
        self._order, self.names = order, list(dict.fromkeys([*order, *empty]))
        self._filled = sorted(set(order) - set(empty))
        fluxes = graph.fluxes if importation else classify(graph).fluxes
        terms = graph.remember(("balances", importation), lambda: balances(graph, fluxes))
        self.equations = [add(*terms[each]) for each in self.names]
        self._arrivals = tape_for(graph, list(map(graph.emptying(emptied), self.equations[: len(order)])))
        self._jacobian = Jacobian(graph, self.equations, self.names, emptied)
        self._graph = graph
        self._rows = [graph.position[each] for each in order]
        # Nobody can be infected in a population that is empty.
        group, zeros = joined_groups(graph), set(empty)
        vacant = {group[each] for each in classify(graph).occupied}
        vacant -= {group[each] for each in graph.names if each not in zeros}
        vacant -= {group[graph.flows[each].target or ""] for each in classify(graph).implied}
        self._trace = np.array([group[each] not in vacant for each in order], dtype=float)

    @cached_property
    def _rates(self) -> Tape:
        return tape_for(self._graph, self.equations[: len(self._order)])

    def _not_linear(self, at: Array, block: Array, scale: Array) -> list[str]:
        """Those whose rates, with a trace of infection, are not what the slopes give: 0/0 hides some."""
        sizes = _TRACES * (at[: len(self._graph.names)].max() or 1.0)
        near = np.repeat(at[:, None], len(sizes), axis=1)
        near[self._rows] = np.outer(self._trace, sizes)
        errors = np.abs(self._rates(near) / sizes - (block @ self._trace)[:, None])
        agree = (errors <= 1e-3 * (scale @ self._trace)[:, None]).any(axis=1)
        return [each for each, found in zip(self._order, agree, strict=True) if not found]

    def confirm(self, at: Array, number: float, jacobian: Matrix, gains: Matrix, losses: Matrix) -> None:
        """`jacobian` is that of `equations` in `names`. Raises AnalysisError, saying what disagrees."""
        size = len(self._order)
        arriving = [self._order[row] for row in np.flatnonzero(self._arrivals(at)).tolist()]
        if filled := self._filled + arriving:
            raise _refusal(f"`{filled[0]}` does not stay empty at this state")
        if missed := self._feeding_back(jacobian):
            raise _refusal(f"infection comes back by way of {quoted(missed)}")
        block = jacobian[:size, :size]
        if abs(block - gains + losses).max() > 1e-9 * max(gains.max(), losses.max()):
            raise _refusal("F - V is not the Jacobian of the infected compartments")
        if size > _MOST_ELIMINATED:
            return
        slopes = block.toarray()
        if odd := self._not_linear(at, slopes, gains.toarray() + np.abs(losses.toarray())):
            raise AnalysisError(
                f"the equation of `{odd[0]}` is not linear near zero. Look for a rate that is 0/0 "
                "while nobody is infected, such as a share `I/(I + J)` of a fixed number of treatments"
            )
        if not _same_side(slopes[:, :, None], np.array([number]))[0]:
            rate = np.linalg.eigvals(slopes).real.max()
            raise _refusal(f"it would be {number:.6g}, but a small infection grows at rate {rate:.4g}")

    def confirmed(self, at: Array, numbers: Array, gains: Entries, losses: Entries) -> Mask:
        """For a batch of points, one to a column."""
        size, found = len(self._order), np.zeros(len(numbers), dtype=bool)
        step = max(1, 2_000_000 // len(self.names) ** 2)
        for part in (slice(start, start + step) for start in range(0, len(numbers), step)):
            jacobians = np.moveaxis(self._jacobian.dense(at[:, part]), 0, -1)
            if not self._filled and not self._feeding_back(Matrix((jacobians != 0).any(axis=2))):
                block = jacobians[:size, :size]
                found[part] = _same_side(block, numbers[part]) & _is_difference(block, gains, losses, part)
                first = block[:, :, 0]  # a 0/0 is in the formulas, whatever the values
                found[part] &= not self._not_linear(at[:, part.start], first, np.abs(first))
        return found & ~self._arrivals(at).any(axis=0)

    def _feeding_back(self, jacobian: Matrix) -> list[str]:
        """Other empty compartments that the counted ones fill, and that fill them."""
        size = len(self._order)
        if not jacobian[:size, size:].count_nonzero():
            return []
        rows, columns = jacobian.nonzero()
        labels = components(len(self.names), rows, columns, "strong")
        return [self.names[size + at] for at in np.flatnonzero(np.isin(labels[size:], labels[:size]))]


def _is_difference(jacobians: Array, gains: Entries, losses: Entries, part: slice) -> Mask:
    gaps, largest = jacobians.copy(), np.zeros(jacobians.shape[2])
    for sign, entries in ((-1, gains), (1, losses)):
        for place, values in entries.items():
            gaps[place] += sign * values[part]
            largest = np.maximum(largest, values[part])
    return np.asarray(np.abs(gaps).max(axis=(0, 1)) <= 1e-9 * largest)


def _same_side(jacobians: Array, numbers: Array) -> Mask:
    """A Metzler matrix is stable exactly when elimination meets only negative pivots."""
    left, stable = jacobians.copy(), np.ones(len(numbers), dtype=bool)
    with np.errstate(all="ignore"):
        for k in range(len(left)):
            stable &= left[k, k] < 0
            left[k + 1 :, k + 1 :] -= left[k + 1 :, k, None] * (left[k, k + 1 :] / left[k, k])
    return np.asarray((stable == (numbers < 1)) | (np.abs(numbers - 1) < _NEAR_ONE))


def _refusal(cause: str) -> AnalysisError:
    return AnalysisError(
        f"the equations do not bear the number out: {cause}. "
        "Declare each force of infection, and see who `syndemic check` takes to be infected"
    )

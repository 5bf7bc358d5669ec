"""The ODEs as numerical functions, for the analyses that solve them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import CONDITIONS, ZERO, Expr, add, apply, name, names_in, neg, walk
from syndemic.expr.tape import Array, Indices, Tape
from syndemic.graph.flowgraph import FlowGraph

WRITTEN_OUT = 64  # rows, up to which each entry of a Jacobian is an expression of its own
TRACE = 1e-100  # stands for an empty compartment, so that a guard such as `if I > 0` hides no slope


def tape_for(graph: FlowGraph, outputs: Sequence[Expr]) -> Tape:
    """A tape whose inputs are laid out as `point` lays them out."""
    return Tape([*graph.names, *graph.base_values], list(map(graph.inline_derived, outputs)))


def divisors_in(graph: FlowGraph, roots: Iterable[Expr]) -> Tape:
    """A tape of the totals that these take shares of."""
    return tape_for(graph, [each.args[1] for each in walk(roots) if each.op == "share"])


def point(graph: FlowGraph, state: Sequence[float] | Array) -> Array:
    """A state of every compartment, followed by the base parameters."""
    return np.concatenate([state, list(graph.base_values.values())])


def points(graph: FlowGraph, states: Array, values: Mapping[str, float | Array] = {}) -> Array:
    """A `point` for each column of `states`. `values` are for base parameters: one for all, or one each."""
    at = np.repeat(point(graph, states[:, 0])[:, None], states.shape[1], axis=1)
    at[: len(states)] = states
    for row, key in enumerate(graph.base_values, len(states)):
        if key in values:
            at[row] = values[key]
    return at


def by_compartment(graph: FlowGraph, at: Array) -> dict[str, float]:
    """Twelve digits are all that a solver vouches for, and 1000 reads better than 999.9999999999999."""
    return {each: float(f"{size:.12g}") + 0.0 for each, size in zip(graph.names, at.tolist(), strict=False)}


def balances(graph: FlowGraph, fluxes: Sequence[Expr]) -> dict[str, list[Expr]]:
    """The signed terms of each compartment's equation."""
    terms: dict[str, list[Expr]] = {each: [] for each in graph.names}
    for flow, flux in zip(graph.flows, fluxes, strict=True):
        if flow.target:
            terms[flow.target].append(flux)
        if flow.source:
            terms[flow.source].append(neg(flux))
    return terms


class SparseMatrix:
    """A matrix of expressions, evaluated at a point. It is square unless `height` is given."""

    def __init__(
        self, graph: FlowGraph, size: int, entries: Mapping[tuple[int, int], Expr], height: int | None = None
    ) -> None:
        self.size, self.entries, self._shape = size, entries, (height or size, size)
        self._tape = tape_for(graph, list(entries.values()))
        self._rows, self._columns = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T

    def __call__(self, at: Array) -> sparse.csc_array:
        return sparse.csc_array((self._tape(at), (self._rows, self._columns)), shape=self._shape)

    def dense(self, at: Array) -> Array:
        """Points of shape (inputs, ...) give matrices of shape (..., size, size)."""
        matrix = np.zeros((*at.shape[1:], *self._shape))
        matrix[..., self._rows, self._columns] = np.moveaxis(self._tape(at), 0, -1)
        return matrix


class Jacobian:
    """The slopes of `equations` with respect to `variables`, with `emptied` set to zero."""

    def __init__(
        self,
        graph: FlowGraph,
        equations: Sequence[Expr],
        variables: Sequence[str],
        emptied: tuple[str, ...] = (),
    ) -> None:
        self.size = len(variables)
        self._graph, self._equations, self._variables = graph, equations, variables
        self._gradient = Differentiator(variables, emptied, graph.emptying(emptied))

    @cached_property
    def entries(self) -> Mapping[tuple[int, int], Expr]:
        column = {each: index for index, each in enumerate(self._variables)}
        return {
            (row, column[variable]): slope
            for row, equation in enumerate(self._equations)
            for variable, slope in self._gradient(equation).items()
            if slope is not ZERO
        }

    @cached_property
    def steps(self) -> list[tuple[Expr, Expr, Expr]]:
        return list(self._gradient.steps(self._equations))

    @cached_property
    def _by_entry(self) -> SparseMatrix:
        return SparseMatrix(self._graph, self.size, self.entries, len(self._equations))

    @cached_property
    def _by_step(self) -> tuple[Tape, Indices, list[int], int]:
        number = {name(each): index for index, each in enumerate(self._variables)}
        for each in (*(step[0] for step in self.steps), *self._equations):
            number.setdefault(each, len(number))
        places = np.array([(number[each], number[arg]) for each, arg, _ in self.steps], dtype=np.intp)
        tape = tape_for(self._graph, [step[2] for step in self.steps])
        return tape, places.reshape(-1, 2).T, [number[each] for each in self._equations], len(number)

    def __call__(self, at: Array) -> sparse.csc_array:
        if self.size <= WRITTEN_OUT:
            return self._by_entry(at)
        # Coupled strata make every entry non-zero, so the chain rule is left to sparse products.
        tape, places, roots, count = self._by_step
        step = sparse.csr_array((tape(at), tuple(places)), shape=(count, count))
        step.eliminate_zeros()
        reached = sparse.eye_array(count, self.size, format="csr")
        total = reached[roots]
        while reached.nnz:
            reached = step @ reached
            total = total + reached[roots]
        return sparse.csc_array(total)

    def dense(self, at: Array) -> Array:
        large = self.size > WRITTEN_OUT and at.ndim == 1
        return np.asarray(self(at).toarray()) if large else self._by_entry.dense(at)


class VectorField:
    """The equations of the `free` compartments of an autonomous model, as functions of a `point`."""

    def __init__(self, graph: FlowGraph, fluxes: Sequence[Expr], free: Sequence[str]) -> None:
        self._graph, self.free = graph, tuple(free)
        self.rows = np.array([graph.position[each] for each in free], dtype=np.intp)
        signed = balances(graph, fluxes)
        self._terms = [signed[each] for each in free]
        self.equations = [add(*terms) for terms in self._terms]
        self.rates = tape_for(graph, self.equations)

    @cached_property
    def turnover(self) -> Tape:
        """Gains plus losses: the scale against which a rate counts as zero."""
        return tape_for(self._graph, [add(*(apply("abs", each) for each in terms)) for terms in self._terms])

    @cached_property
    def jacobian(self) -> Jacobian:
        return Jacobian(self._graph, self.equations, self.free)

    @cached_property
    def linear(self) -> bool:
        """A switch such as `if S > 0` has no slope, and is not linear either."""
        slopes = (slope for _, _, slope in self.jacobian.steps)
        return not self.switches and set(self.free).isdisjoint(names_in(*slopes))

    @cached_property
    def switches(self) -> bool:
        conditions = (each for each in walk(self.equations) if each.op in (*CONDITIONS, "floor"))
        return not set(self.free).isdisjoint(names_in(*conditions))

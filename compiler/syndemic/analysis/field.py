"""The ODEs as numerical functions, for the analyses that solve them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import Expr, add, apply, neg, walk
from syndemic.expr.tape import Array, Tape
from syndemic.graph.flowgraph import FlowGraph


def tape_for(graph: FlowGraph, outputs: Sequence[Expr]) -> Tape:
    """A tape whose inputs are laid out as `point` lays them out."""
    return Tape([*graph.names, *graph.base_values], [graph.inline_derived(each) for each in outputs])


def point(graph: FlowGraph, state: Sequence[float] | Array) -> Array:
    """A state of every compartment, followed by the base parameters."""
    return np.concatenate([state, list(graph.base_values.values())])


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
    """A square matrix of expressions, evaluated at a point."""

    def __init__(self, graph: FlowGraph, size: int, entries: Mapping[tuple[int, int], Expr]) -> None:
        self.size, self.entries = size, entries
        self._tape = tape_for(graph, list(entries.values()))
        self._rows, self._columns = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T

    def __call__(self, at: Array) -> sparse.csc_array:
        return sparse.csc_array((self._tape(at), (self._rows, self._columns)), shape=(self.size, self.size))

    def dense(self, at: Array) -> Array:
        """Points of shape (inputs, ...) give matrices of shape (..., size, size)."""
        matrix = np.zeros((*at.shape[1:], self.size, self.size))
        matrix[..., self._rows, self._columns] = np.moveaxis(self._tape(at), 0, -1)
        return matrix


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
    def jacobian(self) -> SparseMatrix:
        column = {each: index for index, each in enumerate(self.free)}
        gradient = Differentiator(self.free)
        entries = {
            (row, column[variable]): slope
            for row, equation in enumerate(self.equations)
            for variable, slope in gradient(equation).items()
        }
        return SparseMatrix(self._graph, len(self.free), entries)

    @cached_property
    def linear(self) -> bool:
        free = set(self.free)
        return not any(e.op == "name" and e.value in free for e in walk(self.jacobian.entries.values()))

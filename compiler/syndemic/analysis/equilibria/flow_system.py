"""An autonomous model as flows between numbered compartments: what can be filled, and what is conserved."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from syndemic.analysis.numerics.field import VectorField, point, tape_for
from syndemic.analysis.numerics.settle import Mask
from syndemic.expr.nodes import CONDITIONS, names_in, walk
from syndemic.expr.tape import Array
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import FlowGraph

_KINKS = (*CONDITIONS, "if", "min", "max", "abs", "floor")


class FlowSystem:
    """States hold every compartment, along their first axis. A tally counts as part of the outside."""

    def __init__(self, graph: FlowGraph, *, importation: bool = True) -> None:
        self.graph, self.classes = graph, classify(graph)
        self.importation = importation and bool(self.classes.imported)
        whole = (graph.inline(flow.flux) for flow in graph.flows)
        self.expressions = tuple(whole) if self.importation else self.classes.fluxes
        self.size = len(graph.names)
        self.initial = np.array(graph.initial_values)
        self.scale = float(self.initial.max(initial=0.0)) or 1.0
        self.infected = self.mask(self.classes.infected)
        self.active = self.mask(self.classes.order)  # the infected who can still pass it on
        self.dynamic = self.mask(names_in(*self.expressions))  # the others are tallies
        self._tape = graph.remember(("fluxes", self.importation), lambda: tape_for(graph, self.expressions))
        self._parameters = point(graph, [])
        place = {each: index for each, index in graph.position.items() if self.dynamic[index]}
        self.sources = np.array([place.get(flow.source or "", self.size) for flow in graph.flows], dtype=int)
        self.targets = np.array([place.get(flow.target or "", self.size) for flow in graph.flows], dtype=int)
        self.into, self.out_of = self._incidence(self.targets), self._incidence(self.sources)

    def _incidence(self, ends: Array) -> sparse.csr_array:
        entries = (np.ones(len(ends)), (ends, np.arange(len(ends))))
        return sparse.csr_array(entries, shape=(self.size + 1, len(ends)))[: self.size]

    def mask(self, names: tuple[str, ...] | list[str]) -> Mask:
        wanted = set(names)
        return np.array([each in wanted for each in self.graph.names], dtype=bool)

    def named(self, mask: Mask) -> tuple[str, ...]:
        return tuple(each for each, kept in zip(self.graph.names, mask, strict=True) if kept)

    def points(self, states: Array) -> Array:
        at = np.empty((self.size + len(self._parameters), *states.shape[1:]))
        at[: self.size] = states
        at[self.size :].T[...] = self._parameters
        return at

    def fluxes(self, states: Array) -> Array:
        return self._tape(self.points(states))

    def at_rest(self, state: Array, tolerance: float = 1e-10) -> bool:
        """Whether each rate is nothing beside its compartment's gains and losses."""
        fluxes = self.fluxes(state)
        # A single flux such as r*S*(1 - S/K) balances within itself; a step aside shows its size.
        sizes = np.abs(fluxes) + np.nan_to_num(np.abs(self.fluxes(state * 1.001) - fluxes)) * 1e3
        rates = self.into @ fluxes - self.out_of @ fluxes
        return bool((np.abs(rates) <= tolerance * (self.into @ sizes + self.out_of @ sizes)).all())

    @cached_property
    def field(self) -> VectorField:
        def make() -> VectorField:
            return VectorField(self.graph, self.expressions, self.named(self.dynamic))

        return self.graph.remember(("whole field", self.importation), make)

    @cached_property
    def smooth(self) -> bool:
        return not any(each.op in _KINKS for each in walk(self.expressions))

    def samples(self, occupied: Mask, count: int = 24) -> Array:
        """Repeatable states of many sizes and mixtures, with just these compartments occupied."""
        draw = np.random.default_rng(0)
        sizes = self.scale * np.geomspace(1e-4, 1e4, count)
        spread = draw.uniform(-1, 1, (self.size, count)) * draw.uniform(0.3, 3, count)
        return np.asarray(occupied[:, None] * sizes * 10**spread)

    def _directions(self, occupied: Mask) -> tuple[Mask, Mask]:
        """The flows that ever run forwards, and those that ever run backwards."""
        fluxes = self.fluxes(self.samples(occupied))
        return np.asarray((fluxes > 0).any(axis=1)), np.asarray((fluxes < 0).any(axis=1))

    @cached_property
    def reversible(self) -> Mask:
        return self._directions(self.dynamic)[1]

    def closure(self, occupied: Mask) -> Mask:
        """These compartments and all that they come to fill."""
        filled = np.append(occupied & self.dynamic, True)
        while True:
            before = filled.sum()
            filled[self.targets[self._directions(filled[:-1])[0]]] = True
            if filled.sum() == before:
                return filled[:-1]

    def recurrent(self, occupied: Mask) -> Mask:
        """What can stay occupied: at rest, a flow that lies on no cycle carries nobody."""
        kept = occupied.copy()
        while True:
            forwards, backwards = self._directions(kept)
            tails = np.concatenate([self.sources[forwards], self.targets[backwards]])
            heads = np.concatenate([self.targets[forwards], self.sources[backwards]])
            labels = _components(self.size + 1, tails, heads, "strong")
            drained = np.isin(np.arange(self.size), tails[labels[tails] != labels[heads]]) & kept
            if not drained.any():
                return np.asarray(kept)
            # Once an infection has passed, those whom it would have drained may stay.
            kept &= ~(drained & self.infected if (drained & self.infected).any() else drained)

    def conserved(self, occupied: Mask) -> Array:
        """Rows of weights whose totals never change while only these are occupied, in echelon form."""
        forwards, backwards = self._directions(occupied)
        inside = np.append(occupied, False)
        inner = (forwards | backwards) & inside[self.sources] & inside[self.targets]
        labels = _components(self.size, self.sources[inner], self.targets[inner], "weak")
        groups = ((labels == np.unique(labels[occupied])[:, None]) & occupied).astype(float)
        if not len(groups):
            return np.zeros((0, self.size))
        fluxes = np.nan_to_num(self.fluxes(self.samples(occupied, 24 + 2 * len(groups))))
        crossing = groups @ (self.into - self.out_of)
        net, turnover = crossing @ fluxes, np.abs(crossing) @ np.abs(fluxes)
        each_sample = turnover.max(axis=0) + 1e-300
        each_group = (turnover / each_sample).max(axis=1)
        each_group[each_group == 0] = 1.0
        vectors, sizes, _ = np.linalg.svd(net / each_sample / each_group[:, None], full_matrices=False)
        weights: Array = _echelon(vectors[:, sizes < 1e-13].T, each_group) @ groups
        return weights

    @cached_property
    def totals(self) -> Array:
        """The weights of the totals that the whole model conserves."""
        return self.conserved(self.dynamic)

    @cached_property
    def vacant(self) -> Mask:
        """The compartments of closed groups that start empty, and so stay empty."""
        zero = (self.totals @ self.initial == 0) & (self.totals >= 0).all(axis=1)
        return np.asarray((self.totals[zero] != 0).any(axis=0))


def _components(size: int, tails: Array, heads: Array, connection: str) -> Array:
    edges = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    return np.asarray(connected_components(edges, connection=connection)[1])


def _echelon(rows: Array, units: Array) -> Array:
    """Each row comes to start with a 1, in a column where the others have 0."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-8:
            best = done + np.abs(rows[done:, column]).argmax()
            pivot = rows[best] / rows[best, column]
            rows[best] = rows[done]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            done += 1
    rows = np.where(np.abs(rows) > 1e-8, rows, 0.0) / units
    rows /= rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)][:, None]
    return np.where(np.abs(rows - 1) < 1e-10, 1.0, rows)

"""An autonomous model as flows between numbered compartments: what can be filled, and what is conserved."""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np
from scipy import sparse

from syndemic.analysis.implied import written_out
from syndemic.analysis.numerics.conserved import conserved, samples
from syndemic.analysis.numerics.field import VectorField, divisors_in, point, tape_for
from syndemic.analysis.numerics.spectra import components
from syndemic.expr.nodes import CONDITIONS, Expr, names_in, walk
from syndemic.expr.tape import Array, Mask
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify

_KINKS = (*CONDITIONS, "if", "min", "max", "abs", "floor")


def is_smooth(*roots: Expr) -> bool:
    return not any(each.op in _KINKS for each in walk(roots))


class FlowSystem:
    """States hold every compartment, along their first axis. A tally counts as part of the outside.

    `graph` has each implied class written out, after the `declared` compartments.
    """

    def __init__(self, graph: FlowGraph, *, importation: bool = True) -> None:
        self.declared, graph = graph.names, written_out(graph)
        self.graph, self.classes = graph, classify(graph)
        self.importation = importation and bool(self.classes.imported)
        self.expressions = graph.fluxes if self.importation else self.classes.fluxes
        self.size = len(graph.names)
        self.initial = np.array(graph.initial_values)
        self.scale = float(self.initial.max(initial=0.0)) or 1.0
        self.infected = self.mask(self.classes.infected)
        self.active = self.mask(self.classes.order)  # the infected who can still pass it on
        self.dynamic = self.mask(names_in(*self.expressions))  # the others are tallies
        self._tape = graph.remember(("fluxes", self.importation), lambda: tape_for(graph, self.expressions))
        self.parameters = point(graph, [])
        place = {each: index for each, index in graph.position.items() if self.dynamic[index]}
        self.sources = np.array([place.get(flow.source or "", self.size) for flow in graph.flows], dtype=int)
        self.targets = np.array([place.get(flow.target or "", self.size) for flow in graph.flows], dtype=int)
        self.into, self.out_of = self._incidence(self.targets), self._incidence(self.sources)
        self._running: dict[bytes, tuple[Mask, Mask]] = {}
        self._conserved: dict[bytes, Array] = {}

    def _incidence(self, ends: Array) -> sparse.csr_array:
        entries = (np.ones(len(ends)), (ends, np.arange(len(ends))))
        return sparse.csr_array(entries, shape=(self.size + 1, len(ends)))[: self.size]

    def mask(self, names: Iterable[str]) -> Mask:
        wanted = set(names)
        return np.array([each in wanted for each in self.graph.names], dtype=bool)

    def named(self, mask: Mask) -> tuple[str, ...]:
        return tuple(each for each, kept in zip(self.graph.names, mask, strict=True) if kept)

    def points(self, states: Array, parameters: Array | None = None) -> Array:
        """With the model's own base parameters, or with a column of others for each state."""
        at = np.empty((self.size + len(self.parameters), *states.shape[1:]))
        at[: self.size] = states
        at[self.size :].T[...] = self.parameters if parameters is None else parameters.T
        return at

    def fluxes(self, states: Array, parameters: Array | None = None) -> Array:
        return self._tape(self.points(states, parameters))

    def at_rest(self, states: Array, tolerance: float = 1e-10, parameters: Array | None = None) -> Mask:
        """Whether each rate is nothing beside its compartment's gains and losses."""
        fluxes = self.fluxes(states, parameters)
        # A single flux such as r*S*(1 - S/K) balances within itself; a step aside shows its size.
        sizes = np.abs(fluxes) + np.nan_to_num(np.abs(self.fluxes(states * 1.001, parameters) - fluxes)) * 1e3
        rates = self.into @ fluxes - self.out_of @ fluxes
        turnover = self.into @ sizes + self.out_of @ sizes
        return np.asarray((np.abs(rates) <= tolerance * turnover).all(axis=0))

    def carrying_only(self, present: Collection[str]) -> Mask:
        return self.mask(c for c, carried in self.classes.carried.items() if set(carried) <= set(present))

    def is_extinct(self, at: Array) -> bool:
        """Where a population has died out, its shares are 0/0 and the equations have no linearisation."""
        key = ("all divisors", self.importation)
        divisors = self.graph.remember(key, lambda: divisors_in(self.graph, self.expressions))
        return bool(((divisors(at) == 0) & (divisors(self.points(self.initial)) != 0)).any())

    @cached_property
    def field(self) -> VectorField:
        def make() -> VectorField:
            return VectorField(self.graph, self.expressions, self.named(self.dynamic))

        return self.graph.remember(("whole field", self.importation), make)

    @cached_property
    def smooth(self) -> bool:
        return is_smooth(*self.expressions)

    def _directions(self, occupied: Mask) -> tuple[Mask, Mask]:
        """The flows that ever run forwards, and those that ever run backwards."""
        if (key := occupied.tobytes()) not in self._running:
            fluxes = self.fluxes(samples(self.graph, occupied))
            self._running[key] = np.asarray((fluxes > 0).any(axis=1)), np.asarray((fluxes < 0).any(axis=1))
        return self._running[key]

    @cached_property
    def reversible(self) -> Mask:
        return self._directions(self.dynamic)[1]

    def closure(self, occupied: Mask, *, surely: bool = False) -> Mask:
        """These compartments and all that they come to fill; `surely`, by flows that never change sign."""
        filled = np.append(occupied & self.dynamic, True)
        while True:
            before = filled.sum()
            forwards = self._directions(filled[:-1])[0]
            filled[self.targets[forwards & ~self.reversible if surely else forwards]] = True
            if filled.sum() == before:
                return filled[:-1]

    def recurrent(self, occupied: Mask) -> Mask:
        """What can stay occupied: at rest, a flow that lies on no cycle carries nobody."""
        kept = occupied.copy()
        while True:
            forwards, backwards = self._directions(kept)
            tails = np.concatenate([self.sources[forwards], self.targets[backwards]])
            heads = np.concatenate([self.targets[forwards], self.sources[backwards]])
            labels = components(self.size + 1, tails, heads, "strong")
            drained = np.isin(np.arange(self.size), tails[labels[tails] != labels[heads]]) & kept
            if not drained.any():
                return np.asarray(kept)
            # Once an infection has passed, those whom it would have drained may stay.
            kept &= ~(drained & self.infected if (drained & self.infected).any() else drained)

    def conserved(self, occupied: Mask) -> Array:
        """Rows of weights whose totals never change while only these are occupied."""
        if (key := occupied.tobytes()) not in self._conserved:
            self._conserved[key] = conserved(self.graph, self.fluxes, occupied)
        return self._conserved[key]

    def spare_totals(self, occupied: Mask) -> int:
        """How many more totals these conserve than the model does, so that the start does not fix them."""
        fixed = self.totals[:, occupied]
        return len(self.conserved(occupied)) - (int(np.linalg.matrix_rank(fixed)) if fixed.size else 0)

    def is_loose(self, occupied: Mask) -> bool:
        """Whether an equilibrium on this face is one of a continuum, with more or fewer of the uninfected."""
        return self.spare_totals(occupied | (self.dynamic & ~self.active)) > 0

    def can_hold(self, occupied: Mask) -> bool:
        """Whether these alone can make up each conserved total."""
        if not len(self.totals):
            return True
        sizes = np.abs(self.totals) @ self.initial
        sizes[sizes == 0] = self.scale
        weights, wanted = self.totals[:, occupied] / sizes[:, None], self.totals @ self.initial / sizes
        nearest = weights @ np.linalg.lstsq(weights, wanted, rcond=None)[0] if occupied.any() else 0.0
        return bool(np.abs(nearest - wanted).max() < 1e-9)

    @cached_property
    def totals(self) -> Array:
        """The weights of the totals that the whole model conserves."""
        return self.conserved(self.dynamic)

    @property
    def totals_overlap(self) -> bool:
        """Whether they are anything but the sizes of separate groups."""
        return bool(((self.totals != 0).sum(axis=0) > 1).any() or (self.totals < 0).any())

    @cached_property
    def vacant(self) -> Mask:
        """The compartments of closed groups that start empty, and so stay empty."""
        zero = (self.totals @ self.initial == 0) & (self.totals >= 0).all(axis=1)
        return np.asarray((self.totals[zero] != 0).any(axis=0))

"""The ODEs as a family in one parameter, and the sets of compartments that its equilibria can fill."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from syndemic.analysis.numerics.conserved import conserved, rounded
from syndemic.analysis.numerics.field import TRACE, Jacobian, balances, point, points, tape_for
from syndemic.analysis.numerics.spectra import perron_pair
from syndemic.analysis.r0.disease_free import DiseaseFree
from syndemic.expr.nodes import ZERO, add, names_in
from syndemic.expr.tape import Array, Indices, Mask
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.paths import joined_groups
from syndemic.infection.classify import classify

_MOST_SHOWN = 4


@dataclass(frozen=True, eq=False)
class Support:
    """Compartments that, once filled, fill no others."""

    rows: Indices
    present: tuple[str, ...]
    totals: Array  # one row for each conserved sum, over `rows`
    pivots: Indices  # the equations that the conserved sums make redundant, as positions in `rows`
    sources: Array  # the same sums over every compartment: those who start outside `rows` count too


class Family:
    """`graph` has `parameter` as a base parameter, at a value that is not special, such as zero."""

    def __init__(self, graph: FlowGraph, parameter: str, healthy: DiseaseFree) -> None:
        self.graph, self.parameter, self.classes = graph, parameter, classify(graph)
        # Each pathogen, and any that reach a threshold together: see `together`.
        self.invaders = dict(self.classes.pathogens)
        self.size = size = len(graph.names)
        self.healthy = np.array(list(healthy.state.values()))
        self.fluxes = [graph.inline_derived(each) for each in self.classes.fluxes]
        self._at = point(graph, self.healthy)
        self._slot = size + list(graph.base_values).index(parameter)
        self._flux_tape = tape_for(graph, self.fluxes)
        # A compartment that no rate depends on only keeps a count, and need never come to rest.
        self.counted = {*names_in(*self.fluxes), *self.classes.order} & {*graph.names}
        self._supports: dict[tuple[int, ...], Support] = {}
        group = joined_groups(graph)
        labels = np.array([group[each] for each in graph.names])
        sizes = np.array([self.healthy[labels == each].sum() for each in labels])
        least = min(sizes[sizes > 0], default=max(graph.initial_values) or 1.0)
        self.population: Array = np.where(sizes > 0, sizes, least)
        mixtures = self.population[:, None] * np.random.default_rng(0).uniform(0.05, 1, (size, 4))
        self._samples = mixtures * np.array([1.0, 0.3, 1e-2, 1e-5])  # the states at which flows are tried

        starts = [healthy.given.get(each) or healthy.start.get(each, ZERO) for each in graph.names]
        terms = balances(graph, self.fluxes)
        outputs = [*(add(*terms[each]) for each in graph.names), *map(graph.inline_derived, starts)]
        slopes = dict(Jacobian(graph, outputs, [*graph.names, parameter]).entries)
        slopes |= {(row, size + 1): each for row, each in enumerate(outputs)}
        self._places = tuple(np.array(list(slopes), dtype=np.intp).T)
        self._tape = tape_for(graph, list(slopes.values()))

    def together(self, pathogens: Sequence[str]) -> str:
        """Makes one invader of these, and gives its name."""
        label, own = " + ".join(pathogens), [self.classes.pathogens[each] for each in pathogens]
        rows = tuple(each for each in self.classes.order if set(self.classes.carried[each]) <= set(pathogens))
        incidence = {index: self.classes.incidence[index] for each in own for index in each.infections}
        self.invaders[label] = replace(own[0], name=label, active=rows, alone=rows, incidence=incidence)
        return label

    @property
    def shown(self) -> list[str]:
        """The compartments that tell of a state with no pathogen."""
        return [each for each in self.graph.names if each in self.counted][:_MOST_SHOWN]

    def rows(self, names: Iterable[str]) -> Indices:
        return np.array(sorted(self.graph.position[each] for each in names), dtype=np.intp)

    def linearised(self, state: Array, value: float) -> tuple[Array, Array]:
        """The rates, and the state that sets the conserved sums.

        Each has a column of slopes for each compartment, one for the parameter, and then its values.
        """
        at, table = self._at.copy(), np.zeros((2 * self.size, self.size + 2))
        at[: self.size], at[self._slot] = np.where(state == 0, TRACE, state), value
        table[self._places] = self._tape(at)
        return table[: self.size], table[self.size :]

    def at_rest(self, state: Array, value: float) -> bool:
        rates = self.linearised(state, value)[0][self.rows(self.counted)]
        turnover = np.nan_to_num(abs(rates[:, :-2])) @ state
        return not (abs(rates[:, -1]) > 1e-8 * turnover + TRACE**0.1).any()

    def support(self, filled: Iterable[int], invader: str | None = None, *, healthy: bool = True) -> Support:
        """The least one that holds `filled`, the disease-free state and those whom `invader` infects.

        Without `healthy`, a class that infection has emptied for good, and nothing refills, is left out.
        """
        graph, chosen = self.graph, (self.healthy > 0) & healthy
        chosen[list(filled)] = True
        if invader:
            own, hosts = self.invaders[invader], chosen.copy()
            hosts[self.rows(own.alone)] = True
            chosen[self._entered(hosts, own.infections)] = True
        while not chosen[reached := self._entered(chosen, range(len(graph.flows)))].all():
            chosen[reached] = True
        rows = self.rows(e for e, on in zip(graph.names, chosen, strict=True) if on and e in self.counted)
        key = tuple(rows.tolist())
        if key not in self._supports:
            names = {graph.names[each] for each in rows}
            present = tuple(k for k, each in self.classes.pathogens.items() if names & set(each.carriers))
            totals, pivots = self._conserved(rows)
            sources = np.zeros((len(totals), self.size))
            if len(totals) and not healthy and len((whole := self.support(rows)).rows) > len(rows):
                within = whole.totals[:, np.searchsorted(whole.rows, rows)]
                sources = np.linalg.lstsq(within.T, totals.T, rcond=None)[0].T @ whole.sources
            sources[:, rows] = totals
            self._supports[key] = Support(rows, present, totals, pivots, sources)
        return self._supports[key]

    def _entered(self, occupied: Mask, flows: Iterable[int]) -> Indices:
        """The compartments that these flows fill, while just `occupied` hold anyone."""
        fluxes = self._flux_tape(points(self.graph, self._samples * occupied[:, None]))
        flowing = (fluxes != 0).any(axis=1)
        return self.rows(self.counted & {self.graph.flows[each].target for each in flows if flowing[each]})

    def _conserved(self, rows: Indices) -> tuple[Array, Indices]:
        """Those that hold whatever the parameter's value, each solved for a large compartment."""

        def fluxes(states: Array) -> Array:
            values = self._at[self._slot] * np.random.default_rng(1).uniform(0.99, 1, states.shape[1])
            return self._flux_tape(points(self.graph, states, {self.parameter: values}))

        totals = conserved(self.graph, fluxes, np.isin(np.arange(self.size), rows))[:, rows]
        if not len(totals):
            return totals, np.zeros(0, dtype=np.intp)
        weights = self.healthy[rows] / self.population[rows] + 1e-3
        pivots = linalg.qr(totals * weights, pivoting=True)[2][: len(totals)]
        return rounded(np.linalg.solve(totals[:, pivots], totals)), pivots.astype(np.intp)

    def invading(self, support: Support, pathogen: str) -> Indices:
        """The compartments through which `pathogen` would spread, were it brought into `support`."""
        added = np.setdiff1d(self.support(support.rows, pathogen).rows, support.rows)
        return np.intersect1d(added, self.rows(self.invaders[pathogen].active))


def eigenvalues(support: Support, jacobian: Array) -> NDArray[np.complex128]:
    """Those within `support`, less a zero for each conserved sum, by falling real part."""
    block = jacobian[np.ix_(support.rows, support.rows)]
    if len(support.pivots):
        kept = np.delete(np.arange(len(block)), support.pivots)
        block = (block - block[:, support.pivots] @ support.totals)[np.ix_(kept, kept)]
    values = np.linalg.eigvals(block).astype(complex)
    return values[np.argsort(-values.real)]


def growth(jacobian: Array, rows: Indices) -> float:
    """The rate at which a trace in `rows` grows."""
    block = np.nan_to_num(jacobian[np.ix_(rows, rows)])
    return float(np.linalg.eigvals(block).real.max()) if len(rows) else -np.inf


def leading_vector(block: Array) -> Array:
    """The non-negative eigenvector of a Metzler matrix's rightmost eigenvalue, with a sum of 1."""
    # A slope that is only a trace would lead the solver's balancing astray.
    _, vector = perron_pair(np.where(abs(block) < TRACE**0.5, 0.0, block))
    return np.asarray(vector / vector.sum())

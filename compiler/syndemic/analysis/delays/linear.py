"""A model with delays, linearised about a state. Each function takes the model without its lags."""

from collections.abc import Container, Iterable, Sequence

import numpy as np

from syndemic.analysis.delays.past import shifted
from syndemic.analysis.delays.roots import Linear, Spectrum
from syndemic.analysis.numerics.conserved import conserved_at
from syndemic.analysis.numerics.field import TRACE, balances, tape_for
from syndemic.expr.derivative import Differentiator
from syndemic.expr.nodes import ZERO, Expr, add, name, names_in, sub
from syndemic.expr.tape import Array, Indices, Mask, Tape
from syndemic.graph.delays import lags_in
from syndemic.graph.flowgraph import Flow, FlowGraph
from syndemic.graph.lagged import Lagged
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

MOST_COMPARTMENTS = 400


class Slopes:
    """Of the delayed equations, by each compartment now and at each delay. `at` is a `field.point`."""

    def __init__(self, graph: FlowGraph, lagged: Lagged[FlowGraph], importation: bool) -> None:
        model, self._stays = lagged.graph, lagged.stays
        self._position, self.size = model.position, len(model.names)
        if self.size > MOST_COMPARTMENTS:
            raise AnalysisError(
                f"with a delay, this takes {MOST_COMPARTMENTS} compartments at most, not {self.size}"
            )
        delays, places = {ZERO: 0}, {each: (0, row) for each, row in model.position.items()}

        def past(compartment: Expr, delay: Expr) -> Expr:
            place = delays.setdefault(delay, len(delays))
            places[text := f"{compartment.value} at {place}"] = place, model.position[compartment.value]
            return name(text)

        terms = balances(model, model.fluxes if importation else _without_importation(graph, model))
        equations = [shifted(add(*terms[each]), model.position, past) for each in model.names]
        gradient = Differentiator(places)
        entries = {
            (places[key][0], row, places[key][1]): graph.inline_derived(slope)
            for row, equation in enumerate(equations)
            for key, slope in gradient(equation).items()
        }
        self._entries = np.array(list(entries), dtype=np.intp).reshape(-1, 3).T
        self._ages, self._sources = np.array(list(places.values()), dtype=np.intp).T
        self._tape = Tape([*places, *graph.base_values], list(entries.values()))
        self._delays, self._first = tape_for(graph, list(delays)), len(graph.names)
        parts = ((e.length, e.survival, e.exits or ZERO) for e in self._stays)
        self._about_stays = tape_for(graph, [each for part in parts for each in part])
        self._infected = np.isin(self._sources, self.rows(classify(model).infected))

    def rows(self, names: Iterable[str]) -> Indices:
        """Implied classes are left out."""
        return np.array([self._position[each] for each in names if each in self._position], dtype=np.intp)

    def _values(self, at: Array, growth: float = 0.0) -> Array:
        sizes = at[self._sources] * np.exp(-growth * self._delays(at)[self._ages])
        sizes.T[(sizes.T == 0) & self._infected] = TRACE
        values = self._tape(np.concatenate([sizes, at[self._first :]]))
        return np.where(abs(values) < 1e-60, 0.0, values)

    def linear(self, at: Array, growth: float = 0.0) -> Linear:
        """With a `growth`, the state has been growing at that rate."""
        delays = self._delays(at)
        matrices = np.zeros((len(delays), self.size, self.size))
        matrices[tuple(self._entries)] = self._values(at, growth)
        return Linear(matrices[0], matrices[1:], delays[1:])

    def is_positive(self, at: Array, names: Iterable[str]) -> Mask:
        """Whether just its own present size lowers any of these that matters. `at` may be a batch."""
        rows, (ages, heads, tails), values = self.rows(names), self._entries, self._values(at)
        inner = np.isin(heads, rows) & np.isin(tails, rows)
        felt = np.isin(heads, tails[inner & (heads != tails) & values.reshape(len(ages), -1).any(axis=1)])
        return np.asarray(~(values[inner & np.where(heads == tails, ages > 0, felt)] < 0).any(axis=0))

    def spectrum(self, at: Array, names: Iterable[str], totals: int = 0, wanted: int = 6) -> Spectrum | None:
        """Of these compartments, less the zeros of `totals` and of stays. None if a slope is not finite."""
        rows = self.rows(names)
        system = self.linear(at).within(rows)
        if not max(abs(system.now).max(initial=0), abs(system.past).max(initial=0)) < TRACE**-0.2:
            return None
        zeros = totals + sum(each == 0 for each in self.idle_roots(at, rows))
        found = system.spectrum(wanted)
        for _ in range(zeros):
            found = found.without(0.0, 1e-7 * system.scale)
        return found

    def idle_roots(self, at: Array, rows: Indices) -> list[float]:
        """A stay has a root that only says how anyone fades whom its inflow did not put there."""
        values = self._about_stays(at).reshape(-1, 3).tolist()
        return [
            -exits
            for stay, (length, survival, exits) in zip(self._stays, values, strict=True)
            if self._position[stay.compartment] in rows
            if np.isclose(survival, np.exp(-exits * length), rtol=1e-12, atol=0)
        ]


def _has_cases(flow: Flow, infected: Container[str | None]) -> bool:
    return flow.source in infected or flow.target in infected


def _without_importation(graph: FlowGraph, model: FlowGraph) -> Sequence[Expr]:
    """Imported cases come to the end of a stay too, and are set aside there as well."""
    classes = classify(model)
    if not classify(graph).imported:
        return classes.fluxes
    empty = model.emptying(classes.infected)
    return [
        sub(flux, empty(flux)) if _has_cases(flow, classes.infected) and lags_in([flux]) else flux
        for flow, flux in zip(model.flows, classes.fluxes, strict=True)
    ]


def slopes(graph: FlowGraph, importation: bool = False) -> Slopes:
    if (lagged := graph.lagged) is None:
        raise ValueError("the model has no delays")
    return graph.remember(("delayed slopes", importation), lambda: Slopes(graph, lagged, importation))


def without_infection(
    graph: FlowGraph, at: Array, among: Container[str] | None = None, wanted: int = 6
) -> tuple[Spectrum | None, int]:
    """The roots at a disease-free state, and how many zeros of conserved totals were left out."""
    classes, linear = classify(graph), slopes(graph)
    felt = graph.remember("felt", lambda: frozenset(names_in(*classes.fluxes)))
    names = [each for each in graph.names if each in felt and (among is None or each in among)]
    healthy = np.isin(graph.names, [each for each in names if each not in classes.order])
    tape = graph.remember("flux tape", lambda: tape_for(graph, classes.fluxes))
    values = dict(zip(graph.base_values, at[len(graph.names) :].tolist(), strict=True))
    totals = len(conserved_at(graph, tape, healthy, values)) - int(healthy[linear.size :].sum())
    return linear.spectrum(at, names, totals, wanted), totals


def healthy_lags(graph: FlowGraph) -> frozenset[str]:
    """The names in those delayed flows that go on without infection."""
    if (lagged := graph.lagged) is None:
        return frozenset()

    def make() -> frozenset[str]:
        classes = classify(lagged.graph)
        fluxes = map(lagged.graph.emptying(classes.infected), classes.fluxes)
        flows = zip(lagged.graph.flows, fluxes, strict=True)
        healthy = (flux for flow, flux in flows if not _has_cases(flow, classes.infected))
        return frozenset(names_in(*(each for each in healthy if lags_in([each]))))

    return graph.remember("healthy lags", make)

"""The periodic reproduction number and growth rate of each pathogen: in one model, or in many at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from syndemic.analysis.periodic.batch import last_start
from syndemic.analysis.periodic.disease_free import Orbits, disease_free
from syndemic.analysis.periodic.floquet import Floquet
from syndemic.analysis.periodic.pulses import as_flows, doubts
from syndemic.analysis.r0.disease_free import DiseaseFree, importation_notes, starting_state
from syndemic.analysis.r0.next_generation import radius_of
from syndemic.analysis.r0.numbers import Reproduction, require_infection
from syndemic.engine import stopping
from syndemic.expr.tape import Array
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.graph.period import ending_series, in_words, length
from syndemic.infection.classify import classify
from syndemic_dsl.errors import AnalysisError

_MOST_ENTRIES = 200_000  # of the monodromy matrices that are held at once
STATE_SHOWN = " The state shown is that at the start of a period."


@dataclass(frozen=True)
class PeriodicReproduction(Reproduction):
    """The disease-free state is the one with which each period starts."""

    period: float
    averaged: Mapping[str | None, float]  # the spectral radius of F V⁻¹ for the mean F and V, if there is one
    means: tuple[Array, Array]
    rates: Mapping[str | None, float]  # the leading Floquet exponents


def rounded(value: float) -> float:
    """Ten digits are all that the solver vouches for, and rounding must not pick a side of 1."""
    return float(f"{value:.10g}") + 0.0


def rows_of(graph: FlowGraph, pathogen: str | None) -> tuple[str, ...]:
    classes = classify(as_flows(graph))
    classes.require([pathogen] if pathogen else [])
    return classes.pathogens[pathogen].alone if pathogen else classes.order


def in_each(
    graphs: Sequence[FlowGraph], pathogen: str | None, ask: Callable[[Floquet, slice], Array]
) -> tuple[Array, dict[int, str]]:
    """An answer for each of these models, which have one structure; or NaN, and the reason.

    They are taken some at a time, and `ask` is told which.
    """
    require_infection(as_flows(graphs[0]))
    found, faults = np.full(len(graphs), np.nan), dict[int, str]()
    count = max(1, _MOST_ENTRIES // len(graphs[0].names) ** 2)
    for first in range(0, len(graphs), count):
        stopping.check()
        part = slice(first, first + count)
        try:
            floquet = Floquet(disease_free(graphs[part]), rows_of(graphs[0], pathogen))
        except AnalysisError as error:
            faults |= dict.fromkeys(range(len(graphs))[part], str(error))
            continue
        found[part] = ask(floquet, part)
        faults |= {first + run: why for run, why in floquet.faults.items()}
    return found, faults


def only_orbit(graph: FlowGraph) -> Orbits:
    """Raises AnalysisError where there is none."""
    require_infection(as_flows(graph))
    orbits = disease_free([graph])
    if orbits.batch.faults:
        raise AnalysisError(orbits.batch.faults[0])
    return orbits


def state_of(orbits: Orbits) -> dict[str, float]:
    return dict(zip(orbits.batch.graph.names, map(rounded, orbits.state(0)), strict=True))


@kept
def reproduction(graph: FlowGraph) -> PeriodicReproduction:
    orbits, order = only_orbit(graph), rows_of(graph, None)
    values, rates, averaged = (dict[str | None, float]() for _ in range(3))
    problems: dict[str | None, str] = {}
    means = Floquet(orbits, order).means(0)
    known: dict[tuple[str, ...], tuple[Floquet, float, float]] = {}
    for each in [*classify(as_flows(graph)).pathogens, None]:
        if (rows := rows_of(graph, each)) not in known:
            floquet = Floquet(orbits, rows)
            rate = floquet.rates()[0]
            known[rows] = floquet, rate, floquet.numbers()[0]
        floquet, rate, number = known[rows]
        if not np.isnan(rate):
            rates[each] = 0.0 if rounded(number) == 1 else rounded(rate)
        if floquet.faults:
            problems[each] = floquet.faults[0]
            continue
        values[each], own = rounded(number), np.ix_(*[[order.index(row) for row in rows]] * 2)
        with suppress(AnalysisError):
            gains, losses = (sparse.csc_array(matrix[own]) for matrix in means)
            averaged[each] = rounded(radius_of(rows, gains, losses)) if rows else 0.0
    largest = max((value for key, value in values.items() if key), default=0.0)
    if None in values and np.isclose(values[None], largest, rtol=1e-7, atol=0):
        values[None] = largest
    start, given = starting_state(as_flows(graph))
    state = DiseaseFree(state_of(orbits), start, given, (), rounded(orbits.growth[0]))
    notes = (*_notes(orbits, state), *notes_on_time(graph))
    return PeriodicReproduction(state, values, problems, {}, notes, length(graph), averaged, means, rates)


def _notes(orbits: Orbits, found: DiseaseFree) -> Iterator[str]:
    graph, classes = orbits.batch.graph, classify(as_flows(orbits.batch.graph))
    yield (
        f"The period is {in_words(graph)}. Each number is for a whole period, along the periodic "
        "disease-free solution, and is found numerically." + STATE_SHOWN
    )
    if found.growth:
        yield (
            f"Without infection the population {'grows' if found.growth > 0 else 'shrinks'} for ever, at "
            f"rate {abs(found.growth):.6g}, in proportions that repeat. R0 says whether the number infected "
            "grows. The state has those proportions and the population's starting size."
        )
    if orbits.face.fixed:
        yield "The disease-free state is the one that the model names."
    exposed = {term.source for term in classes.infections}
    started = (each for each, size in zip(graph.names, graph.initial_values, strict=True) if size)
    gone = [
        e
        for e in started
        if e in exposed & set(classes.occupied) and not orbits.shot.states[0, graph.position[e]]
    ]
    if gone:
        yield f"Without infection {quoted(gone, 4)} runs out, so nobody there counts towards R0."
    for each in classes.diagnostics:
        if each.code == "W402":
            yield f"{each.message}, and the disease-free state may hold it (W402)."


def notes_on_time(graph: FlowGraph) -> Iterator[str]:
    """What every periodic result takes for granted."""
    yield from importation_notes(as_flows(graph))
    yield from doubts(graph)
    if (start := last_start(graph)) > length(graph) * (1 + 1e-9):
        yield (
            f"Some pulses begin only at {graph.calendar.words(start)}. This is for the long run after that: "
            "an outbreak may come before."
        )
    for series in dict.fromkeys(each.value for each in ending_series(graph)):
        yield (
            f"`{series.column}` of `{series.file}` is taken to go on repeating beyond its rows. A run "
            f"holds it level there, unless `interpolate` has the option `every {length(graph):.10g}`."
        )

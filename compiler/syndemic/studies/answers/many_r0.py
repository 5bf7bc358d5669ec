"""Disease-free states and reproduction numbers for many sets of values at once."""

from dataclasses import replace

import numpy as np

from syndemic.analysis.delays.linear import healthy_lags
from syndemic.analysis.numerics.field import VectorField, point, tape_for
from syndemic.analysis.numerics.settle import relax
from syndemic.analysis.r0.disease_free import (
    DiseaseFree,
    disease_free,
    infection_free_field,
    infection_free_fluxes,
    shaping_disease_free,
)
from syndemic.engine.simulate import simulate_batch
from syndemic.expr.nodes import ZERO, name
from syndemic.expr.tape import Array, Mask
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.kept import kept
from syndemic.infection.classify import classify
from syndemic.infection.rehoming import rehomed
from syndemic.studies.design import Design
from syndemic_dsl.errors import AnalysisError

MOST_ROWS = 200  # compartments; larger models go one at a time, with sparse matrices


def disease_free_states(design: Design, graph: FlowGraph) -> Array:
    """(compartments, runs), for the autonomous form `graph` of the design's model.

    A column is NaN wherever anything is out of the ordinary; the careful method for one model then decides.
    """
    size = len(graph.names)
    states = np.full((size, design.runs), np.nan)
    if (typical := _typical(graph)) is None:
        return states
    known = np.array(list(typical.state.values()))
    shaping = [e for e in design.columns if e in graph.position or e in shaping_disease_free(graph)]
    if shaping and not _is_a_guide(typical, graph, shaping):
        return states
    if not shaping or not typical.start:  # with no start, every compartment is infected, and so empty
        return np.repeat(known[:, None], design.runs, axis=1)

    field, start = infection_free_field(graph, typical.start), _starts(design, graph, typical)
    at = start  # of a population of one class that never settles
    if not typical.growth:
        near = start if field.linear else _follow(design, graph, start, field, known)
        at = relax(field, near, start, np.ones(len(field.rows), dtype=bool))
    ordinary = (np.sign(at[:size]) == np.sign(known)[:, None]).all(axis=0)
    ordinary &= np.all([design.columns[each] != 0 for each in shaping], axis=0)
    if typical.growth:  # a steady inflow would let it settle
        ordinary &= ~field.rates(np.vstack([0 * at[:size], at[size:]])).any(axis=0)
    else:
        ordinary[ordinary] = _is_sound(graph, at[:, ordinary])
    states[:, ordinary] = at[:size, ordinary]
    return states


def _is_a_guide(typical: DiseaseFree, graph: FlowGraph, shaping: list[str]) -> bool:
    """Whether models with other values of `shaping` would settle in the same way."""
    present = {**graph.parameter_values, **dict(zip(graph.names, graph.initial_values, strict=True))}
    if typical.growth and len(typical.start) > 1:
        return False
    if healthy_lags(graph):  # then each state's stability needs its roots
        return False
    if typical.growth and graph.lagged:
        return False
    if typical.given or not all(present[each] for each in shaping):
        return False
    return rehomed(graph, typical.start, graph.initial_values) == typical.start  # no total had to be mended


@kept
def _typical(graph: FlowGraph) -> DiseaseFree | None:
    """At the model's own values. Every chunk of a study asks for the same one."""
    try:
        return disease_free(graph)
    except AnalysisError:
        return None


def _starts(design: Design, graph: FlowGraph, typical: DiseaseFree) -> Array:
    """Points at which everyone has gone back to the occupied classes."""
    named = (c if c.initial is ZERO else replace(c, initial=name(c.name)) for c in graph.compartments)
    filled = rehomed(replace(graph, compartments=tuple(named)), typical.start, graph.initial_values)
    tape = graph.remember(
        ("start tape", *filled.items()), lambda: tape_for(graph, [filled.get(c, ZERO) for c in graph.names])
    )
    return np.vstack([tape(np.vstack([design.initial.T, design.parameters.T])), design.parameters.T])


def _follow(design: Design, graph: FlowGraph, start: Array, field: VectorField, known: Array) -> Array:
    """Where a nonlinear system settles may depend on the way there. For a batch, the engine integrates it."""

    def healthy() -> FlowGraph:
        fluxes = zip(graph.flows, infection_free_fluxes(graph), strict=True)
        flows = tuple(replace(flow, rate=flux, per_capita=False) for flow, flux in fluxes if flux is not ZERO)
        return replace(graph, flows=flows, order=None, structure={})

    rates = np.abs(np.linalg.eigvals(field.jacobian.dense(point(graph, known))).real)
    slowest = rates[rates > 1e-10 * rates.max()].min(initial=1.0)
    size = len(graph.names)
    model = graph.remember("infection-free graph", healthy)
    runs = simulate_batch(model, [1e3 / slowest], design.parameters, start[:size].T, rtol=1e-8, atol=1e-12)
    near = np.vstack([runs.values[:, 0].T, start[size:]])
    near[:, (np.abs(field.rates(near)) > 1e-6 * field.turnover(near) + 1e-11 * slowest).any(axis=0)] = np.nan
    return near


def _is_sound(graph: FlowGraph, at: Array) -> Mask:
    """Stable without infection, and with nobody becoming infected."""
    classes = classify(graph)
    jacobians = infection_free_field(graph, classes.uninfected).jacobian.dense(at)
    margin = 1e-10 * np.abs(jacobians).max(axis=(1, 2), initial=0)
    finite = np.isfinite(margin)
    diagonal = np.einsum("kii->ki", jacobians)
    # Gershgorin's discs settle most cases far sooner than eigenvalues do.
    stable = (np.abs(jacobians).sum(axis=1) - np.abs(diagonal) + diagonal <= margin[:, None]).all(axis=1)
    if (open_cases := finite & ~stable).any():
        stable[open_cases] = np.linalg.eigvals(jacobians[open_cases]).real.max(axis=1) <= margin[open_cases]
    infected = set(classes.infected)
    fluxes = zip(graph.flows, infection_free_fluxes(graph), strict=True)
    arrivals = [flux for flow, flux in fluxes if flow.target in infected]
    tape = graph.remember("arrivals tape", lambda: tape_for(graph, arrivals))
    return np.asarray(stable & (tape(at) == 0).all(axis=0))

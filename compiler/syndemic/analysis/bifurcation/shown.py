"""Quantities to show on the vertical axis of a bifurcation diagram."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from syndemic.analysis.numerics.field import point, tape_for
from syndemic.analysis.run.observed import observables
from syndemic.expr.nodes import TIME, add, name, names_in, walk
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic_dsl.errors import UsageError, unknown


@dataclass(frozen=True)
class Shown:
    name: str
    pathogen: bool  # its carriers are counted
    at: Callable[[Array, Array], Array]  # of the parameter's values, and a row of compartments for each


def shown(graph: FlowGraph, parameter: str, text: str) -> Shown:
    """A compartment, observable or definition, or a pathogen's carriers. `parameter` is a base one."""
    classes = classify(graph)
    known = {each: name(each) for each in (*graph.names, *(d.name for d in graph.definitions))}
    known |= observables(graph)
    carriers = {key: add(*map(name, each.carriers)) for key, each in classes.pathogens.items()}
    pathogen = text.removeprefix("carriers(").removesuffix(")")
    counting = text not in known and pathogen in carriers
    if text not in known and not counting:
        raise unknown("compartment, observable or pathogen", text, [*known, *carriers])
    value = graph.inline_derived(carriers[pathogen] if counting else known[text])
    tallies = set(graph.names) - {*names_in(*classes.fluxes), *classes.order}
    running = any(each is TIME or each.op in ("cumulative", "query") for each in walk([value]))
    if running or (not counting and tallies.intersection(names_in(value))):
        raise UsageError(f"can't show `{text}`: an equilibrium does not fix its value")
    tape, slot = tape_for(graph, [value]), len(graph.names) + list(graph.base_values).index(parameter)

    def at(values: Array, states: Array) -> Array:
        inputs = np.repeat(point(graph, states[0])[:, None], len(values), axis=1)
        inputs[: len(graph.names)], inputs[slot] = states.T, values
        return np.asarray(tape(inputs)[0])

    return Shown(pathogen if counting else text, counting, at)

"""All that `bifurcation` gives. Formulas are worked out when they are first asked for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

from syndemic.analysis.bifurcation import diagram
from syndemic.analysis.bifurcation.diagram import Diagram
from syndemic.analysis.bifurcation.panels import Panel, panel
from syndemic.graph.features import CAPUTO, DELAY, features
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import as_declared
from syndemic.passes.settings import refuse_size, with_values
from syndemic_dsl.errors import UsageError, unknown
from syndemic_dsl.limits import MOST_EXACT_STEPS
from syndemic_dsl.tree import plain_name

if TYPE_CHECKING:
    from syndemic.analysis.bifurcation.backward_condition import Condition


@dataclass(frozen=True, eq=False)
class BifurcationAnalysis:
    graph: FlowGraph
    diagram: Diagram

    @cached_property
    def conditions(self) -> Sequence[Condition | None]:
        """For each threshold, when it is backward."""
        from syndemic.analysis.bifurcation.backward_condition import backward_condition

        family, thresholds = self.diagram.family, self.diagram.thresholds
        return [backward_condition(family, each, MOST_EXACT_STEPS / len(thresholds)) for each in thresholds]

    def panels(self, show: Sequence[str]) -> list[Panel]:
        """Each compartment, observable or pathogen in `show` on the branches; by default, each pathogen."""
        found, pathogens = self.diagram, list(self.diagram.family.classes.pathogens)
        seen = [each for each in pathogens if any(each in branch.present for branch in found.branches)]
        texts = show or [f"carriers({each})" for each in seen or pathogens]
        return [panel(found, plain_name(each)) for each in texts or found.family.shown]


def bifurcation(graph: FlowGraph, parameter: str, low: float, high: float) -> BifurcationAnalysis:
    """The range is in the model's unit."""
    return BifurcationAnalysis(graph, _with_cycles(graph, diagram.bifurcation(graph, parameter, low, high)))


def _with_cycles(graph: FlowGraph, found: Diagram) -> Diagram:
    if not any(each.kind == "hopf" for each in found.points):
        return found
    if memory := next((each for each in features(graph) if each in (DELAY, CAPUTO)), None):
        note = f"Cycles are not followed in a model with {memory.name}: see where `run` leads."
        return replace(found, notes=(*found.notes, note))
    from syndemic.analysis.bifurcation.cycles.entry import cycles

    born = cycles(found.family, found.axis, found.points)
    notes = tuple(dict.fromkeys([*found.notes, *born.notes]))
    return replace(found, points=tuple(born.points), cycles=tuple(born.branches), notes=notes)


def checked_range(graph: FlowGraph, vary: str, start: float, stop: float) -> tuple[str, float, float]:
    """A user's parameter and range, in its declared unit and in either order, as `bifurcation` takes them."""
    parameter = plain_name(str(vary))
    refuse_size(graph, parameter)
    if parameter not in graph.parameter:
        raise unknown("parameter", parameter, graph.parameter)
    if not all(isinstance(each, Real) and math.isfinite(each) for each in (start, stop)):
        raise UsageError(f"the range of `{parameter}` needs two finite numbers, not {start} and {stop}")
    start, stop = as_declared(graph, parameter, (start, stop))
    if math.isclose(start, stop, rel_tol=1e-6):
        raise UsageError(f"the range of `{parameter}` is too narrow: from {start:.12g} to {stop:.12g}")
    for each in (start, stop):
        with_values(graph, {parameter: each})  # refuses what `set` would refuse
    low, high = sorted(float(each) * graph.parameter[parameter].scale for each in (start, stop))
    return parameter, low, high

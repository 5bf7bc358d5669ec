"""All that was worked out for a report. Any step may be a `Gap`, which the report owns up to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from syndemic.analysis.bifurcation.backward_condition import Condition
from syndemic.analysis.bifurcation.diagram import Diagram
from syndemic.analysis.equilibria.closed_form import EquilibriumForm
from syndemic.analysis.equilibria.search import Equilibria
from syndemic.analysis.invasion import InvasionAnalysis
from syndemic.analysis.odes import Equations
from syndemic.analysis.stability.verdict import Stability
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classes import Classification
from syndemic.report.gathering.choices import Course, Transmission
from syndemic.results.r0.text import Sheet
from syndemic.studies.test.entry import Outcome


@dataclass(frozen=True)
class Gap:
    reason: str
    applies: bool = True  # False where the question makes no sense for this model


NO_INFECTION = Gap("the model has no infection", applies=False)
Drawing = Callable[[], bytes | Gap]  # a figure's file, which may not be finished yet


@dataclass(frozen=True)
class Steady:
    result: Equilibria
    forms: Sequence[EquilibriumForm | None]


@dataclass(frozen=True)
class Bifurcation:
    choice: Transmission
    diagram: Diagram
    conditions: Sequence[Condition | None]
    picture: Drawing


@dataclass(frozen=True)
class Part:
    """The threshold analysis of one pathogen's sub-model or, if `pathogen` is None, of the full model."""

    pathogen: str | None
    compartments: Sequence[str]
    numbers: Sheet | Gap
    stability: Stability | Gap
    steady: Steady | Gap
    bifurcations: Mapping[str, Bifurcation | Gap]


@dataclass(frozen=True)
class Indices:
    values: Mapping[str, Mapping[str, float]]
    notes: Sequence[str]
    pictures: Mapping[str, Drawing]


@dataclass(frozen=True)
class Simulation:
    course: Course
    chosen: bool  # whether the time span is the report's own choice
    picture: Drawing


@dataclass(frozen=True)
class Comparison:
    courses: Mapping[str, Course | Gap]
    picture: Drawing


@dataclass(frozen=True)
class Findings:
    graph: FlowGraph
    classes: Classification
    given: Sequence[str]  # names whose values are not the file's
    notes: Sequence[str]
    diagram: Drawing
    equations: Equations
    submodels: Mapping[str, Part | Gap]
    full: Part
    invading: InvasionAnalysis | Gap
    indices: Indices | Gap
    simulation: Simulation | Gap
    comparison: Comparison | Gap
    outcomes: Sequence[Outcome] | Gap

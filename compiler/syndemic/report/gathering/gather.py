"""Runs every analysis that a report tells of."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from syndemic.algebra.formula import MOST_ROWS
from syndemic.analysis.bifurcation.entry import bifurcation
from syndemic.analysis.equilibria.entry import equilibria
from syndemic.analysis.invasion import InvasionAnalysis, invasion
from syndemic.analysis.odes import odes
from syndemic.analysis.r0.entry import r0
from syndemic.analysis.run.observed import observe
from syndemic.analysis.sensitivity.entry import sensitivity
from syndemic.analysis.snapshot import snapshot
from syndemic.analysis.stability.entry import stability
from syndemic.analysis.stability.verdict import Stability
from syndemic.engine.simulate import Trajectory
from syndemic.graph.flowgraph import FlowGraph
from syndemic.infection.classify import classify
from syndemic.infection.submodel import only
from syndemic.passes.settings import with_scenario
from syndemic.report.gathering.choices import ATOL, Course, course, time_span, transmission
from syndemic.report.gathering.drawing import diagram_file, figure_file
from syndemic.report.gathering.findings import (
    NO_INFECTION,
    Bifurcation,
    Comparison,
    Drawing,
    Findings,
    Gap,
    Indices,
    Part,
    Simulation,
    Steady,
)
from syndemic.report.gathering.scenario_plot import scenario_figure
from syndemic.report.gathering.second_process import SecondProcess
from syndemic.report.gathering.size import require_small
from syndemic.report.gathering.steps import Steps
from syndemic.results.bifurcation.plot import Chart, bifurcation_figure
from syndemic.results.r0.text import Sheet, sheet_of
from syndemic.results.run.result import Run
from syndemic.results.sensitivity.plot import sensitivity_chart
from syndemic.results.sensitivity.text import ranked
from syndemic.studies.test.entry import Outcome, check_expectations

_POINTS = 1001
_MOST_PATHOGENS, _MOST_SCENARIOS = 6, 12
_MOST_BRANCHED = 60  # compartments of a model with several pathogens, each of which has its sub-model too


class Gathering:
    """Thresholds are those of the model as it is at the time `at`. Pictures are drawn in `format`."""

    def __init__(self, graph: FlowGraph, at: float, format: str, step: Steps, second: SecondProcess) -> None:
        self._graph, self._at, self._classes = graph, at, classify(graph)
        self._held, self._notes = snapshot(graph, at)
        self._format, self._step, self._second = format, step, second

    def findings(self, until: float | None, given: Sequence[str]) -> Findings:
        """The steps with the largest figures come first, so that those are drawn during the others."""
        graph, step, pathogens = self._graph, self._step, list(self._classes.pathogens)
        step.announce("diagram")
        diagram = self._drawn(partial(diagram_file, replace(graph, title=""), self._format))
        simulation = step("simulation", lambda: self._simulation(until))
        comparison = self._comparison(simulation, until)
        indices = step("sensitivity", self._indices) if pathogens else NO_INFECTION
        checking = self._second.start(partial(check_expectations, graph, at=self._at))
        submodels = {each: self._submodel(each) for each in pathogens if len(pathogens) > 1}
        full = self._part(self._held, None)
        invading: InvasionAnalysis | Gap = Gap("an invasion number needs two pathogens", applies=False)
        if len(pathogens) > 1:
            invading = step("invasion numbers", self._invading)
        outcomes: Sequence[Outcome] | Gap = Gap("the model has no `expect` lines", applies=False)
        if graph.expectations:
            outcomes = step("expectations", lambda: checking()[0])
        model = (graph, self._classes, given, self._notes, diagram, odes(graph))
        return Findings(*model, submodels, full, invading, indices, simulation, comparison, outcomes)

    def _drawn(self, job: Callable[[], bytes]) -> Drawing:
        return partial(self._step, "", self._second.start(job))

    def _picture(self, make: Callable[[], Figure]) -> Drawing:
        """`make` goes to the second process, so it should be a function and its data, not a closure."""
        return self._drawn(partial(figure_file, make, self._format))

    def _submodel(self, pathogen: str) -> Part | Gap:
        if list(self._classes.pathogens).index(pathogen) >= _MOST_PATHOGENS:
            return Gap(f"a report has only {_MOST_PATHOGENS} sub-models; `--only` gives the others")
        graph = self._step("", lambda: only(self._held, [pathogen]))
        return graph if isinstance(graph, Gap) else self._part(graph, pathogen)

    def _part(self, graph: FlowGraph, pathogen: str | None) -> Part:
        step, whose = self._step, f"{pathogen} alone" if pathogen else "full model"
        pathogens = [each for each in classify(graph).pathogens if pathogen in (None, each)]

        def numbers() -> Sheet:
            found = r0(graph)
            return sheet_of(found, found.numbers.notes, matrices=0 < len(found.linear.order) <= MOST_ROWS)

        def stable() -> Stability:
            require_small(graph, "stability")
            return stability(graph, is_snapshot=bool(self._notes)).with_formulas

        def steady() -> Steady:
            require_small(graph, "equilibria")
            found = equilibria(graph)
            return Steady(found.result, found.forms)

        sheet = step(f"{whose}: reproduction numbers", numbers) if pathogens else NO_INFECTION
        verdicts = step(f"{whose}: stability", stable)
        states = step(f"{whose}: equilibria", steady)
        diagrams: dict[str, Bifurcation | Gap] = {}
        for each in pathogens[:_MOST_PATHOGENS]:
            if len(pathogens) > 1 and len(graph.names) > _MOST_BRANCHED:
                diagrams[each] = Gap("the full model is too large for a report to follow its branches")
            else:
                work = partial(self._bifurcation, graph, each)
                diagrams[each] = step(f"{whose}: bifurcation for {each}", work)
        return Part(pathogen, graph.names, sheet, verdicts, states, diagrams)

    def _bifurcation(self, graph: FlowGraph, pathogen: str) -> Bifurcation:
        require_small(graph, "bifurcation")
        choice = transmission(graph, pathogen)
        found = bifurcation(graph, choice.parameter, choice.low, choice.high)
        several = len(classify(graph).pathogens) > 1  # then the sub-model has given the formulas
        conditions = [None] * len(found.diagram.thresholds) if several else found.conditions
        chart = Chart.of(found.diagram, among=list(self._classes.pathogens))
        draw = partial(bifurcation_figure, chart, found.panels([f"carriers({pathogen})"]), log=False)
        return Bifurcation(choice, found.diagram, conditions, self._picture(draw))

    def _invading(self) -> InvasionAnalysis:
        require_small(self._held, "invasion")
        found = invasion(self._held)
        return replace(found, notes=(*self._notes, *found.notes))

    def _indices(self) -> Indices:
        require_small(self._held, "sensitivity")
        found = sensitivity(self._held)
        pictures = {
            key: self._picture(partial(sensitivity_chart, {key: each}, found.whose, ""))
            for key, each in list(found.indices.items())[:_MOST_PATHOGENS]
            if ranked(each)
        }
        return Indices(found.indices, (*self._notes, *found.notes), pictures)

    @staticmethod
    def _run(graph: FlowGraph, until: float) -> Trajectory:
        # The start is sampled more closely, or a quick outbreak could fall between the times of a slow one.
        times = np.union1d(np.linspace(0, until, _POINTS), np.geomspace(1e-5, 0.05, _POINTS // 4) * until)
        return observe(graph, times, rtol=1e-8, atol=ATOL, method="auto")

    def _simulation(self, until: float | None) -> Simulation:
        run = self._run(self._graph, until or time_span(self._graph))
        return Simulation(
            course(self._graph, run, self._at), until is None, self._picture(Run(self._graph, run).plot)
        )

    def _comparison(self, base: Simulation | Gap, until: float | None) -> Comparison | Gap:
        graph = self._graph
        if not graph.scenarios:
            return Gap("the model has no scenarios", applies=False)
        if not isinstance(base, Gap):
            until = float(base.course.t[-1])

        def one(name: str | None) -> Course:
            if name is None and not isinstance(base, Gap):
                return base.course
            changed = graph if name is None else with_scenario(graph, name)
            return course(changed, self._run(changed, until or time_span(graph)), self._at)

        self._step.announce("scenarios")
        scenarios = graph.scenarios[:_MOST_SCENARIOS]
        names: list[str | None] = [each.name for each in scenarios]
        if all(each.assignments for each in scenarios):
            names.insert(0, None)
        courses = {each or "(no change)": self._step("", partial(one, each)) for each in names}
        good = {key: each for key, each in courses.items() if not isinstance(each, Gap)}
        if not good:
            return Comparison(courses, lambda: Gap("no run succeeded"))
        return Comparison(courses, self._picture(partial(scenario_figure, good, graph.calendar)))

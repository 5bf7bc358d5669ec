"""The model's declared fit, and its scenarios compared over draws. Other reports do not import this."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from syndemic.expr.text import name_to_text
from syndemic.graph.flowgraph import FlowGraph, Scenario
from syndemic.passes.settings import settable
from syndemic.report.gathering.findings import Averting, Drawing, Fitting
from syndemic.results.compare.plot import comparison_figure
from syndemic.results.fit.plot import fit_figure
from syndemic.studies.chunks import Execution
from syndemic.studies.compare.entry import compare, infections
from syndemic.studies.ensemble import Horizon
from syndemic.studies.fit import estimate
from syndemic.studies.fit.entry import problem_of
from syndemic.studies.fit.numbers import asked_of
from syndemic.studies.fit.problem import Problem
from syndemic_dsl.errors import AnalysisError

_STARTS, _SEED = 10, 0  # as `fit` has by default
_MOST_COMPARED, _MOST_SCENARIOS = 3, 12
_WIDTH = 8.4  # inches

Draw = Callable[[Callable[[], Figure]], Drawing]


def declared_problem(graph: FlowGraph) -> Problem:
    return problem_of(
        graph, None, None, None, time=None, likelihood=None, origin=None, day_first=None, decimal=None
    )


def fitting(problem: Problem, draw: Draw) -> Fitting:
    fitted = estimate.fit(problem, asked_of(problem, (), None), _STARTS, _SEED)
    return Fitting(fitted, draw(partial(fit_figure, fitted)))


def averting(
    graph: FlowGraph, draws: Any, problem: Problem | None, start: float | None, until: float, draw: Draw
) -> Averting:
    """Over the `draws` or, with none, over the posterior of the `problem`."""
    sampled = None
    if draws is None and problem:
        from syndemic.studies.fit.posterior.entry import posterior

        sampled = posterior(graph, problem, asked_of(problem, (), None), _STARTS, _SEED, None, Execution())
        if sampled.failure:
            raise AnalysisError(
                f"{sampled.failure} `fit --method bayes` shows more, and `--draws` takes other draws"
            )
        draws = {e.name: sampled.draws[:, place] / e.scale for place, e in enumerate(problem.unknowns)}
        # These are draws of the values that the model ends up with, whatever `--set` began the search at.
        estimated = {name for each in problem.unknowns for name in each.members}
        given = {key: each for key, each in graph.given.items() if key not in estimated}
        placed = problem.graph  # its series are where the fit's origin put them
        graph = replace(
            graph,
            given=given,
            calendar=placed.calendar,
            definitions=placed.definitions,
            flows=placed.flows,
            events=placed.events,
            observables=placed.observables,
            structure={},
        )
    found = compare(
        graph,
        interventions(graph),
        compared(graph),
        baseline=None,
        start=start,
        given=draws,
        vary=None,
        samples=None,
        seed=_SEED,
        horizon=Horizon(until),
        execution=Execution(),
    )
    return Averting(found, sampled, draw(partial(comparison_figure, found, _WIDTH)))


def interventions(graph: FlowGraph) -> list[str]:
    """The scenarios that change something, but for one that holds a fit's estimates."""
    estimated = {key for each in (graph.fit.estimated if graph.fit else ()) for key in settable(graph, each)}

    def is_pasted(scenario: Scenario) -> bool:
        return len(estimated) > 1 and estimated <= {
            e.name for e in scenario.assignments if e.value.op == "num"
        }

    return [
        each.name for each in graph.scenarios if each.assignments and not (each.sizes or is_pasted(each))
    ][:_MOST_SCENARIOS]


def compared(graph: FlowGraph) -> list[str]:
    """The totals that the model observes, or else each pathogen's infections, or else its compartments."""
    totals = [name_to_text(each.name) for each in graph.observables if each.value.op == "cumulative"]
    return (totals or infections(graph) or [*map(name_to_text, graph.names)])[:_MOST_COMPARED]

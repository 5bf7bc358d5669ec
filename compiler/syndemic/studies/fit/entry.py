"""All that `fit` gives."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from syndemic.graph.calendar import When
from syndemic.graph.flowgraph import DeclaredFit, FlowGraph
from syndemic.studies.chunks import Execution
from syndemic.studies.fit import estimate as estimation
from syndemic.studies.fit.data import selection_of
from syndemic.studies.fit.likelihood import Binomial
from syndemic.studies.fit.numbers import asked_of
from syndemic.studies.fit.problem import Problem, Unknown, unknowns_of
from syndemic.studies.fit.sources import as_declared, declared_sources, given_source, observations
from syndemic.studies.fit.timing import Timing
from syndemic.warning import warn
from syndemic_dsl.errors import UsageError, require_whole, unknown

if TYPE_CHECKING:
    from syndemic.studies.fit.posterior.entry import Sampled

METHODS = ("mle", "bayes")


def fit(
    graph: FlowGraph,
    *asked: Any,
    of: str | Sequence[str],
    until: When | None,
    method: str,
    starts: int,
    seed: int,
    steps: int | None,
    execution: Execution,
    **reading: Any,
) -> "estimation.Fitted | Sampled":
    if method not in METHODS:
        raise unknown("method", str(method), METHODS)
    if steps is not None and method != "bayes":
        raise UsageError("`steps` is for the method `bayes`")
    require_whole("starts", starts, 1)
    require_whole("seed", seed, 0)
    if starts > 1000:
        raise UsageError(f"`starts` can be 1000 at most, not {starts}")
    if method == "bayes":
        from syndemic.studies.fit.posterior.priors import with_ranges

        graph = with_ranges(graph)
    problem = problem_of(graph, *asked, **reading)
    wanted = asked_of(problem, of, until)
    if method == "bayes":
        from syndemic.studies.fit.posterior.entry import posterior

        return posterior(graph, problem, wanted, starts, seed, steps, execution)
    return estimation.fit(problem, wanted, starts, seed)


def problem_of(
    graph: FlowGraph,
    data: Any,
    estimate: str | Sequence[str] | None,
    match: Mapping[str, str] | Sequence[tuple[str, str]] | None,
    *,
    time: str | None,
    likelihood: str | None,
    origin: str | float | date | None,
    day_first: bool | None,
    decimal: str | None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    sum_over: str | Sequence[str] = (),
    window: tuple[When | None, When | None] = (None, None),
    time_as: str | None = None,
) -> Problem:
    """What is to be searched or sampled. With no `data`, it is what the model declares."""
    timing = Timing(origin, window, time_as, day_first)
    if data is None:
        chosen = {"match": match, "time": time, "where": where, "sheet": sheet, "sum": sum_over}
        named = {each.likelihood for each in graph.fit.matches} if graph.fit else set()
        differs = likelihood is not None and (named != {likelihood} or likelihood == "binomial")
        declared = _declared(graph, chosen | {"likelihood": differs})
        unknowns = _unknowns(graph, declared.estimated if estimate is None else estimate)
        sources = declared_sources(graph, declared, timing, decimal)
    else:
        unknowns = _unknowns(graph, graph.fit.estimated if graph.fit and estimate is None else estimate)
        selection = selection_of(time, where, sheet, sum_over)
        errors = "normal" if likelihood is None else likelihood
        sources = [given_source(graph, data, match, errors, selection, timing, decimal)]
    placed, series, likelihoods, doubts = observations(graph, sources, timing)
    problem = Problem(placed.graph, unknowns, series, likelihoods)
    _check_chances(problem)
    worded = as_declared if data is None else str
    shared = [f"All strata of `{e.name}` were given one value." for e in unknowns if len(e.members) > 1]
    problem.warnings = tuple(map(worded, dict.fromkeys((*placed.warnings, *doubts))))
    problem.notes, problem.origin = (*map(worded, placed.notes), *shared), placed.origin
    warn(problem.warnings)  # before the search, which may be long
    return problem


def _declared(graph: FlowGraph, given: Mapping[str, object]) -> DeclaredFit:
    if graph.whole and graph.whole.fit:
        raise UsageError(
            "the model's `fit` is for the whole model, and not for what `--only` leaves: "
            "name a table, with `--estimate` and `--match`"
        )
    if graph.fit is None:
        raise UsageError(
            "the model has no `fit` declaration, so name a table of data, with `--estimate` and `--match`"
        )
    if option := next((key for key, value in given.items() if value), None):
        raise UsageError(
            f"`--{option}` is for a table that is named in the command. "
            "Name one, or change the model's own `data` and `fit` declarations"
        )
    return graph.fit


def _unknowns(graph: FlowGraph, estimate: Any) -> list[Unknown]:
    names = [estimate] if isinstance(estimate, str) else estimate
    if not isinstance(names, Iterable) or not (unknowns := unknowns_of(graph, list(map(str, names)))):
        raise UsageError("name one or more parameters or initial values to estimate, with `--estimate`")
    return unknowns


def _check_chances(problem: Problem) -> None:
    """A count taken for a chance could be fitted, by making it tiny."""
    if not any(isinstance(each, Binomial) for each in problem.likelihoods):
        return
    (mean,) = problem.predicted(np.array([[each.guess for each in problem.unknowns]]))
    for series, likelihood, part in zip(problem.series, problem.likelihoods, problem.parts, strict=True):
        if isinstance(likelihood, Binomial) and (mean[part] > 1 + 1e-6).any():
            raise UsageError(
                f"`{series.output.text}` must be a chance, from 0 to 1, for the binomial likelihood, but at "
                f"the model's own values it reaches {np.nanmax(mean[part]):.4g}: match a share, as in `I / N`"
            )

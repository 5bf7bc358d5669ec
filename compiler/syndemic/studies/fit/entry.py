"""All that `fit` gives."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np

from syndemic.bundled import bundled
from syndemic.graph.calendar import When
from syndemic.graph.flowgraph import FlowGraph
from syndemic.studies.chunks import Execution
from syndemic.studies.fit import data as fit_data
from syndemic.studies.fit import estimate as estimation
from syndemic.studies.fit.clock import Source, Timing, place, row_order
from syndemic.studies.fit.likelihood import likelihood_named
from syndemic.studies.fit.numbers import asked_of
from syndemic.studies.fit.problem import Problem, unknowns_of
from syndemic.studies.fit.series import output_of, series_of, suited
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
    problem = problem_of(graph, *asked, **reading)
    wanted = asked_of(problem, of, until)
    if method == "bayes":
        from syndemic.studies.fit.posterior.entry import posterior

        return posterior(graph, problem, wanted, starts, seed, steps, execution)
    return estimation.fit(problem, wanted, starts, seed)


def problem_of(
    graph: FlowGraph,
    data: Any,
    estimate: str | Sequence[str],
    match: Mapping[str, str] | Sequence[tuple[str, str]],
    *,
    time: str | None,
    likelihood: str,
    origin: str | float | date | None,
    day_first: bool | None,
    decimal: str | None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    sum_over: str | Sequence[str] = (),
    window: tuple[When | None, When | None] = (None, None),
    time_as: str | None = None,
) -> Problem:
    """What is to be searched or sampled."""
    chosen, pairs = likelihood_named(likelihood), _pairs(match)
    names = [estimate] if isinstance(estimate, str) else estimate
    if not isinstance(names, Iterable) or not (unknowns := unknowns_of(graph, list(map(str, names)))):
        raise UsageError("name one or more parameters or initial values to estimate")
    outputs = [output_of(graph, text) for text, _ in pairs]
    selection = fit_data.selection_of(time, where, sheet, sum_over)
    with fit_data.naming_options():
        table = fit_data.table_of(_located(data), day_first, decimal, selection)
        columns = [str(column) for _, column in pairs]
        if len({table.position(each) for each in columns}) < len(columns):
            raise UsageError("a column is matched twice, which would count its data twice: match it once")
        order = row_order(table, graph, time_as)
        values = (np.array(table.readings(column))[:, 0] for column in columns)
        outputs = [suited(output, order, each) for output, each in zip(outputs, values, strict=True)]
        counted = any(each.increase for each in outputs)
        placed = place(graph, [Source(table, counted)], Timing(origin, window, time_as, day_first))
        read = [
            series_of(output, table, column, placed.clocks[0], chosen.counts)
            for output, column in zip(outputs, columns, strict=True)
        ]
    problem = Problem(
        placed.graph,
        unknowns,
        [each for each, _ in read],
        [chosen(e.observed, np.array([e.low, e.high])) for e, _ in read],
    )
    shared = [f"All strata of `{e.name}` were given one value." for e in unknowns if len(e.members) > 1]
    problem.warnings = (*placed.warnings, *(each for _, some in read for each in some))
    problem.notes, problem.origin = (*placed.notes, *shared), placed.origin
    warn(problem.warnings)  # before the search, which may be long
    return problem


def _pairs(match: Any) -> list[tuple[str, str]]:
    given = match.items() if isinstance(match, Mapping) else match if isinstance(match, Sequence) else ()
    pairs = list(given)
    sound = all(isinstance(e, tuple | list) and len(e) == 2 and isinstance(e[0], str) for e in pairs)
    if not (pairs and sound):
        raise UsageError('`match` must map one or more outputs to columns, as in {"I": "in_bed"}')
    return pairs


def _located(data: Any) -> Any:
    """A file of that name comes before bundled data."""
    if isinstance(data, str) and data.isidentifier() and not os.path.exists(data):  # noqa: PTH110 (never raises)
        for folder in {each.parent for each in bundled().values()}:
            if found := [each for each in folder.glob("*.csv") if each.stem == data]:
                return found[0]
    return data

"""All that `uncertainty` gives: how uncertain parameters spread the outputs, and which of them matter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from syndemic.analysis.run.observed import output_times, whole_units
from syndemic.expr.nodes import Expr, names_in
from syndemic.expr.tape import Array
from syndemic.graph.collapse import stem
from syndemic.graph.flowgraph import FlowGraph
from syndemic.passes.build import expression
from syndemic.studies.answers.evaluator import questions_in
from syndemic.studies.answers.rest import REST
from syndemic.studies.answers.runs import RUN_QUESTIONS
from syndemic.studies.chunks import Execution
from syndemic.studies.design import Design
from syndemic.studies.draws.applying import design_of, overruled, refusals
from syndemic.studies.draws.reading import Draws, read_draws
from syndemic.studies.ensemble import Horizon, trajectories
from syndemic.studies.measures import along_run, ambiguities, measure, texts_of
from syndemic.studies.priors import Prior, choose, latin_hypercube, listed, parameters_meant
from syndemic.studies.uncertainty.declared import SAMPLES, with_distributions
from syndemic.studies.uncertainty.prcc import Prcc, prcc
from syndemic.studies.uncertainty.sobol import Sobol, independent, saltelli, sobol
from syndemic_dsl.errors import AnalysisError, UsageError, require_whole, unknown
from syndemic_dsl.limits import MOST_DRAWS

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
METHODS = ("prcc", "sobol")
BAND_VALUES = 10_000_000  # held at once for bands
_LEAST_BAND_RUNS = 1000
_TO_THE_END = set(RUN_QUESTIONS) - {"value"}
_ROUNDING = 1e-12
_WIDE = 0.2  # an interval of a Sobol index


@dataclass(frozen=True, eq=False)
class Outcome:
    values: Array  # for every run; NaN where there is none
    failed: int
    counted: int  # the runs behind the summary
    mean: float = math.nan
    sd: float = math.nan
    quantiles: tuple[float, ...] = (math.nan,) * len(LEVELS)
    histogram: tuple[list[int], list[float]] | None = None
    prcc: Prcc | None = None
    sobol: Sobol | None = None


@dataclass(frozen=True, eq=False)
class Study:
    method: str
    samples: int
    runs: int
    seed: int
    priors: Mapping[str, Prior]
    given: Draws | None  # the draws, if they come from a table and not from the priors
    draws: Mapping[str, Array]
    ranked: tuple[str, ...]  # those of the draws that have an index
    outcomes: Mapping[str, Outcome]
    times: Array
    bands: Mapping[str, Array]  # (LEVELS, times), of the expressions that change along a run
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # those of the notes that say that a number may not be the one meant


def uncertainty(
    graph: FlowGraph,
    of: str | Sequence[str] | None,
    *,
    vary: str | Sequence[str] | None,
    spread: float | None,
    given: Sequence[str],
    method: str,
    table: Any,
    samples: int | None,
    seed: int,
    points: int | None,
    horizon: Horizon,
    execution: Execution,
) -> Study:
    """The names `given` a value by `set` or `scenario` keep it, unless they are in `vary`.

    A `table` of draws takes the place of the priors, and then a value that is given acts on each draw.
    """
    texts = None if of is None else texts_of("of", of)
    if texts == []:
        raise UsageError('give one or more expressions, such as "R0" or "peak(I)"')
    chosen = None if vary is None else texts_of("vary", vary)
    require_whole("seed", seed, 0)
    read = None if table is None else _read(graph, table, method, chosen, spread, samples, int(seed))
    if read is None:
        held = [each for name in given if name not in graph.sizes for each in parameters_meant(graph, name)]
        (priors, notes), asked = choose(graph, spread, chosen, held), SAMPLES if samples is None else samples
    else:
        graph = read.settings.on(graph)
        priors, notes, asked = {}, list(read.notes), len(read)
    samples, seed = _samples_taken(method, asked, len(priors)), int(seed)
    expressions = {text: expression(graph, text) for text in texts or ()} or {"R0": expression(graph, "R0()")}
    if read:
        read.check_times([horizon.until, horizon.at], expressions.values())
    to_rest = horizon.until == REST
    output_times(None if to_rest else horizon.until, points)
    misread = [*ambiguities(graph, texts or ()), *(read.warnings if read else ())]
    notes += [f"{each}." for each in misread]
    if texts is None and expression(graph, "R0").op != "query":
        notes.append("What is studied is the reproduction number, `R0()`, and not the model's own `R0`.")
    if samples != asked:
        notes.append(f"The samples were raised to {samples:,}: a Sobol sequence needs a power of 2.")
    draws = (
        dict(read.columns)
        if read
        else (saltelli if method == "sobol" else latin_hypercube)(priors, samples, seed)
    )
    design = design_of(graph, draws) if read else Design(graph, draws)
    ranked = _distinct(graph, draws) if read else draws
    measured = measure(design, expressions, horizon, execution)
    notes += [f"{each}." for each in measured.notes]
    times = np.asarray(output_times(measured.until, points or whole_units(graph, measured.until)))
    if not any(np.isfinite(each).any() for each in measured.values.values()):
        raise AnalysisError("\n".join(["no run gave a value", *measured.notes]))

    def fair(values: Array) -> Array:
        return independent(values, len(priors)) if method == "sobol" else values

    moving = {text: each for text, each in expressions.items() if along_run(graph, each)}
    bands, end = {}, "rest" if to_rest else graph.calendar.words(times[-1])
    if moving:
        if read:  # the first rows of a chain are no fair sample of it
            sample = design.taking(np.random.default_rng(seed).permutation(design.runs).tolist())
        else:
            sample = Design(graph, {name: fair(each) for name, each in draws.items()})
        bands = _bands(sample, moving, times, horizon, execution, notes)
        notes.append(f"Quantiles and indices of {listed(moving)} are for {end}.")
    elif any(q.value[0] in _TO_THE_END for each in expressions.values() for q in questions_in(each)):
        notes.append(f"Runs end at {end}.")
    outcomes = {}
    for text, values in measured.values.items():
        solved = text in moving or any(q.value[0] in RUN_QUESTIONS for q in questions_in(expressions[text]))
        outcome = _summary(values, fair(values))
        if outcome.failed and outcome.counted:
            notes.append(
                f"{text}: {outcome.failed:,} runs with no value are left out, which may bias its figures."
            )
        remarks: list[str] = []
        try:
            output = _resolved(values, horizon if solved else None, remarks)
            if method == "sobol":
                outcome = replace(outcome, sobol=sobol(list(priors), output, seed))
            else:
                outcome = replace(outcome, prcc=prcc(ranked, output))
        except AnalysisError as error:
            remarks.append(f"no {'Sobol indices' if method == 'sobol' else 'PRCC'}: {error}")
        notes += [f"{text}: {each}." for each in (*remarks, *_cautions(outcome))]
        outcomes[text] = outcome
    doubts = (*misread, *measured.doubts)
    return Study(
        method,
        samples,
        design.runs,
        seed,
        priors,
        read,
        draws,
        tuple(ranked),
        outcomes,
        times,
        bands,
        tuple(notes),
        doubts,
    )


def _read(
    graph: FlowGraph,
    table: Any,
    method: str,
    vary: Sequence[str] | None,
    spread: float | None,
    samples: int | None,
    seed: int,
) -> Draws:
    if method == "sobol":
        raise UsageError(
            "Sobol indices need independent parameters and a design of their own: with --draws, use prcc"
        )
    if spread is not None and vary is None:
        raise UsageError("with --draws, --spread needs --vary, to name the other parameters that it is for")
    found = with_distributions(graph, read_draws(graph, table, samples, seed), vary, spread, SAMPLES, seed)
    graph = found.settings.on(graph)
    lost = overruled(graph, found)
    if not _distinct(graph, found.columns):
        raise UsageError("\n".join(["there is nothing to vary: every draw gives the same model", *lost]))
    return replace(found, warnings=(*found.warnings, *lost, *refusals(design_of(graph, found.columns))))


def _distinct(graph: FlowGraph, draws: Mapping[str, Array]) -> dict[str, Array]:
    """Those that are in use and vary. Strata that share their draws count as one."""
    alike: dict[bytes, list[str]] = {}
    for key, values in draws.items():
        if (
            np.ptp(values)
            and key in names_in(graph.given_to(key))
            and key in (*graph.parameter, *graph.names)
        ):
            alike.setdefault(values.tobytes(), []).append(key)
    return {first if not rest else stem(first): draws[first] for first, *rest in alike.values()}


def _samples_taken(method: str, asked: int, parameters: int) -> int:
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    require_whole("samples", asked, 2)
    runs = samples = int(asked)
    if method == "sobol":
        samples = 1 << (samples - 1).bit_length()
        runs = samples * (parameters + 2)
    if runs * parameters > MOST_DRAWS:
        raise UsageError(
            f"{runs:,} runs of {parameters} parameters are too many: take fewer samples, or vary fewer"
        )
    return samples


def _summary(values: Array, fair: Array) -> Outcome:
    known, failed = fair[np.isfinite(fair)], int(np.isnan(values).sum())
    if not len(known):
        return Outcome(values, failed, 0)
    histogram = None
    if np.ptp(known) > _ROUNDING * abs(known).max():
        counts, edges = np.histogram(known, min(60, math.ceil(len(known) ** 0.5)))
        histogram = counts.tolist(), edges.tolist()
    sd = float(known.std(ddof=1)) if len(known) > 1 else math.nan
    quantiles = tuple(np.quantile(known, LEVELS).tolist())
    return Outcome(values, failed, len(known), float(known.mean()), sd, quantiles, histogram)


def _resolved(values: Array, solver: Horizon | None, remarks: list[str]) -> Array:
    """The values without differences that are only numerical error, which would rank as well as real ones."""
    if not np.isfinite(values).any():
        raise AnalysisError("no run gave a value")
    if solver and (tiny := int(((abs(values) < solver.atol) & (values != 0)).sum())):
        remarks.append(f"{tiny:,} values are below `atol` ({solver.atol:g}), and count as 0 in the indices")
        values = np.where(abs(values) < solver.atol, 0.0, values)
    noise = (10 * solver.rtol if solver else _ROUNDING) * np.nanmax(abs(values))
    if np.nanmax(values) - np.nanmin(values) <= noise:
        raise AnalysisError("it is the same in every run" + ", to the solver's accuracy" * bool(solver))
    return values


def _cautions(outcome: Outcome) -> list[str]:
    found = []
    if outcome.prcc and outcome.prcc.not_monotone:
        names = listed(outcome.prcc.not_monotone)
        found.append(f"it is not monotone in {names}, where PRCC can mislead; try the Sobol method")
    elif outcome.prcc and outcome.prcc.explained < 0.5:
        share = f"{outcome.prcc.explained:.0%}"
        found.append(f"monotone trends explain only {share} of its ranks' variance; try the Sobol method")
    if shares := outcome.sobol:
        intervals = [interval for each in shares for interval in each.intervals.values()]
        if outcome.counted < 128 or any(high - low > _WIDE for low, high in intervals):
            found.append("the indices are rough; take more samples")
    return found


def _bands(
    design: Design,
    expressions: Mapping[str, Expr],
    times: Array,
    horizon: Horizon,
    execution: Execution,
    notes: list[str],
) -> dict[str, Array]:
    """From as many runs as fit. The first of a design are a fair sample of it."""
    runs = min(design.runs, max(_LEAST_BAND_RUNS, BAND_VALUES // (len(times) * len(expressions))))
    if runs < design.runs:
        notes.append(
            f"Bands come from the first {runs:,} runs, to bound memory: "
            f"their levels are good to about {100 / runs**0.5:.1g} percentage points."
        )
    labels = {f"#{place}": each for place, each in enumerate(expressions.values())}
    held, done = np.empty((len(labels), len(times), runs)), 0
    for chunk in trajectories(design[:runs], times, labels, horizon, execution):
        held[:, :, done : done + len(chunk.values)] = chunk.values[:, :, -len(labels) :].T
        done += len(chunk.values)
    bands = {}
    for text, series in zip(expressions, held, strict=True):
        quantiles, most_missing = np.full((len(LEVELS), len(times)), np.nan), 0
        for place, values in enumerate(series):
            known = values[np.isfinite(values)]
            most_missing = max(most_missing, runs - len(known))
            if len(known):
                quantiles[:, place] = np.quantile(known, LEVELS)
        if most_missing:
            notes.append(f"{text}: bands leave out up to {most_missing:,} of {runs:,} runs with no value.")
        bands[text] = quantiles
    return bands

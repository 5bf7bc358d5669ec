"""All that `compare` gives: each scenario beside the baseline, on the same draws."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from syndemic.analysis.run.observed import output_times
from syndemic.expr.nodes import Expr, add, node, num
from syndemic.expr.tape import Array
from syndemic.expr.text import name_to_text
from syndemic.graph.collapse import quoted
from syndemic.graph.flowgraph import FlowGraph, Scenario
from syndemic.infection.classify import classify
from syndemic.passes.build import expression
from syndemic.studies.answers.evaluator import questions_in
from syndemic.studies.answers.runs import RUN_QUESTIONS
from syndemic.studies.chunks import Execution
from syndemic.studies.compare.arms import Arm, arm_of, needs_run
from syndemic.studies.compare.jumps import Jumps
from syndemic.studies.compare.timing import LEAD
from syndemic.studies.costs.appraisal import Appraisal, Candidate, appraise
from syndemic.studies.costs.terms import Terms, read_terms
from syndemic.studies.draws.applying import design_of, overruled, refusals
from syndemic.studies.draws.reading import Draws, read_draws
from syndemic.studies.ensemble import Horizon, trajectories
from syndemic.studies.fit.series import output_of
from syndemic.studies.forecast import quantiles
from syndemic.studies.measures import Measured, along_run, ambiguities, texts_of
from syndemic.studies.uncertainty.declared import SAMPLES, with_distributions
from syndemic_dsl.errors import AnalysisError, UsageError, require_whole, unknown
from syndemic_dsl.limits import MOST_DRAWS
from syndemic_dsl.tree import plain_name

_CURVE_RUNS, _CURVE_TIMES = 1000, 201
_ROUNDING = 1e-12
_STANDING = "as it stands"  # the model's name beside a baseline, where no other scenario is left
_PAST = "#past "  # before the text of a running total, for its value where the scenarios start

Values = Mapping[str, Array]  # by expression, with a number for each draw; NaN where there is none


@dataclass(frozen=True, eq=False)
class Compared:
    graph: FlowGraph
    draws: Draws  # with no columns, if nothing is uncertain
    baseline_name: str | None  # None for the model as it stands
    baseline: Values
    scenarios: Mapping[str, Values]  # NaN too where the baseline has no value
    past: Values  # how much of each running total came before `start`
    start: float | None  # where the scenarios do, if later than the run
    arms: Sequence[Arm]  # the baseline's, and then each scenario's
    horizon: Horizon  # it ends where the longest run did
    execution: Execution
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    appraisal: Appraisal | None = None

    def averted(self, scenario: str, text: str) -> Array:
        less = self.baseline[text] - self.scenarios[scenario][text]
        return np.where(abs(less) < _ROUNDING * abs(self.baseline[text]), 0.0, less)

    def share(self, scenario: str, text: str, *, later: bool = False) -> Array:
        """Of the baseline's value or, if `later`, of the part of a running total that was still to come."""
        whole = self.baseline[text] - (self.past[text] if later else self.zero(text))
        return self.averted(scenario, text) / np.where(whole > 0, whole, np.nan)

    def zero(self, text: str) -> float:
        """The start of the run, for a time on the calendar: no share of the year 2015 means anything."""
        root, start = expression(self.graph, text), self.graph.calendar.start or 0.0
        times = (each for each in questions_in(root) if each.value[0] == "peak_time")
        return start if any(root is add(each, num(start)) for each in times) else 0.0

    @property
    def times(self) -> Array:
        even = np.asarray(output_times(self.horizon.until, _CURVE_TIMES))
        return even if self.start is None else np.union1d(even, [self.start * (1 - 2 * LEAD), self.start])

    @cached_property
    def curves(self) -> dict[str, tuple[Expr, list[Array]]]:
        """For a plot, by expression: what it is taken from in time, and the interval of that in each arm."""
        series = {text: _series(self.graph, expression(self.graph, text)) for text in self.baseline}
        found: dict[str, tuple[Expr, list[Array]]] = {
            key: (e, []) for key, e in series.items() if e is not None
        }
        outputs = {f"#{place}": each for place, (each, _) in enumerate(found.values())}
        rows = np.random.default_rng(0).permutation(len(self.draws))[:_CURVE_RUNS].tolist()
        for arm in self.arms if found else ():
            runs = [each for each in rows if arm.valid[each]] if arm.design.runs > 1 else [0]
            chunks = trajectories(arm.design.taking(runs), self.times, outputs, self.horizon, self.execution)
            parts = [each.values[:, :, -len(outputs) :].copy() for each in chunks] if runs else []
            bands = quantiles(np.concatenate(parts or [np.full((1, len(self.times), len(outputs)), np.nan)]))
            for place, (_, intervals) in enumerate(found.values()):
                intervals.append(bands[:, :, place])
        return found


def _series(graph: FlowGraph, root: Expr) -> Expr | None:
    """`x`, of `peak(x)` or `cumulative(x)`: a total since the start would hide what a late change does."""
    if root.op == "query" and root.value[0] in RUN_QUESTIONS:
        root = root.args[0]
    root = root.args[0] if root.op == "cumulative" else root
    return root if along_run(graph, root) and not questions_in(root) else None


def compare(
    graph: FlowGraph,
    scenarios: str | Sequence[str] | None,
    of: str | Sequence[str] | None,
    *,
    baseline: str | None,
    start: float | None,
    given: Any,
    vary: str | Sequence[str] | None,
    samples: int | None,
    seed: int,
    horizon: Horizon,
    execution: Execution,
    cost: str | None = None,
    effect: str | None = None,
    discount: float = 0.0,
) -> Compared:
    """`given` is the draws, if there are any. `start` is the run's time at which the scenarios begin."""
    base, chosen = _scenarios(graph, scenarios, baseline)
    texts = infections(graph) if of is None else list(dict.fromkeys(e.strip() for e in texts_of("of", of)))
    switched = [one.name for each in (base, *chosen) if each and start for one in each.assignments]
    terms = read_terms(graph, cost, effect, discount, start=start or 0.0, switched=switched)
    priced = terms.questions(horizon.until) if terms else {}
    texts = texts or ([terms.effect.text] if terms and not terms.effect.meaning else [])
    if not texts:
        raise UsageError('say what to compare with --of, as in --of "peak(I)" or --of "cumulative(deaths)"')
    wanted = {text: _expression(graph, text) for text in texts}
    _check_start(graph, start, horizon)
    draws = _draws(graph, given, vary, samples, seed)
    graph = draws.settings.on(graph)
    draws.check_times([start or 0, horizon.until, horizon.at], wanted.values())
    warnings = [*draws.warnings, *ambiguities(graph, texts), *overruled(graph, draws)]
    warnings += [
        f"`{each.name}` is applied twice: by --scenario, to the baseline too, and again to be compared"
        for each in (base, *chosen)
        if each and each.name in graph.applied
    ]
    if graph.time_unit == "year" and not graph.calendar.declared and 1900 <= (start or 0) < 2200:
        warnings.append(
            f"--from {start:g} is {start:g} years after the start, since the model has no calendar: if that "
            "year is meant, write `time year from` and the year in which the run starts"
        )
    warnings += refusals(design_of(graph, draws.columns))
    arms = {
        each.name if each else "": arm_of(graph, each, draws, start or None, horizon.at)
        for each in (base, *chosen)
    }
    warnings += [each for arm in arms.values() for each in arm.warnings]

    readings = {
        text: output_of(graph, text)
        for text, e in wanted.items()
        if along_run(graph, e) and not questions_in(e)
    }
    totals = [text for text, each in readings.items() if each.total and start]
    past = {_PAST + text: node("query", (wanted[text], num(start or 0)), ("value",)) for text in totals}
    values, batches = dict[str, dict[str, Array]](), dict[str, list[Measured]]()
    for label, arm in arms.items():
        asked = wanted | priced | ({} if values else past)
        values[label], batches[label] = arm.measured(asked, horizon, execution)
    every = [each for some in batches.values() for each in some]
    warnings += _troubles(batches)
    notes = [
        *draws.notes,
        *dict.fromkeys(f"{n}." for e in every for n in e.notes if n not in (*e.troubles, *e.doubts)),
    ]
    longest = max((some[0].until for some in batches.values() if some), default=None)

    first = values.pop(base.name if base else "")
    paired = {
        label: {text: np.where(np.isnan(first[text]), np.nan, each[text]) for text in texts}
        for label, each in values.items()
    }
    if not any(np.isfinite(each).any() for found in paired.values() for each in found.values()):
        raise AnalysisError(
            "\n".join(["no run gave a value for both the baseline and a scenario", *warnings])
        )
    rates = [text for text, each in readings.items() if each.increase or each.rate]
    notes += [f"`{e}` is a rate, taken at the end: `cumulative({e})` is its total." for e in rates]
    if start:
        ended = replace(horizon, until=longest)
        jumps = Jumps(graph, draws, base, arms[base.name if base else ""], start, ended)
        for each in chosen:
            doubts, remarks = jumps.of(each, arms[each.name], {e: wanted[e] for e in texts if e not in rates})
            warnings += doubts
            notes += remarks
    appraisal = _appraisal(terms, base, [(None, first), *values.items()], draws, horizon) if terms else None
    warnings += appraisal.warnings if appraisal else ()
    found = Compared(
        graph,
        draws,
        base.name if base else None,
        {text: first[text] for text in texts},
        paired,
        {text: first[_PAST + text] for text in totals},
        start or None,
        list(arms.values()),
        replace(horizon, until=longest),
        execution,
        (),
        (),
        appraisal,
    )
    notes += _remarks(found, base, chosen, given is not None)
    return replace(found, notes=tuple(notes), warnings=tuple(dict.fromkeys([*warnings, *_losses(found)])))


def _appraisal(
    terms: Terms,
    base: Scenario | None,
    arms: Sequence[tuple[str | None, Values]],
    draws: Draws,
    horizon: Horizon,
) -> Appraisal:
    own = base.name if base else "(baseline)" if "baseline" in dict(arms) else "baseline"
    cost, effect = terms.questions(horizon.until)
    candidates = [Candidate(label or own, values[cost], values[effect]) for label, values in arms]
    return appraise(terms, candidates, 10 * horizon.rtol, drawn=bool(draws.columns))


def _expression(graph: FlowGraph, text: str) -> Expr:
    if inner := re.fullmatch(r"increase\s*\(([^()]*|[^()]*\([^()]*\))\)", text):
        raise UsageError(
            f"can't compare `{text}`: `increase` is for the intervals of a fit or of --counts. Ask for "
            f"`{inner[1]}`, its value at --until, or for `value({inner[1]}, END) - value({inner[1]}, START)`"
        )
    return expression(graph, text)


def _scenarios(
    graph: FlowGraph, names: str | Sequence[str] | None, baseline: str | None
) -> tuple[Scenario | None, list[Scenario]]:
    known = {each.name: each for each in graph.scenarios}

    def named(text: str) -> Scenario:
        if plain_name(text) not in known:
            raise unknown("scenario", text, known)
        return known[plain_name(text)]

    base = None if baseline is None else named(str(baseline))
    asked = (
        [each for each in known if each not in graph.applied]
        if names is None
        else texts_of("scenarios", names)
    )
    chosen = {each.name: each for each in map(named, asked) if each is not base}
    for each in (base, *chosen.values()):
        if each and each.sizes:
            raise UsageError(
                f"`compare` does not handle the scenario `{each.name}`, which changes the length of an "
                "index: name the others in --scenarios, or use `sweep --vary scenario`"
            )
    if base and not chosen:
        return base, [Scenario(_STANDING + "." * (base.name == _STANDING), ())]
    if not chosen and graph.applied:
        raise UsageError(
            f"--scenario has applied {quoted(graph.applied)} to the baseline, and no other is left to "
            "compare: the option that names those to compare is --scenarios"
        )
    if not chosen:
        raise UsageError(
            "there is no scenario to set beside the baseline: declare one in the model, as in "
            "`scenario masks { beta = beta / 2 }`, and name it in --scenarios"
        )
    return base, list(chosen.values())


def infections(graph: FlowGraph) -> list[str]:
    return [f"cumulative(incidence({name_to_text(each)}))" for each in classify(graph).pathogens]


def _check_start(graph: FlowGraph, start: float | None, horizon: Horizon) -> None:
    end = horizon.until or float(np.asarray(output_times(None, 2))[-1])
    if start is not None and not 0 <= start < end:
        short = graph.calendar.short
        raise UsageError(
            f"the scenarios can't start at {short(start)}: --from must be between the start of the run, "
            f"{short(0)}, and --until, {short(end)}"
        )


def _draws(
    graph: FlowGraph, given: Any, vary: str | Sequence[str] | None, samples: int | None, seed: int
) -> Draws:
    require_whole("seed", seed, 0)
    require_whole("samples", count := SAMPLES if samples is None else samples, 2)
    if given is None and count * len(graph.parameters) > MOST_DRAWS:
        raise UsageError(f"{count:,} samples are too many: take fewer")
    read = None if given is None else read_draws(graph, given, samples, seed)
    return with_distributions(
        graph, read, None if vary is None else texts_of("vary", vary), None, count, seed, spreads=False
    )


def _troubles(batches: Mapping[str, Sequence[Measured]]) -> list[str]:
    """Each once, with the scenarios that met it, unless all did."""
    met: dict[str, list[str]] = {}
    for label, some in batches.items():
        for words in dict.fromkeys(words for each in some for words in (*each.troubles, *each.doubts)):
            met.setdefault(words, []).append(f"`{label}`" if label else "the baseline")
    return [e if len(where) == len(batches) else f"in {', '.join(where)}, {e}" for e, where in met.items()]


def _losses(found: Compared) -> list[str]:
    """Draws seldom fail at random, so those that are left are no fair sample."""
    count, warnings = len(found.draws), []
    for label, values in found.scenarios.items():
        if lost := max(int(np.isnan(each).sum()) for each in values.values()):
            rest = f"rest on as few as {count - lost:,} of the {count:,} draws, which may bias them"
            warnings.append(
                f"the figures for `{label}` {rest if lost < count else 'are missing, in part or whole'}"
            )
    return warnings


def _remarks(found: Compared, base: Scenario | None, chosen: Sequence[Scenario], from_fit: bool) -> list[str]:
    notes, graph = [], found.graph
    for each in chosen:
        same = (
            not (abs(found.averted(each.name, text)) > 100 * found.horizon.rtol * abs(values)).any()
            and np.isfinite(found.averted(each.name, text)).any()
            for text, values in found.baseline.items()
        )
        if each.assignments and not found.appraisal and all(same):
            notes.append(f"`{each.name}` makes no difference to what is compared, to the solver's accuracy.")
    own = {each.name for each in base.assignments} if base else set()
    if base and (
        lacking := [e.name for e in chosen if e.assignments and own - {one.name for one in e.assignments}]
    ):
        notes.append(
            f"What `{base.name}` changes is not carried into {quoted(lacking)}. To build every scenario "
            f"on it, give --scenario {base.name}" + ", which acts before --from too" * bool(found.start) + "."
        )
    if found.start and any(
        e.value[0] not in RUN_QUESTIONS
        for text in found.baseline
        for e in questions_in(expression(graph, text))
    ):
        at = graph.calendar.words(found.horizon.at)
        notes += [f"Thresholds and equilibria use the rates at {at}."] * (not graph.changes_with_time)
    if found.start and any(needs_run(graph, expression(graph, text)) for text in found.baseline):
        notes.append("Each share averted is of the baseline's value, with any past that it counts.")
    if graph.fit and not from_fit:
        notes.append(
            "The model's `fit` was not used: give its draws, from `fit --method bayes`, with --draws."
        )
    if from_fit and found.start is None and not graph.changes_with_time:
        notes.append(
            "The scenarios change the past too, to which the draws may be fitted. --from starts them later."
        )
    return notes

"""One number from each of many runs: R0, a peak, a final value, or any formula in such numbers."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from syndemic.analysis.claims.answers import RUN_QUESTIONS, Answers, questions_in
from syndemic.analysis.runs.observed import UNTIL, output_times
from syndemic.analysis.snapshot import at_time, events_change_parameters
from syndemic.expr.nodes import TIME, Expr, Substitution, name, node, walk
from syndemic.expr.tape import Array, Tape
from syndemic.graph.classify import classify
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.queries import resolve
from syndemic.studies import many_r0
from syndemic.studies.chunks import Execution, map_chunks
from syndemic.studies.design import Design
from syndemic.studies.ensemble import INVALID, Horizon, in_words, run_chunk
from syndemic_dsl.errors import AnalysisError, SimulationError, UsageError

_PEAK_POINTS = 1001
# The analyses of a single model share their caches, and hold the GIL anyway.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True, eq=False)
class Measured:
    values: Mapping[str, Array]  # NaN where there is none
    notes: tuple[str, ...]


def along_run(graph: FlowGraph, root: Expr) -> bool:
    """Whether it changes along a run, and is not wholly inside a question that picks one number."""
    outside = graph.inline(Substitution(dict.fromkeys(questions_in(root), name("#")))(root))
    return any(
        each.op in ("cumulative", "query")
        or each is TIME
        or (each.op == "name" and each.value in graph.position)
        for each in walk([outside])
    )


def measure(
    design: Design, expressions: Mapping[str, Expr], horizon: Horizon, execution: Execution
) -> Measured:
    """An expression that changes along a run stands for its final value."""
    graph = design.graph
    output_times(horizon.until, None)
    if not 0 <= horizon.at < np.inf:
        raise UsageError(f"the time of an analysis must be 0 or later, not {horizon.at:g}")
    wanted = {key: resolve(graph, classify(graph), each) for key, each in expressions.items()}
    wanted = {key: node("query", (e,), ("final",)) if along_run(graph, e) else e for key, e in wanted.items()}
    peaks = any(each.op == "query" and each.value[0].startswith("peak") for each in walk(wanted.values()))
    size = 8 * (len(graph.names) * (_PEAK_POINTS if peaks else 8) + len(graph.flows) + len(graph.parameters))
    values, troubles, done = np.empty((len(wanted), design.runs)), Counter[str](), 0
    for part, found in map_chunks(partial(_measure, wanted=wanted, horizon=horizon), design, size, execution):
        values[:, done : done + part.shape[1]] = part
        done += part.shape[1]
        troubles += found
    notes = in_words(troubles, design.runs)
    asked = {each.value[0] for root in wanted.values() for each in questions_in(root)}
    if graph.changes_with_time and asked - set(RUN_QUESTIONS):
        notes += (
            f"The model changes with time: thresholds and equilibria use its rates at t = {horizon.at:g}",
        )
    return Measured(dict(zip(wanted, values, strict=True)), notes)


def _measure(design: Design, wanted: Mapping[str, Expr], horizon: Horizon) -> tuple[Array, Counter[str]]:
    chunk = _ChunkAnswers(design, horizon)
    questions = list(dict.fromkeys(each for root in wanted.values() for each in questions_in(root)))
    answers = chunk.answers(questions)
    graph, labels = design.graph, [f"#{number}" for number in range(len(questions))]
    outer = Substitution(dict(zip(questions, map(name, labels), strict=True)))
    formulas = [graph.inline_derived(outer(each)) for each in wanted.values()]
    values = Tape([*graph.base_values, *labels], formulas)(np.vstack([design.parameters.T, *answers]))
    values[:, ~design.valid] = np.nan
    explained = ~design.valid | np.isnan(np.reshape(answers, (-1, design.runs))).any(axis=0)
    chunk.troubles[INVALID] = int((~design.valid).sum())
    for key, row in zip(wanted, values, strict=True):
        chunk.troubles[f"gave `{key}` no finite value"] = int((~np.isfinite(row) & ~explained).sum())
    return np.where(np.isfinite(values), values, np.nan), +chunk.troubles


class _ChunkAnswers:
    def __init__(self, design: Design, horizon: Horizon) -> None:
        self._design, self._horizon = design, horizon
        self._until = horizon.until or UNTIL
        self.troubles = Counter[str]()

    def answers(self, questions: Sequence[Expr]) -> list[Array]:
        """All at once where that is possible, and the rest one model at a time."""
        found = self._from_runs([each for each in questions if self._is_plain_run(each)])
        settled = set(found)
        for each in questions:
            if each.value[0] == "R0" and self._states is not None:
                found[each] = many_r0.numbers(
                    self._design, self._steady, self._states, *each.value[1:] or [None]
                )
            found.setdefault(each, np.full(self._design.runs, np.nan))
        if left := [each for each in questions if each not in settled]:
            missing = np.isnan([found[each] for each in left]).any(axis=0) & self._design.valid
            for run in np.flatnonzero(missing):
                with _one_at_a_time:
                    self._one_model(int(run), {each: found[each] for each in left})
        return [found[each] for each in questions]

    def _one_model(self, run: int, found: Mapping[Expr, Array]) -> None:
        graph, answers, reasons = self._design.graph_of(run), None, set()
        for question, values in found.items():
            if np.isnan(values[run]):
                try:
                    answers = answers or Answers(graph, until=self._until, at=self._horizon.at)
                    values[run] = answers(question)
                except (AnalysisError, SimulationError) as error:
                    # Without the particulars, so that runs with the same fault are counted together.
                    reasons.add(
                        "had no value: " + ": ".join(str(error).split(": ")[:2]).partition(" t = ")[0]
                    )
        self.troubles.update(reasons)

    @cached_property
    def _steady(self) -> FlowGraph:
        return at_time(self._design.graph, self._horizon.at)

    @cached_property
    def _states(self) -> Array | None:
        graph = self._design.graph
        if len(graph.names) > many_r0.MOST_ROWS or not classify(graph).pathogens:
            return None
        if events_change_parameters(graph, self._horizon.at, self._design.columns):
            return None
        with _one_at_a_time:
            return many_r0.disease_free_states(self._design, self._steady)

    def _is_plain_run(self, question: Expr) -> bool:
        if question.value[0] not in RUN_QUESTIONS or any(map(questions_in, question.args)):
            return False
        return question.value[0] != "value" or (question.args[1].op == "num" and question.args[1].value >= 0)

    def _from_runs(self, questions: Sequence[Expr]) -> dict[Expr, Array]:
        if not questions:
            return {}
        asked = {each: each.args[1].value if each.value[0] == "value" else self._until for each in questions}
        times = np.unique(list(asked.values()))
        if peaks := any(each.value[0].startswith("peak") for each in questions):
            # Closer at first, so that an early peak is not lost in a long run.
            even = np.linspace(0, 1, _PEAK_POINTS)
            times = np.union1d(times, self._until * even * (0.02 + 0.98 * even**2))
        outputs = {
            f"#{number}": each for number, each in enumerate(dict.fromkeys(q.args[0] for q in questions))
        }
        chunk = run_chunk(self._design, times, outputs, self._horizon)
        self.troubles += chunk.troubles
        first, found = len(self._design.graph.names), {}
        tops: dict[Expr, tuple[Array, Array]] = {}
        rising = np.zeros(self._design.runs, dtype=bool)
        for each, time in asked.items():
            series = chunk.values[:, :, first + list(outputs.values()).index(each.args[0])]
            end = int(np.searchsorted(times, time))
            if peaks and each.value[0].startswith("peak"):
                if (of := each.args[0]) not in tops:
                    tops[of] = self._peaks(of, times[: end + 1], series[:, : end + 1])
                    before, last = series[:, end - 1], series[:, end]
                    rising |= (last >= tops[of][1]) & (last - before > 1e-5 * abs(last) + self._horizon.atol)
                found[each] = tops[of][each.value[0] == "peak"]
            else:
                found[each] = series[:, end]
        late = f"were still rising when they ended at t = {self._until:g}, so the true peak is later"
        self.troubles[late] = int(rising.sum())
        return found

    def _peaks(self, of: Expr, times: Array, series: Array) -> tuple[Array, Array]:
        """An event or a switch makes a corner, which no parabola fits: those runs are looked at again."""
        if not self._design.graph.changes_with_time:
            return _peaks(times, series, smooth=True)
        time, height = _peaks(times, series, smooth=False)
        places = np.searchsorted(times, time)
        for top in np.unique(places[np.isfinite(time)]):
            runs = np.flatnonzero(places == top)
            closer = np.linspace(times[max(top - 1, 0)], times[min(top + 1, len(times) - 1)], _PEAK_POINTS)
            again = run_chunk(self._design.taking(runs.tolist()), closer, {"#0": of}, self._horizon)
            when, highest = _peaks(closer, again.values[:, :, -1], smooth=False)
            better = highest > height[runs]
            time[runs[better]], height[runs[better]] = when[better], highest[better]
        return time, height


def _peaks(times: Array, series: Array, smooth: bool) -> tuple[Array, Array]:
    """The time and height of each row's highest point: that of a parabola through it and its neighbours."""
    rows, top = np.arange(len(series)), np.nan_to_num(series, nan=-np.inf).argmax(axis=1)
    height = series[rows, top]
    time = np.where(np.isnan(height), np.nan, times[top])
    if not smooth:  # a jump is no parabola
        return time, height
    middle = np.clip(top, 1, len(times) - 2)
    (a, b, c), (at_a, at_b, at_c) = (
        [times[middle + k] for k in (-1, 0, 1)],
        [series[rows, middle + k] for k in (-1, 0, 1)],
    )
    with np.errstate(all="ignore"):
        rise = (at_b - at_a) / (b - a)
        bend = ((at_c - at_b) / (c - b) - rise) / (c - a)
        vertex = (a + b) / 2 - rise / (2 * bend)
        inside = (top == middle) & (bend < 0)
        refined = at_a + (vertex - a) * (rise + bend * (vertex - b))
    return np.where(inside, vertex, time), np.where(inside, refined, height)

"""Nothing from before `--from` may differ between a scenario and the baseline, however it is written.

Their states are the same until then. What is compared may still differ, where a changed value multiplies
a total, as in `ifr * R`. So the runs are cut short there, and the same questions are put to them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from syndemic.expr.nodes import Expr, apply, fold, node, num
from syndemic.expr.tape import Array, Mask
from syndemic.graph.flowgraph import FlowGraph, Scenario
from syndemic.passes.settings import with_scenario
from syndemic.studies.answers.evaluator import questions_in
from syndemic.studies.answers.runs import RUN_QUESTIONS
from syndemic.studies.chunks import Execution
from syndemic.studies.compare.arms import Arm, needs_run
from syndemic.studies.compare.timing import LEAD, first_instant, used_by
from syndemic.studies.design import Design
from syndemic.studies.draws.applying import design_of
from syndemic.studies.draws.reading import Draws
from syndemic.studies.ensemble import Horizon
from syndemic.studies.measures import measure

_MOST_RUNS, _GLANCES = 32, 12
_CLOSE = 1e-6


@dataclass(frozen=True, eq=False)
class Jumps:
    graph: FlowGraph
    draws: Draws
    base: Scenario | None
    baseline: Arm
    start: float
    horizon: Horizon  # it ends where the runs did

    def of(self, scenario: Scenario, arm: Arm, wanted: Mapping[str, Expr]) -> tuple[list[str], list[str]]:
        """Warnings of what has its past rewritten, and notes of the levels that only change at once."""
        changed = {e.name for each in (self.base, scenario) if each for e in each.assignments}
        rows = np.flatnonzero(arm.valid & self.baseline.valid)
        rows = np.random.default_rng(0).permutation(rows)[:_MOST_RUNS].tolist()
        uses = {
            text: min(used)
            for text, root in wanted.items()
            if (used := used_by(self.graph, root) & changed)
            and needs_run(self.graph, root)
            and all(each.value[0] in RUN_QUESTIONS for each in questions_in(root))
        }
        if not (rows and uses):
            return [], []
        cut = _Cut([wanted[text] for text in uses], rows, self.horizon)
        before, at_once = self._differs(scenario, arm, cut)
        totals = before | (at_once & cut.only_grows(self.baseline.design)) if at_once.any() else before
        warnings, notes, when = [], [], self.graph.calendar.words(self.start)
        for (text, key), total, jumps in zip(uses.items(), totals, at_once, strict=True):
            fix = f"put `{key}` inside the total, as in `cumulative({key} * FLOW)`"
            if total:
                warnings.append(
                    f"`{text}` already differs in `{scenario.name}` at {when}, so what is averted includes "
                    f"the past: if it scales a running total by `{key}`, {fix}"
                )
            elif jumps:
                notes.append(
                    f"`{text}` changes at once at {when} in `{scenario.name}`. That is right for a level, "
                    f"but if it counts what has happened so far, {fix}."
                )
        return warnings, notes

    def _differs(self, scenario: Scenario, arm: Arm, cut: "_Cut") -> tuple[Mask, Mask]:
        """Just before the start, and at it. A gap that needs no past, as a fixed cost, does not count."""
        designs = (self.baseline.design, arm.design)
        throughout = (self._throughout(each) for each in (self.base, scenario))
        fixed = np.subtract(*(cut.at(each, self.start * LEAD) for each in throughout))
        size = np.fmax(*(abs(cut.at(each, self.horizon.until or 0)) for each in designs))

        def differs(time: float) -> Mask:
            old, new = (cut.at(each, time) for each in designs)
            gap = np.minimum(abs(old - new), abs(old - new - fixed))
            return np.asarray((gap > _CLOSE * np.fmax(size, abs(old))).any(axis=1))

        return differs(self.start * (1 - 2 * LEAD)), differs(
            first_instant(self._throughout(None), self.start)
        )

    def _throughout(self, scenario: Scenario | None) -> Design:
        graph = with_scenario(self.graph, scenario.name) if scenario and scenario.assignments else self.graph
        return design_of(graph, self.draws.columns)


@dataclass(frozen=True, eq=False)
class _Cut:
    """Expressions in some of the draws, over runs that stop early."""

    roots: Sequence[Expr]
    rows: list[int]
    horizon: Horizon

    def only_grows(self, design: Design) -> Mask:
        """Those that never fall in some draw, and so may be running totals."""
        times = np.linspace(0, self.horizon.until or 0, _GLANCES + 1)[1:].tolist()
        sizes = abs(np.array([self.at(design, each, peaks=False) for each in times]))
        rising = np.asarray((np.diff(sizes, axis=0) >= -_CLOSE * sizes[1:]).all(axis=0))
        return np.asarray(rising.any(axis=1))

    def at(self, design: Design, end: float, *, peaks: bool = True) -> Array:
        """(expressions, draws), if runs stopped at `end`. Without `peaks`, a peak is the last value."""

        def cut(each: Expr, args: list[Expr]) -> Expr:
            if each.op == "query" and each.value[0] == "value":
                time = args[1]
                args[1] = num(min(time.value, end)) if time.op == "num" else apply("min", time, num(end))
            last = each.op == "query" and each.value[0] == "peak" and not peaks
            return node(each.op, tuple(args), ("final",) if last else each.value)

        some = design.taking(self.rows) if design.runs > 1 else design
        asked = {str(place): fold(root, cut, {}) for place, root in enumerate(self.roots)}
        found = measure(some, asked, replace(self.horizon, until=end), Execution(workers=1))
        return np.array(list(found.values.values()))

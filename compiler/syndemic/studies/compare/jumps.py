"""Nothing from before `--from` may differ between a scenario and the baseline, however it is written.

Their states are the same until then. What is compared may still differ, where a changed value multiplies
a total, as in `ifr * R`. So the runs are cut short there, and the same questions are put to them.
"""

from collections.abc import Mapping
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
        warnings, notes, when = [], [], self.graph.calendar.words(self.start)
        for text, root in wanted.items() if rows else ():
            used = sorted(used_by(self.graph, root) & changed)
            of_runs = all(each.value[0] in RUN_QUESTIONS for each in questions_in(root))
            if not (used and of_runs and needs_run(self.graph, root)):
                continue
            before, at_once = self._differs(scenario, arm, root, rows)
            fix = f"put `{used[0]}` inside the total, as in `cumulative({used[0]} * FLOW)`"
            if before or (at_once and self._only_grows(root, rows)):
                warnings.append(
                    f"`{text}` already differs in `{scenario.name}` at {when}, so what is averted includes "
                    f"the past: if it scales a running total by `{used[0]}`, {fix}"
                )
            elif at_once:
                notes.append(
                    f"`{text}` changes at once at {when} in `{scenario.name}`. That is right for a level, "
                    f"but if it counts what has happened so far, {fix}."
                )
        return warnings, notes

    def _differs(self, scenario: Scenario, arm: Arm, root: Expr, rows: list[int]) -> tuple[bool, bool]:
        """Just before the start, and at it. A gap that needs no past, as a fixed cost, does not count."""
        designs = (self.baseline.design, arm.design)
        throughout = [
            design_of(
                with_scenario(self.graph, e.name) if e and e.assignments else self.graph, self.draws.columns
            )
            for e in (self.base, scenario)
        ]
        fixed = np.subtract(*(self._until(each, root, rows, self.start * LEAD) for each in throughout))
        size = np.fmax(*(abs(self._until(each, root, rows, self.horizon.until or 0)) for each in designs))

        def differs(time: float) -> bool:
            old, new = (self._until(each, root, rows, time) for each in designs)

            def beyond(gap: Array) -> Mask:
                return np.asarray(abs(gap) > _CLOSE * np.fmax(size, abs(old)))

            return bool((beyond(old - new) & beyond(old - new - fixed)).any())

        instant = first_instant(design_of(self.graph, self.draws.columns), self.start)
        return differs(self.start * (1 - 2 * LEAD)), differs(instant)

    def _only_grows(self, root: Expr, rows: list[int]) -> bool:
        """In the baseline, in some draw: then it may be a running total."""
        times = np.linspace(0, self.horizon.until or 0, _GLANCES + 1)[1:].tolist()
        sizes = abs(np.array([self._until(self.baseline.design, root, rows, e, peaks=False) for e in times]))
        return bool((np.diff(sizes, axis=0) >= -_CLOSE * sizes[1:]).all(axis=0).any())

    def _until(self, design: Design, root: Expr, rows: list[int], end: float, *, peaks: bool = True) -> Array:
        """Its value if runs stopped at `end`. Without `peaks`, a peak is the last value."""

        def cut(each: Expr, args: list[Expr]) -> Expr:
            if each.op == "query" and each.value[0] == "value":
                time = args[1]
                args[1] = num(min(time.value, end)) if time.op == "num" else apply("min", time, num(end))
            last = each.op == "query" and each.value[0] == "peak" and not peaks
            return node(each.op, tuple(args), ("final",) if last else each.value)

        some = design.taking(rows) if design.runs > 1 else design
        asked = {"": fold(root, cut, {})}
        return measure(some, asked, replace(self.horizon, until=end), Execution(workers=1)).values[""]

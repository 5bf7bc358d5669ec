"""All that `threshold` gives. The formula is worked out when it is first asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from syndemic.analysis.delays.validity import doubts, unchecked
from syndemic.analysis.numerics.field import point
from syndemic.analysis.r0.disease_free import disease_free, importation_notes
from syndemic.analysis.r0.numbers import Reproduction, reproduction, used_up_in
from syndemic.analysis.snapshot import varied
from syndemic.analysis.threshold.scan import Scan, numbers_along, scan, valid_range
from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import held
from syndemic.infection.classify import classify
from syndemic.passes.settings import refuse_size
from syndemic_dsl.errors import AnalysisError, UsageError, unknown
from syndemic_dsl.tree import plain_name

if TYPE_CHECKING:
    from syndemic.analysis.threshold.closed_form import ThresholdForm


@dataclass(frozen=True)
class Gap:
    """A stretch of values at which the number does not exist, and why not `at` one of them."""

    low: float
    high: float
    at: float
    why: str


@dataclass(frozen=True, eq=False)
class ThresholdAnalysis:
    """All in the model's unit."""

    graph: FlowGraph
    ends: tuple[float, float]
    scan: Scan

    @property
    def notes(self) -> tuple[str, ...]:
        gone = used_up_in(self.graph)
        imports = importation_notes(self.graph, self.scan.parameter)
        return (*imports, *([gone.note()] if gone else []), *self._doubts)

    @property
    def _doubts(self) -> tuple[str, ...]:
        graph = self.graph
        if graph.lagged is None:
            return ()
        at = point(graph, [*disease_free(unchecked(graph)).state.values()])
        return tuple(doubts(graph, at, classify(graph).order))

    @cached_property
    def form(self) -> ThresholdForm:
        from syndemic.analysis.threshold.closed_form import threshold_form

        found = threshold_form(self.graph, self.scan, *self.ends)
        return replace(found, complete=False) if self.graph.held or self._doubts else found

    def curve(self) -> tuple[Array, Array]:
        """Values of the parameter about its present one and the thresholds, and the number at each."""
        parameter, (low, high) = self.scan.parameter, self.ends
        marks = [self.graph.parameter_values[parameter], *self.scan.crossings]
        reach = 1.5 * max(map(abs, marks)) or 1.0
        values = np.linspace(max(low, min(marks) - reach), min(high, reach), 101)
        return values, np.array(self.along(values.tolist()))

    def gaps(self) -> Iterator[Gap]:
        found = self.scan
        for lacking, run in groupby(zip(found.tried, found.numbers, strict=True), lambda e: math.isnan(e[1])):
            if lacking:
                values = [value for value, _ in run]
                low, high = values[0], values[-1]
                at = (low + (min(high, 3 * low) if low > 0 else high)) / 2
                at = rough if low < (rough := float(f"{at:.2g}")) < high else at
                try:
                    self.numbers_of(varied(self.graph, found.parameter, at)).value(found.pathogen)
                except AnalysisError as error:
                    yield Gap(low, high, at, str(error))

    def numbers_of(self, graph: FlowGraph) -> Reproduction:
        return reproduction(graph)

    def along(self, values: Sequence[float]) -> list[float]:
        return numbers_along(self.graph, self.scan.parameter, self.scan.pathogen, values)


def threshold(
    graph: FlowGraph, vary: str, pathogen: str | None, start: float | None, stop: float | None
) -> ThresholdAnalysis:
    """`start` and `stop` are in the parameter's declared unit."""
    vary, pathogen, low, high = checked_search(graph, vary, pathogen, start, stop)
    found = scan(graph, vary, pathogen, low, high)
    require_some(found, lambda: reproduction(graph))
    return ThresholdAnalysis(graph, (low, high), found)


def checked_search(
    graph: FlowGraph, vary: str, pathogen: str | None, start: float | None, stop: float | None
) -> tuple[str, str | None, float, float]:
    """The parameter, the pathogen, and the ends in the model's unit."""
    vary, pathogen = plain_name(vary), pathogen and plain_name(pathogen)
    refuse_size(graph, vary)
    if vary not in graph.parameter:
        raise unknown("parameter", vary, graph.parameter)
    if pathogen is not None and pathogen not in classify(graph).pathogens:
        raise unknown("pathogen", pathogen, classify(graph).pathogens)
    least, most = valid_range(graph, vary)
    low = least if start is None else held(graph, vary, start)
    high = most if stop is None else held(graph, vary, stop)
    if not low < high:
        raise UsageError(f"the range of `{vary}` is empty: it must start below where it ends")
    return vary, pathogen, low, high


def require_some(found: Scan, at_present: Callable[[], Reproduction]) -> None:
    if all(map(math.isnan, found.numbers)):
        at_present().value(found.pathogen)  # which says why, if the present value has the same fault
        raise AnalysisError(f"the number does not exist for any `{found.parameter}` in this range")

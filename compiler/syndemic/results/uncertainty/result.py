"""An uncertainty study as a result."""

import math
import os
from typing import Any

import numpy as np

from syndemic.graph.flowgraph import FlowGraph
from syndemic.results.showing import Figure, Shown, finished, frame
from syndemic.results.uncertainty.text import percent, uncertainty_text
from syndemic.studies.uncertainty.entry import LEVELS, Study
from syndemic.studies.uncertainty.prcc import Prcc

_LEVELS = [percent(each) for each in LEVELS]


class Uncertainty(Shown):
    """`quantiles`, `bands`, `prcc` and `sobol` are keyed by expression, as in the JSON.

    `samples[parameter]` (in its declared unit) and `values[expression]` hold one number for each run.
    """

    def __init__(self, graph: FlowGraph, study: Study) -> None:
        self._graph, self._study = graph, study
        outcomes = study.outcomes.items()
        self.samples, self.runs, self.notes = study.draws, study.runs, study.notes
        self.values = {key: each.values for key, each in outcomes}
        self.failed = {key: each.failed for key, each in outcomes}
        self.quantiles = {key: dict(zip(_LEVELS, each.quantiles, strict=True)) for key, each in outcomes}
        times = {key: np.asarray(each) for key, each in graph.calendar.columns(study.times).items()}
        self.bands = {
            key: {**times, **dict(zip(_LEVELS, each, strict=True))} for key, each in study.bands.items()
        }
        self.prcc: dict[str, dict[str, float]] = {}
        self.sobol: dict[str, dict[str, dict[str, float]]] = {}
        self.intervals: dict[str, Any] = {}
        self.not_monotone: dict[str, list[str]] = {}
        none = Prcc(dict.fromkeys(study.ranked, math.nan), {}, (), math.nan)
        for key, each in outcomes:
            if study.method == "prcc":
                found = each.prcc or none
                self.prcc[key], self.intervals[key] = found.values, found.intervals
                self.not_monotone[key] = list(found.not_monotone)
            else:
                first, total = each.sobol or (none, none)
                self.sobol[key] = {"first": first.values, "total": total.values}
                self.intervals[key] = {"first": first.intervals, "total": total.intervals}

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        from syndemic.results.uncertainty.plot import uncertainty_figure

        figure = uncertainty_figure(self._study, self._graph.title, self._graph.calendar)
        return finished(figure, path)

    def to_dict(self) -> dict[str, Any]:
        study = self._study
        indices: dict[str, Any] = (
            {"sobol": self.sobol} if self.sobol else {"prcc": self.prcc, "not_monotone": self.not_monotone}
        )
        return {
            "samples": study.samples,
            "runs": study.runs,
            "seed": study.seed,
            "varied": {
                name: {
                    "distribution": each.distribution.kind,
                    "arguments": list(each.distribution.arguments),
                    "range": [each.low, each.high],
                    "unit": each.unit,
                }
                for name, each in study.priors.items()
            },
            **({"drawn": list(study.draws)} if study.given else {}),
            "failed": self.failed,
            "mean": {key: each.mean for key, each in study.outcomes.items()},
            "sd": {key: each.sd for key, each in study.outcomes.items()},
            "quantiles": self.quantiles,
            **indices,
            "intervals": self.intervals,
            "bands": {key: {k: row.tolist() for k, row in each.items()} for key, each in self.bands.items()},
            "notes": list(self.notes),
        }

    def to_pandas(self) -> Any:
        """A row for each run: the parameters drawn, then the expressions."""
        own = self.samples.get("R0")  # a parameter may have the name of the number that is studied
        studied = self.values.get("R0")
        clash = own is not None and studied is not None and not np.allclose(own, studied, rtol=1e-12)
        values = {"R0()" if clash and key == "R0" else key: each for key, each in self.values.items()}
        return frame({**self.samples, **values})

    def __str__(self) -> str:
        return uncertainty_text(self._study)

"""A posterior as a result."""

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from syndemic.expr.tape import Array
from syndemic.files import saved
from syndemic.graph.model_unit import converts, units_of, with_unit
from syndemic.render.tables import csv_numbers
from syndemic.results.fit.result import details
from syndemic.results.posterior.text import posterior_text
from syndemic.results.showing import Figure, Shown, finished, frame
from syndemic.studies.draws.origin import origin_columns
from syndemic.studies.draws.reading import CONVERGED
from syndemic.studies.draws.record import record_of
from syndemic.studies.draws.settings import setting_columns
from syndemic.studies.fit.posterior.entry import Sampled, Summary


def _converted(summary: Summary, convert: Callable[[float], float]) -> Summary:
    return replace(
        summary, value=convert(summary.value), low=convert(summary.low), high=convert(summary.high)
    )


class Posterior(Shown):
    """Each estimate has `value`, its median, with `low` and `high` in the model's unit, `rhat` and `ess`."""

    def __init__(self, sampled: Sampled) -> None:
        self._sampled, problem = sampled, sampled.problem
        self._estimates = dict(zip(problem.unknowns, sampled.summaries, strict=False))
        self.estimates = {
            e.name: _converted(summary, partial(with_unit, problem.graph, e.members[0]))
            for e, summary in self._estimates.items()
        }
        self.expressions = dict(sampled.expressions)
        self.R0 = sampled.numbers.get(None)
        self.pathogens = {key: each for key, each in sampled.numbers.items() if key}
        self.converged, self.origin = not sampled.failure, problem.origin
        self.notes = (
            *filter(None, [sampled.failure]),
            *sampled.problem.warnings,
            *sampled.warnings,
            *sampled.notes,
        )

    @property
    def draws(self) -> dict[str, Array]:
        """Of each estimated name, in its declared unit. `NAME_set__` has a value that the fit was given.

        `origin__` or `origin_date__` has its start, if the model does not. `converged__`, all zeros, marks
        draws that have not converged.
        """
        rows, estimated = self._sampled.draws, {key for each in self._estimates for key in each.members}
        settings = setting_columns(self._sampled.problem.graph, estimated)
        settings |= origin_columns(self.origin) | ({} if self.converged else {CONVERGED: 0.0})
        drawn = {e.name: rows[:, place] / e.scale for place, e in enumerate(self._estimates)}
        return drawn | {key: np.full(len(rows), each) for key, each in settings.items()}

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The draws. Beside a file goes `PATH.fit.json`, by which its readers can tell a changed model."""
        draws, problem = self.draws, self._sampled.problem
        text = saved(csv_numbers(list(draws), np.column_stack(list(draws.values())).tolist()), path)
        if path is not None:
            first = {each.name: float(draws[each.name][0]) for each in self._estimates}
            end = max(float(each.times.max()) for each in problem.series)
            matched = [each.output.text for each in problem.series]
            record_of(problem.graph, self.origin is None, first, end, matched).save(path)
        return text

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The data, with the posterior's bands for the model and for new observations."""
        from syndemic.results.posterior.plot import predictions_figure

        return finished(predictions_figure(self._sampled), path)

    def plot_pairs(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Each estimate against its prior, and against each other estimate."""
        from syndemic.results.posterior.plot import pairs_figure

        return finished(pairs_figure(self._sampled), path)

    def plot_traces(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Some walkers of each ensemble step by step, beside the draws of each ensemble."""
        from syndemic.results.posterior.plot import traces_figure

        return finished(traces_figure(self._sampled), path)

    def to_dict(self) -> dict[str, Any]:
        sampled, problem, count = self._sampled, self._sampled.problem, len(self._estimates)
        ensembles, _, walkers, _ = sampled.chains.points.shape
        noise = zip(sampled.priors.axes[count:], sampled.summaries[count:], strict=True)
        return {
            "converged": self.converged,
            "method": "bayes",
            "estimates": {e.name: asdict(summary) for e, summary in self._estimates.items()},
            "units": {
                e.name: e.unit if e.scale == 1 else units_of(problem.graph)[e.members[0]]
                for e in self._estimates
            },
            "declared": {
                e.name: asdict(_converted(summary, e.as_declared)) | {"unit": e.unit}
                for e, summary in self._estimates.items()
            },
            "noise": {axis.name: asdict(summary) for axis, summary in noise},
            "priors": {
                e.name: {"distribution": e.words, "declared": e.prior.declared} for e in sampled.priors.axes
            },
            "expressions": {key: asdict(each) for key, each in self.expressions.items()},
            "R0": asdict(self.R0) if self.R0 else None,
            "pathogens": {key: asdict(each) for key, each in self.pathogens.items()},
            "sampler": {
                "ensembles": ensembles,
                "walkers": walkers,
                "steps": sampled.chains.steps,
                "draws": len(sampled.draws),
                "seed": sampled.seed,
            },
            "origin": self.origin,
            "series": [self._series(place) for place in range(len(problem.series))],
            "notes": list(self.notes),
        }

    def _series(self, place: int) -> dict[str, Any]:
        problem = self._sampled.problem
        series, part = problem.series[place], problem.parts[place]
        curve, data = self._sampled.predictions
        return {
            "output": series.output.text,
            **({"source": series.source} if series.source else {}),
            "column": series.column,
            "reading": "increase" if series.output.increase else "level",
            "likelihood": problem.likelihoods[place].name,
            **({"from": problem.graph.calendar.t(series.starts).tolist()} if series.output.increase else {}),
            **problem.graph.calendar.columns(series.times),
            "observed": series.observed.tolist(),
            **details(series, problem.likelihoods[place]),
            "fitted": curve[1, part].tolist(),
            "low": data[0, part].tolist(),
            "high": data[2, part].tolist(),
        }

    def to_pandas(self) -> Any:
        """A row for each estimate."""
        graph = self._sampled.problem.graph
        rows = [{"name": e.name, **asdict(summary)} for e, summary in self._estimates.items()]
        if converts(graph):
            units = self.to_dict()["units"]
            rows = [each | {"unit": units[each["name"]]} for each in rows]
        return frame(rows).set_index("name")

    def __str__(self) -> str:
        return posterior_text(self._sampled)

    def __repr__(self) -> str:
        state = f"{len(self._sampled.draws)} draws" if self.converged else "NOT CONVERGED"
        return f"<Posterior of {', '.join(self.estimates)}: {state}>"

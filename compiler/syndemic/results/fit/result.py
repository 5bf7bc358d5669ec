"""A fit as a result."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from itertools import count
from typing import Any

from syndemic.expr.text import name_to_text
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import converts, units_of, with_unit
from syndemic.passes.settings import settable
from syndemic.render.tables import number
from syndemic.results.fit.reading import reading_of
from syndemic.results.fit.text import fit_text
from syndemic.results.showing import Figure, Shown, finished, frame
from syndemic.studies.fit.estimate import Fitted
from syndemic.studies.fit.likelihood import Likelihood
from syndemic.studies.fit.profile import Estimate
from syndemic.studies.fit.series import Series
from syndemic_dsl.errors import UsageError


def _converted(estimate: Estimate, convert: Callable[[float], float]) -> Estimate:
    value, low, high = (
        None if e is None else convert(e) for e in (estimate.value, estimate.low, estimate.high)
    )
    return Estimate(value, low, high, estimate.status)


def _as_declared(graph: FlowGraph, name: str) -> str:
    if parameter := graph.parameter.get(name):
        return f"{number(graph.parameter_values[name] / parameter.scale, 10)} {parameter.unit}".rstrip()
    return number(graph.initial_values[graph.position[name]], 10)


def details(series: Series, errors: Likelihood) -> dict[str, Any]:
    """How it was read, a binomial's numbers examined, and each censored range, whose open end is None."""
    ranges = [
        [end if math.isfinite(end) else None for end in ends] if ends[0] < ends[1] else None
        for ends in zip(series.low.tolist(), series.high.tolist(), strict=True)
    ]
    trials = {"trials": errors.trials.tolist()} if errors.name == "binomial" else {}
    return {"read": reading_of(series, errors)} | trials | ({"censored": ranges} if any(ranges) else {})


class Fit(Shown):
    """Each estimate has `value`, `low`, `high` and `status`, in the model's unit."""

    def __init__(self, fitted: Fitted, given: Sequence[str]) -> None:
        self._fitted, self._given, self.origin = fitted, given, fitted.problem.origin
        graph, unknowns = fitted.problem.graph, fitted.problem.unknowns
        self.estimates = {
            e.name: _converted(fitted.estimates[e.name], partial(with_unit, graph, e.members[0]))
            for e in unknowns
        }
        self.combinations = dict(fitted.combinations)
        self.R0 = fitted.numbers.get(None)
        self.pathogens = {key: each for key, each in fitted.numbers.items() if key}
        self.expressions = dict(fitted.expressions)
        self.confounded = fitted.confounded
        self.log_likelihood, self.aic = -fitted.best.cost / 2, fitted.aic
        self.converged = bool(fitted.converged)
        self.notes = (*fitted.problem.warnings, *fitted.warnings, *fitted.notes)

    @property
    def values(self) -> dict[str, float]:
        """A best fit, for `model.set`: in declared units, and with a value even for what is undetermined."""
        problem = self._fitted.problem
        best = zip(problem.unknowns, problem.values(self._fitted.best.point).tolist(), strict=True)
        return {member: each.as_declared(value) for each, value in best for member in each.members}

    @property
    def scenario(self) -> str:
        """A block that reproduces the fit. It holds what `set` and `scenario` had changed too."""
        problem = self._fitted.problem
        graph, names = problem.design(self._fitted.best.point[None]).graph_of(0), list(self.values)
        for each in self._given:
            with suppress(UsageError):  # `only` has left it out
                names += settable(graph, each)
        taken = {each.name for each in graph.scenarios}
        title = next(each for n in count(1) if (each := f"fitted_{n}".removesuffix("_1")) not in taken)
        arbitrary = [m for e in problem.unknowns if self.estimates[e.name].value is None for m in e.members]
        lines = [
            f"  {name_to_text(each)} = {_as_declared(graph, each)}"
            + ("  # not determined: one of many values that fit" if each in arbitrary else "")
            for each in dict.fromkeys(names)
        ]
        sizes = [f"  {key} = {each:g}" for key, each in graph.sizes.items() if key in self._given]
        return "\n".join([f"scenario {title} {{", *sizes, *lines, "}"])

    @property
    def series(self) -> list[dict[str, Any]]:
        problem, best = self._fitted.problem, self._fitted.best
        return [
            {
                "output": each.output.text,
                **({"source": each.source} if each.source else {}),
                "column": each.column,
                "likelihood": errors.name,
                "reading": "increase" if each.output.increase else "level",
                **({errors.noise_name: noise} if errors.noise_name else {}),
                **({"from": problem.graph.calendar.t(each.starts).tolist()} if each.output.increase else {}),
                **problem.graph.calendar.columns(each.times),
                "observed": each.observed.tolist(),
                **details(each, errors),
                "fitted": best.mean[part].tolist(),
            }
            for each, errors, part, noise in zip(
                problem.series, problem.likelihoods, problem.parts, best.noise, strict=True
            )
        ]

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The data, the fit with its bands, and the residuals."""
        from syndemic.results.fit.plot import fit_figure

        return finished(fit_figure(self._fitted), path)

    def to_dict(self) -> dict[str, Any]:
        estimates, problem = self._fitted.estimates, self._fitted.problem
        return {
            "estimates": {key: asdict(each) for key, each in estimates.items()},
            "units": {
                e.name: e.unit if e.scale == 1 else units_of(problem.graph)[e.members[0]]
                for e in problem.unknowns
            },
            "declared": {
                e.name: asdict(_converted(estimates[e.name], e.as_declared)) | {"unit": e.unit}
                for e in problem.unknowns
            },
            "confounded": [list(each) for each in self.confounded],
            "combinations": {key: asdict(each) for key, each in self.combinations.items()},
            "R0": asdict(self.R0) if self.R0 else None,
            "pathogens": {key: asdict(each) for key, each in self.pathogens.items()},
            "expressions": {key: asdict(each) for key, each in self.expressions.items()},
            "likelihood": ", ".join(dict.fromkeys(each.name for each in problem.likelihoods)),
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "converged": self.converged,
            "origin": self.origin,
            "series": self.series,
            "scenario": self.scenario,
            "notes": list(self.notes),
        }

    def to_pandas(self) -> Any:
        """A row for each estimate."""
        found = self.to_dict()
        rows = [{"name": key, **each} for key, each in found["estimates"].items()]
        if converts(self._fitted.problem.graph):
            rows = [each | {"unit": found["units"][each["name"]]} for each in rows]
        return frame(rows).set_index("name")

    def __str__(self) -> str:
        return fit_text(self._fitted, self.scenario)

    def __repr__(self) -> str:
        return f"<Fit of {', '.join(self.estimates)}: AIC {self.aic:.6g}>"

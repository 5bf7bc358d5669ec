"""The prior of each thing estimated, and the unbounded coordinates in which they are sampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import Distribution, FlowGraph
from syndemic.studies.fit.likelihood import Normal
from syndemic.studies.fit.problem import Problem, Unknown
from syndemic.studies.priors import Prior, law_of, prior_of
from syndemic_dsl.errors import UsageError

_VAGUE = 2.3  # a tenfold change is one standard deviation
_DISPERSION = Distribution("lognormal", (2.3, 2.3))
_NOISE_REACH = 1e8  # times the least that a standard deviation may be, which is a millionth of the data


@dataclass(frozen=True)
class Axis:
    """One thing estimated. A coordinate is its logit between two bounds, or its logarithm beside one."""

    name: str
    prior: Prior  # in the declared unit
    why: str = ""  # that this prior was used, where none is declared
    scale: float = 1.0  # of the declared unit, in the model's
    noise: bool = False
    logarithmic: bool = False  # the prior is that of the value's logarithm

    @cached_property
    def law(self) -> Any:
        return law_of(self.prior.distribution)

    @property
    def words(self) -> str:
        prior = self.prior
        if self.logarithmic:
            return f"log-uniform from {math.exp(prior.low):.2g} to {math.exp(prior.high):.2g}"
        arguments = ", ".join(
            f"{each:.6g}" if prior.declared else f"{each:.4g}" for each in prior.distribution.arguments
        )
        cut = f", cut to [{prior.low:g}, {prior.high:g}]" * bool(prior.lost > 1e-4)
        return f"{prior.distribution.kind}({arguments}) {prior.unit}".rstrip() + cut

    def placed(self, x: Array) -> tuple[Array, Array]:
        """What has the prior, and the logarithm of its slope."""
        low, high = self.prior.low, self.prior.high
        if high - low < math.inf:
            slope = math.log(high - low) + special.log_expit(x) + special.log_expit(-x)
            return low + (high - low) * special.expit(x), slope
        if low > -math.inf:
            return low + np.exp(x), x
        return (high - np.exp(x), x) if high < math.inf else (x, 0 * x)

    def unplaced(self, placed: Array) -> Array:
        low, high = self.prior.low, self.prior.high
        if high - low < math.inf:
            return np.asarray(special.logit(np.clip((placed - low) / (high - low), 1e-30, 1 - 1e-9)))
        if low == -high:
            return placed
        return np.asarray(np.log(np.maximum(placed - low if low > -math.inf else high - placed, 1e-30)))

    def values(self, x: Array) -> Array:
        """In the model's unit."""
        placed, _ = self.placed(x)
        return np.exp(placed) if self.logarithmic else placed * self.scale

    def coordinates(self, values: Array) -> Array:
        return self.unplaced(np.log(values) if self.logarithmic else values / self.scale)

    def quantile(self, levels: Array) -> Array:
        """As coordinates."""
        return self.unplaced(self.prior.quantile(levels))

    def log_density(self, x: Array) -> Array:
        """Of a coordinate, up to a constant. SciPy's `logpdf` would take as long as the runs."""
        placed, slope = self.placed(x)
        first, second, *_ = arguments = self.prior.distribution.arguments
        match self.prior.distribution.kind:
            case "uniform":
                return slope
            case "normal":
                return slope - ((placed - first) / second) ** 2 / 2
            case "lognormal":
                return np.asarray(slope - ((np.log(placed) - first) / second) ** 2 / 2 - np.log(placed))
            case "triangular":
                return np.asarray(slope + np.log(np.interp(placed, arguments, (0, 1, 0))))


class Priors:
    """Points have a row each, and a column for each unknown and then each series' noise."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes

    def values(self, points: Array) -> Array:
        return np.stack([each.values(points[..., place]) for place, each in enumerate(self.axes)], axis=-1)

    def coordinates(self, values: Array) -> Array:
        return np.column_stack([e.coordinates(column) for e, column in zip(self.axes, values.T, strict=True)])

    def quantile(self, levels: Array) -> Array:
        return np.column_stack([e.quantile(column) for e, column in zip(self.axes, levels.T, strict=True)])

    def log_density(self, points: Array) -> Array:
        found = sum(each.log_density(column) for each, column in zip(self.axes, points.T, strict=True))
        return np.where(np.isfinite(found), found, -np.inf)


def with_ranges(graph: FlowGraph) -> FlowGraph:
    """A fit asks for the range of a negative value. Its prior can stand in for that."""
    ranges = {
        each.name: tuple((law_of(each.distribution).ppf([1e-15, 1 - 1e-15]) * each.scale).tolist())
        for each in graph.parameters
        if each.distribution and not each.bounds and graph.parameter_values[each.name] < 0
    }
    ranges = {
        name: ends for name, ends in ranges.items() if ends[0] <= graph.parameter_values[name] <= ends[1]
    }
    parameters = tuple(replace(each, bounds=ranges.get(each.name, each.bounds)) for each in graph.parameters)
    return replace(graph, parameters=parameters, structure={}) if ranges else graph


def priors_of(graph: FlowGraph, problem: Problem) -> Priors:
    axes = [_of_unknown(graph, each) for each in problem.unknowns]
    for place, name in zip(problem.noisy, problem.noise_names, strict=True):
        while name in graph.parameter or name in graph.position:
            name = f"noise_{name}"
        likelihood, why = problem.likelihoods[place], f"assumed: the noise of `{problem.series[place].name}`"
        if isinstance(likelihood, Normal):
            ends = math.log(likelihood.least_noise), math.log(likelihood.least_noise * _NOISE_REACH)
            axes.append(
                Axis(name, _assumed(Distribution("uniform", ends), *ends), why, noise=True, logarithmic=True)
            )
        else:
            axes.append(Axis(name, _assumed(_DISPERSION, 0.0, math.inf), why, noise=True))
    return Priors(axes)


def _assumed(distribution: Distribution, low: float, high: float, unit: str = "") -> Prior:
    below, within = law_of(distribution).cdf([low, high])
    return Prior(distribution, low, high, unit, False, float(1 - within + below))


def _of_unknown(graph: FlowGraph, unknown: Unknown) -> Axis:
    name, parameters = unknown.name, [graph.parameter[e] for e in unknown.members if e in graph.parameter]
    if len({each.distribution for each in parameters}) > 1:
        raise UsageError(
            f"the strata of `{name}` have different distributions, so there is no prior for one value that "
            f"they share: estimate each by its own name, as in `{unknown.members[0]}`"
        )
    low, high, value = map(unknown.as_declared, (unknown.low, unknown.high, unknown.guess))
    if parameters and (declared := parameters[0].distribution):
        bounds = (unknown.low, unknown.high) if any(each.bounds for each in parameters) else None
        prior = prior_of(graph, replace(parameters[0], bounds=bounds), declared, None)
        assert isinstance(prior, Prior)
        return Axis(name, prior, scale=unknown.scale)
    if high - low < math.inf:
        even = _assumed(Distribution("uniform", (low, high)), low, high, unknown.unit)
        return Axis(name, even, "assumed, from its range", unknown.scale)
    if low < 0 or value <= 0:
        advice = "declare one, as in `~ uniform(0, 1)`" if parameters else "give it a likely one with `--set`"
        lack = "a range that is not finite" if low < 0 else "a value of 0"
        raise UsageError(f"`{name}` has no prior, and none can be assumed from {lack}: {advice}")
    vague = _assumed(Distribution("lognormal", (math.log(value), _VAGUE)), low, high, unknown.unit)
    return Axis(name, vague, f"assumed: within 90-fold of {value:.4g}, 19 times in 20", unknown.scale)

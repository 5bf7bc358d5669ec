"""What a fit searches: the unknowns' coordinates, and the model's series at many points at once."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from syndemic.expr.tape import Array
from syndemic.graph.flowgraph import FlowGraph
from syndemic.graph.model_unit import shown_unit
from syndemic.passes.settings import settable
from syndemic.studies.design import Design
from syndemic.studies.ensemble import Horizon, run_chunk
from syndemic.studies.fit.likelihood import Likelihood
from syndemic.studies.fit.series import Series
from syndemic_dsl.errors import UsageError

HORIZON = Horizon(rtol=1e-9, atol=1e-11)
STEP = 1e-4
_FLOOR = 1e-3  # times its present size
_REACH = 1e6  # times its present size: how far a value with no upper bound is followed


@dataclass(frozen=True)
class Unknown:
    """A parameter or an initial value, in the model's unit. All of `members` share its value."""

    name: str
    members: tuple[str, ...]
    guess: float
    low: float
    high: float
    unit: str
    scale: float

    def as_declared(self, value: float) -> float:
        return value / self.scale


def unknowns_of(graph: FlowGraph, names: Sequence[str]) -> list[Unknown]:
    found: list[Unknown] = []
    for text in names:
        try:
            members = tuple(settable(graph, text))
        except UsageError as error:
            raise UsageError(str(error).replace("can't set", "can't estimate", 1)) from None
        if twice := [each for one in found for each in one.members if each in members]:
            raise UsageError(f"`{twice[0]}` is to be estimated twice: name it once")
        label = members[0] if len(members) == 1 else text
        if members[0] in graph.position:
            guess = float(np.mean([graph.initial_values[graph.position[each]] for each in members]))
            found.append(Unknown(label, members, guess, 0.0, math.inf, "", 1.0))
            continue
        parameters = [graph.parameter[each] for each in members]
        lows, highs = zip(*(each.bounds or (0.0, math.inf) for each in parameters), strict=True)
        guess = float(np.mean([graph.parameter_values[each] for each in members]))
        if not -math.inf < max(lows) < min(highs) or (guess < 0 and not parameters[0].bounds):
            raise UsageError(f"can't estimate `{text}`: declare a range to search, as in `in [-1, 1]`")
        unit, scale = shown_unit(graph, members[0]), parameters[0].scale
        found.append(Unknown(label, members, guess, max(lows), min(highs), unit, scale))
    return found


class Problem:
    """A coordinate is log(1 + (value - low) / floor): a logarithm, but one that reaches the lower bound."""

    def __init__(
        self, graph: FlowGraph, unknowns: Sequence[Unknown], series: Sequence[Series], likelihood: Likelihood
    ) -> None:
        self.unknowns, self.series, self.likelihood = unknowns, series, likelihood
        self.graph = Design(graph, {each.name: 1.0 for each in unknowns}).graph
        self.low, high, guess = np.array([(each.low, each.high, each.guess) for each in unknowns]).T
        size = np.where(guess > self.low, guess - self.low, np.minimum(1.0, (high - self.low) / 2))
        self.unbounded, self._high = np.isinf(high), high
        self._reach = np.where(self.unbounded, self.low + _REACH * size, high)
        self._scale(size)
        self.observed = np.concatenate([each.observed for each in series])
        ends = np.cumsum([0, *(len(each.times) for each in series)])
        self.parts = [slice(a, b) for a, b in pairwise(ends)]
        self.runs, self.troubles = 0, Counter[str]()

    def _scale(self, size: Array) -> None:
        self.floor = _FLOOR * size
        self.top, self.guess = self.coordinates(self._reach), self.coordinates(self.low + size)

    def rescale(self, point: Array, jacobian: Array) -> bool:
        """Lowers the floor of each unknown that matters far below it, as where a guess was much too large."""
        felt = self.floor * np.exp(point) / np.linalg.norm(jacobian, axis=0)  # the least change that shows
        wanted = np.maximum(self.values(point) - self.low, felt)
        lower = wanted < 3 * self.floor
        if lower.any():
            self._scale(np.where(lower, wanted, self.floor / _FLOOR))
        return bool(lower.any())

    def coordinates(self, values: Array) -> Array:
        return np.asarray(np.log1p((values - self.low) / self.floor))

    def values(self, points: Array) -> Array:
        return np.asarray(np.minimum(self.low + self.floor * np.expm1(points), self._high))

    def design(self, points: Array) -> Design:
        columns = zip(self.unknowns, self.values(points).T, strict=True)
        return Design(self.graph, {each.name: column / each.scale for each, column in columns})

    def means(self, points: Array, series: Sequence[Series] | None = None) -> Array:
        """(points, observations), in one batch. A failed run is NaN."""
        series = series or self.series
        counted = [each.starts for each in series if each.output.increase]
        grid = np.unique(np.concatenate([[0.0], *counted, *(each.times for each in series)]))
        outputs = {f"#{place}": each.output.value for place, each in enumerate(series)}
        chunk = run_chunk(self.design(points), grid, outputs, HORIZON)
        self.runs += len(points)
        self.troubles += chunk.troubles
        found = []
        for place, each in enumerate(series, len(self.graph.names)):
            column = chunk.values[:, :, place]
            before = column[:, np.searchsorted(grid, each.starts)] if each.output.increase else 0.0
            found.append(column[:, np.searchsorted(grid, each.times)] - before)
        return np.hstack(found)

    def noise(self, mean: Array) -> list[float]:
        return [self.likelihood.noise(self.observed[part], mean[part]) for part in self.parts]

    def residuals(self, means: Array, noise: Sequence[float]) -> Array:
        pairs = zip(self.parts, noise, strict=True)
        return np.hstack([self.likelihood.residuals(self.observed[p], means[..., p], n) for p, n in pairs])

    def cost(self, mean: Array, noise: Sequence[float]) -> float:
        """Minus twice the log-likelihood."""
        pairs = zip(self.parts, noise, strict=True)
        return -2 * sum(self.likelihood.log_likelihood(self.observed[p], mean[p], n) for p, n in pairs)

    def linearised(self, function: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
        """Its value and its Jacobian, from steps along the axes."""
        steps = STEP * np.eye(len(point))
        points = np.clip(np.vstack([point, point + steps, point - steps]), 0, self.top)
        rows = function(points).reshape(len(points), -1)
        return rows[0], jacobian_from(points, rows)


def jacobian_from(points: Array, rows: Array) -> Array:
    """Central differences, or one-sided ones beside a bound or a run that failed.

    `rows` has the values at `points`: a centre, steps from it, and then the same steps reversed.
    """
    up, down = np.where(np.isfinite(rows).all(axis=1), np.arange(len(rows)), 0)[1:].reshape(2, -1)
    moves = points[up] - points[down]
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    lengths[lengths == 0] = np.inf
    return np.asarray((np.linalg.pinv(moves / lengths) @ ((rows[up] - rows[down]) / lengths)).T)

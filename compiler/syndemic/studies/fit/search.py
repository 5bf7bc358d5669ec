"""The greatest likelihood, by SciPy's trust-region least squares from many starts."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from syndemic.expr.tape import Array
from syndemic.studies.ensemble import in_words
from syndemic.studies.fit.likelihood import Likelihood
from syndemic.studies.fit.problem import Problem
from syndemic.studies.fit.slopes import Differences
from syndemic.studies.fit.valley import follow
from syndemic_dsl.errors import AnalysisError

_SCREENED = 32  # points for each start
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Array
    mean: Array
    noise: list[float]
    cost: float  # minus twice the log-likelihood
    converged: bool


def descend(
    problem: Problem,
    start: Array,
    pull: Callable[[Array], Array] | None = None,
    tolerance: float = 1e-10,
    rough: bool = False,
) -> Optimum | None:
    """The nearest optimum, with `pull` as one more residual. None if the model can't be run at the start.

    The unknowns and the noise take turns. They are nearly orthogonal, so a few rounds do. A `rough`
    search follows no valley, and makes no claim to have converged.
    """
    differences = Differences(problem, pull)

    def residuals(step: Array) -> Array:
        return differences.at(origin + step, noise)

    def jacobian(step: Array) -> Array:
        return differences.jacobian(origin + step, noise)

    first = np.full(len(start), len(start) ** -0.5)  # SciPy takes its length for the first trust region
    point = np.clip(start, 1e-8, problem.top * (1 - 1e-8))
    origin = point - first
    mean = differences.mean(origin + first)
    if not (np.abs(mean) < 1e100).all():
        return None
    noise, settled = problem.noise(mean), False
    # One scale for all residuals does not move the optimum.
    only, *others = problem.likelihoods
    once = not problem.noisy or not (others or only.counts or len(only.censored))
    for _ in range(_ROUNDS):
        try:
            found = least_squares(
                residuals,
                first,
                jacobian,
                bounds=(-origin, problem.top - origin),
                ftol=tolerance,
                xtol=1e-9,
                gtol=1e-12,
                max_nfev=60 + 20 * len(start) if rough else 20 + 5 * len(start),
            )
        except (ValueError, np.linalg.LinAlgError):  # no finite residuals at the start
            return None
        point = np.clip(origin + found.x, 0, problem.top)
        mean = differences.mean(point)
        before = problem.cost(mean, noise)
        noise, origin = problem.noise(mean), point - first
        if once or before - problem.cost(mean, noise) < 1e4 * tolerance:
            settled = True
            break
    point, converged = (point, False) if rough else follow(differences, point)
    noise = problem.noise(mean := differences.mean(point))
    return Optimum(point, mean, noise, problem.cost(mean, noise), settled and converged)


def scattered(problem: Problem, count: int, seed: int) -> Array:
    """A Latin hypercube: half within 20-fold of the model's values, half over the range or 1000-fold."""
    random = np.random.default_rng(seed)
    shape = (count // 2, len(problem.guess))
    near, far = (
        (random.permuted(np.indices(shape)[0], axis=0) + random.random(shape)) / shape[0] for _ in range(2)
    )
    low, high = problem.guess - math.log(20), np.minimum(problem.guess + math.log(20), problem.top)
    widest = np.where(problem.unbounded, problem.guess + math.log(1000), problem.top)
    return np.vstack([low + near * (high - low), far * widest])


def _far_smaller(problem: Problem) -> Array:
    """The model's values, with one at a time cut a thousandfold or more, as for a rate not divided by N."""
    factors = 10.0 ** -np.arange(3, 10.1, 0.25)
    points = np.tile(problem.guess, (len(problem.guess), len(factors), 1))
    for place, each in enumerate(points):
        each[:, place] = np.log1p(np.expm1(each[:, place]) * factors)
    return points.reshape(-1, len(problem.guess))


def _rough_cost(likelihood: Likelihood, means: Array) -> Array:
    """Needs no search for the noise."""
    if likelihood.counts:
        return np.asarray((likelihood.residuals(means, 5.0) ** 2).sum(axis=1))
    squares = type(likelihood)(likelihood.y).residuals(means, 1.0) ** 2
    return np.asarray(means.shape[1] * np.log(squares.sum(axis=1)))


def search(problem: Problem, starts: int, seed: int) -> list[Optimum]:
    """Optima, the best first, from the model's own values and the most promising of one large batch."""
    points = np.vstack([scattered(problem, _SCREENED * starts, seed), _far_smaller(problem)])
    means = problem.means(points)
    pairs = zip(problem.likelihoods, problem.parts, strict=True)
    costs = np.sum([_rough_cost(each, means[:, part]) for each, part in pairs], axis=0)
    order = np.argsort(costs)[: np.count_nonzero(costs < np.inf)]
    # The very best often share one valley, so half the starts come from further down the list.
    ranks = np.unique(np.geomspace(1, max(starts, len(order) / 4), starts // 2).astype(int)) - 1
    ranks = np.append(ranks, np.setdiff1d(np.arange(starts), ranks))[: starts - 1]
    chosen = [problem.guess, *points[order[ranks[ranks < len(order)]]]]
    found = [each for start in chosen if (each := descend(problem, start, tolerance=1e-8, rough=True))]
    if not found:
        why = "; ".join(in_words(problem.troubles, problem.runs)) or "a matched output had no finite value"
        raise AnalysisError(f"there is no fit, as the model could not be run from any start: {why}")
    return sorted(found, key=lambda each: each.cost)


def polished(problem: Problem, rough: Optimum) -> Optimum:
    return descend(problem, rough.point, tolerance=1e-13) or rough

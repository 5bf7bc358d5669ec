"""Whether a search has converged, and how to go on where it has only stalled.

SciPy stops when its steps become short, as they also do in a narrow, curved valley. Here a point counts as
an optimum only if the linearised residuals promise no gain from any step, even a long one.
"""

import numpy as np
from scipy.optimize import lsq_linear

from syndemic.expr.tape import Array
from syndemic.studies.fit.slopes import Differences

_RADII = np.array([1, 0.5, 0.25, 0.12, 0.05, 0.01, 1e-3, 1e-5])  # a coordinate is a logarithm
_NO_GAIN = 0.005  # in minus twice the log-likelihood
_STRIDES, _CORRECTIONS = 40, 4


def follow(differences: Differences, point: Array) -> tuple[Array, bool]:
    """The lowest point reached, and whether it is an optimum."""
    problem = differences.problem
    for left in range(_STRIDES, -1, -1):
        noise = problem.noise(differences.mean(point))
        jacobian, here = differences.jacobian(point, noise), differences.at(point, noise)
        if not (np.isfinite(jacobian).all() and np.isfinite(here).all()):
            break
        longest = _step(jacobian, here, point, problem.top, _RADII[0])
        if here @ here - np.sum((here + jacobian @ longest) ** 2) < _NO_GAIN:
            return point, True
        if not left:
            break
        steps = np.array([longest, *(_step(jacobian, here, point, problem.top, each) for each in _RADII[1:])])
        cost, further = _corrected(differences, point + steps, here + steps @ jacobian.T, jacobian, noise)
        if not cost < here @ here - 1e-3 * _NO_GAIN:
            # With sure slopes and still no gain, this is a corner, or the edge of what can be run.
            return point, not differences.narrow
        point = further
    return point, False


def _step(jacobian: Array, here: Array, point: Array, top: Array, radius: float) -> Array:
    """Gauss-Newton, within the bounds and the radius."""
    low, high = np.maximum(-point, -radius), np.minimum(top - point, radius)
    return np.asarray(lsq_linear(jacobian, -here, (low, high), method="bvls", tol=1e-14).x)


def _corrected(
    differences: Differences, trials: Array, aims: Array, jacobian: Array, noise: list[float]
) -> tuple[float, Array]:
    """The best of the trials. A straight step climbs the valley's side, so each is led back to its floor."""
    top = differences.problem.top
    least, best = np.inf, trials[0]
    for _ in range(1 + _CORRECTIONS):
        trials = np.clip(trials, 0, top)
        found = differences.residuals(trials, noise)
        costs = np.nan_to_num((found**2).sum(axis=1), nan=np.inf)
        if costs.min() < least:
            least, best = float(costs.min()), trials[costs.argmin()].copy()
        for trial, miss, radius in zip(trials, np.nan_to_num(aims - found), _RADII, strict=True):
            free = (trial > 0) & (trial < top)
            left, strengths, right = np.linalg.svd(jacobian[:, free], full_matrices=False)
            damping = miss @ miss / radius**2 + 1e-300  # keeps the correction shorter than the step
            trial[free] += (miss @ left * strengths / (strengths**2 + damping)) @ right
    return least, best

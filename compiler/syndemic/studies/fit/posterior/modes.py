"""What a search for the greatest likelihood can tell the sampler: where modes may be, and how wide."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from syndemic.expr.tape import Array
from syndemic.studies.fit.posterior.mixture import Lump
from syndemic.studies.fit.posterior.priors import Axis, Priors
from syndemic.studies.fit.problem import STEP, Problem, Unknown
from syndemic.studies.fit.search import Optimum, search
from syndemic_dsl.errors import AnalysisError

_NEGLIGIBLE = 15  # the logarithm of a mode's mass, below that of the greatest


def modes(
    problem: Problem, priors: Priors, log_likelihood: Callable[[Array], Array], starts: int, seed: int
) -> list[Lump]:
    """The greatest first. A narrow mode that no draw from the prior would find may be among them.

    They are only proposed, so a wrong one costs time and not accuracy.
    """
    unknowns = list(map(_within, problem.unknowns, priors.axes))
    problem = Problem(problem.graph, unknowns, problem.series, problem.likelihoods)
    try:
        optima = search(problem, starts, seed)
    except AnalysisError:
        return []
    levels = np.repeat([[0.16], [0.84]], len(priors.axes), axis=1)
    widths = np.diff(priors.quantile(levels), axis=0)[0] / 2
    found: list[Lump] = []
    for optimum in optima:
        lump = _about(problem, priors, optimum, widths)
        if lump and all(np.linalg.norm(np.linalg.solve(e.root, lump.centre - e.centre)) > 1 for e in found):
            found.append(lump)
    if not found:
        return []
    centres = np.array([each.centre for each in found])
    masses = priors.log_density(centres) + log_likelihood(centres)
    masses += [np.linalg.slogdet(each.root)[1] for each in found]
    kept = [found[place] for place in np.argsort(-masses) if masses[place] > masses.max() - _NEGLIGIBLE]
    return [each._replace(weight=1 / len(kept)) for each in kept]


def _within(unknown: Unknown, axis: Axis) -> Unknown:
    """With the range of its prior."""
    least, middle = axis.values(axis.quantile(np.array([1e-9, 0.5])))
    low, high = axis.prior.low * axis.scale, axis.prior.high * axis.scale
    low = low if np.isfinite(low) else least
    return replace(unknown, low=low, high=high, guess=unknown.guess if low < unknown.guess < high else middle)


def _about(problem: Problem, priors: Priors, optimum: Optimum, widths: Array) -> Lump | None:
    """Laplace's approximation, by Gauss and Newton's Hessian, and no wider than the prior."""
    count = len(problem.unknowns)
    noise = [
        min(optimum.noise[place], 1e3) if problem.likelihoods[place].counts else optimum.noise[place]
        for place in problem.noisy
    ]
    (centre,) = priors.coordinates(np.array([[*problem.values(optimum.point), *noise]]))
    steps = STEP * np.minimum(widths, 1) * np.eye(len(centre))[:count]
    means = problem.predicted(priors.values(centre + np.vstack([steps, -steps]))[:, :count])
    up, down = np.split(problem.residuals(means, optimum.noise), 2)
    slopes = (up - down) / (2 * steps.sum(axis=1, keepdims=True))
    if not (np.isfinite(slopes).all() and np.isfinite(centre).all()):
        return None
    known = np.zeros((len(centre), len(centre)))
    known[:count, :count] = slopes @ slopes.T
    for column, place in enumerate(problem.noisy, count):
        likelihood = problem.likelihoods[place]
        known[column, column] = len(likelihood.y) / 10  # roughly, for either kind of noise
    sizes, directions = np.linalg.eigh(known * widths * widths[:, None])
    return Lump(1.0, centre, widths[:, None] * directions / np.sqrt(1 + np.maximum(sizes, 0)))

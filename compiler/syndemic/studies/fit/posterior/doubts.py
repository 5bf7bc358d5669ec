"""Reasons to distrust a posterior, in words."""

from collections import Counter

import numpy as np

from syndemic.expr.tape import Array
from syndemic.graph.collapse import quoted
from syndemic.studies.ensemble import INVALID, in_words
from syndemic.studies.fit.estimate import misfits
from syndemic.studies.fit.posterior.diagnostics import MOST_RHAT
from syndemic.studies.fit.posterior.priors import Axis, Priors
from syndemic.studies.fit.posterior.sampler import Chains
from syndemic.studies.fit.problem import Problem

_APART = 1.1  # an R-hat that more steps are unlikely to mend


def unconverged(priors: Priors, chains: Chains) -> str:
    """Empty if they have converged."""
    failed = {
        e.name: mixed for e, mixed in zip(priors.axes, chains.mixing, strict=True) if not mixed.converged
    }
    if not failed:
        return ""
    rhat, ess, least = np.array(list(failed.values())).T
    signs = [f"R-hat is up to {rhat.max():.3f}, where {MOST_RHAT} is allowed"] * bool(rhat.max() > MOST_RHAT)
    signs += [f"there are as few as {ess.min():.0f} effective draws, where {least[0]:.0f} are needed"] * bool(
        ess.min() < least[0]
    )
    cause = (
        "The ensembles disagree, as they do on separate modes or a thin ridge: see `--pairs`, and narrow the "
        "priors, estimate fewer things, or allow"
        if rhat.max() > _APART
        else "Allow"
    )
    return (
        "The chains have not converged, so do not rely on these estimates or draws. For "
        f"{quoted(list(failed), 8)}, {', and '.join(signs) or 'the walkers never moved'}. "
        f"{cause} more than these {chains.steps} `--steps`."
    )


def missed(chains: Chains, peak: float) -> str:
    """`peak` is the greatest log-posterior that the search found."""
    if peak < chains.densities.max() + 5 + chains.points.shape[-1]:
        return ""
    return (
        "The chains have not converged, so do not rely on these estimates or draws. They missed values that "
        "fit far better: find those with `--method mle`, and narrow the priors about them."
    )


def of_priors(priors: Priors, chains: Chains) -> list[str]:
    """Where an answer rests on a prior that nobody chose, or strains against one."""
    found, levels = [], np.array([0.025, 0.5, 0.975])
    for axis, draws in zip(priors.axes, np.moveaxis(chains.points, -1, 0), strict=True):
        if axis.noise:
            continue
        after, before = np.quantile(draws, levels), axis.quantile(levels)
        reaches = [after[0] < axis.quantile(np.array([0.1]))[0], after[2] > axis.quantile(np.array([0.9]))[0]]
        if not axis.prior.declared and (all(reaches) or np.ptp(after) > np.ptp(before) / 2):
            found.append(
                f"The data say little of `{axis.name}`, so its interval depends on a prior that was only "
                "assumed: declare one with `~`."
            )
        elif strain := _strain(axis, after):
            found.append(f"The data pull `{axis.name}` {strain}: check the prior, its unit and the model.")
    return found


def _strain(axis: Axis, quantiles: Array) -> str:
    prior, (low, middle, high) = axis.prior, axis.values(quantiles) / axis.scale
    for end, far in ((prior.low, high), (prior.high, low)):
        # An even spread has its median halfway to the far end, and a half-normal one 0.3 of the way.
        if end != 0 and abs(middle - end) < 0.25 * abs(far - end):
            return f"against the end of its prior, at {end:g}"
    least, most = axis.quantile(np.array([0.001, 0.999]))
    if prior.distribution.kind != "uniform" and not least < quantiles[1] < most:
        return "far into the tail of its prior"
    return ""


def of_likelihood(problem: Problem, priors: Priors, chains: Chains) -> list[str]:
    """Judged at the likeliest draw."""
    points = chains.points.reshape(-1, len(priors.axes))
    best = points[np.argmax(chains.densities.ravel() - priors.log_density(points))]
    before = problem.troubles.copy()
    (mean,) = problem.predicted(priors.values(best[None])[:, : len(problem.unknowns)])
    found = [f"The likeliest run {each}." for each in problem.troubles - before]
    return found + misfits(problem, mean, problem.noise(mean), len(problem.unknowns))


def failed_runs(troubles: Counter[str], runs: int) -> list[str]:
    return [each for each in in_words(troubles, runs) if "failed" in each]


def of_solver(troubles: Counter[str], runs: int) -> list[str]:
    """A few failures are usual far out in the priors, and what the model refuses is no failure."""
    common = Counter({why: n for why, n in troubles.items() if why != INVALID and n > runs / 100})
    return [f"In sampling, {each}. Such values were given no chance." for each in failed_runs(common, runs)]


def held(problem: Problem) -> list[str]:
    estimated = {member for each in problem.unknowns for member in each.members}
    names = [e.name for e in problem.graph.parameters if e.distribution and e.name not in estimated]
    return [f"Not estimated, and so held at their values despite a `~`: {quoted(names, 8)}."] * bool(names)

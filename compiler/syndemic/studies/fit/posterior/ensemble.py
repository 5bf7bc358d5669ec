"""One ensemble of emcee's walkers, which starts from the prior and shares nothing with the others."""

from collections.abc import Callable, Sequence
from typing import Any

import emcee
import numpy as np

from syndemic.engine import stopping
from syndemic.expr.tape import Array
from syndemic.studies.fit.posterior.mixture import Lump
from syndemic.studies.fit.posterior.moves import moves
from syndemic.studies.fit.posterior.priors import Priors

_FIRST_DRAWS = 8  # from the prior, for each walker
_STAGE_STEPS, _MOST_STAGES = 6, 60
_KEPT = 0.3  # the effective share of points that one rise in the likelihood's power leaves


class Ensemble:
    """`chain` is (steps, walkers, coordinates), and `densities` has the log-posterior of each point."""

    def __init__(
        self,
        priors: Priors,
        log_likelihood: Callable[[Array], Array],
        hints: Sequence[Lump],
        walkers: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self._priors, self._log_likelihood, self._hints = priors, log_likelihood, hints
        self._random = np.random.RandomState(np.random.MT19937(seed))
        self._walkers, self._power = walkers, 0.0
        self.chain, self.densities = np.empty((0, walkers, len(priors.axes))), np.empty((0, walkers))

    def _log_density(self, points: Array) -> Array:
        stopping.check()
        return self._priors.log_density(points) + self._power * self._log_likelihood(points)

    @np.errstate(all="ignore")
    def warm_up(self) -> bool:
        """Raises the likelihood's power from 0 to 1, resampling at each rise (Del Moral et al., 2006).

        So the walkers reach each mode that the prior covers, and none is left behind on a plateau.
        False if too few of the prior's draws can be run.
        """
        size = len(self._priors.axes)
        points = self._priors.quantile(self._random.random_sample((_FIRST_DRAWS * self._walkers, size)))
        fits = np.split(self._log_likelihood(points), 2)
        if min(np.isfinite(each).sum() for each in fits) < 2 * (size + 1):
            return False
        halves = np.split(points, 2)
        for stage in range(_MOST_STAGES):
            rest = 1 - self._power
            rise = rest if stage == _MOST_STAGES - 1 else min(_rise(each, rest) for each in fits)
            self._power = 1.0 if rise == rest else self._power + rise
            chosen = [self._resampled(rise * each) for each in fits]
            halves = [each[some] for each, some in zip(halves, chosen, strict=True)]
            start = np.vstack([each[: self._walkers // 2] for each in halves])
            fit = np.hstack(
                [each[some[: self._walkers // 2]] for each, some in zip(fits, chosen, strict=True)]
            )
            densities = self._priors.log_density(start) + self._power * fit
            self.chain, self.densities = self._walk(start, densities, halves, _STAGE_STEPS)
            if self._power == 1:
                break
            halves = _halves(self.chain)
            pairs = zip(halves, np.split(self.densities, 2, axis=1), strict=True)
            fits = [(each.ravel() - self._priors.log_density(half)) / self._power for half, each in pairs]
        return True

    @np.errstate(all="ignore")
    def advance(self, steps: int) -> None:
        """Moves are aimed by the later half of the chain so far, and stay so for all these steps."""
        halves = _halves(self.chain[len(self.chain) // 2 :])
        chain, densities = self._walk(self.chain[-1], self.densities[-1], halves, steps)
        self.chain, self.densities = np.vstack([self.chain, chain]), np.vstack([self.densities, densities])

    def _resampled(self, log_weights: Array) -> Any:
        """As many places again, each about as often as its weight says, in a random order."""
        totals, count = np.exp(log_weights - log_weights.max()).cumsum(), len(log_weights)
        marks = (self._random.permutation(count) + self._random.random_sample()) / count
        return np.searchsorted(totals / totals[-1], marks, side="right")

    def _walk(
        self, start: Array, densities: Array, halves: Sequence[Array], steps: int
    ) -> tuple[Array, Array]:
        chosen = moves(self._priors, halves, self._hints if self._power == 1 else ())
        sampler = emcee.EnsembleSampler(*start.shape, self._log_density, moves=chosen, vectorize=True)
        sampler.log_prob_fn = self._log_density  # emcee's wrapper would print a traceback at Ctrl-C
        stream = np.random.RandomState(self._random.randint(2**31, size=4)).get_state()
        state = emcee.State(start, log_prob=densities, random_state=stream)
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        return sampler.get_chain(), sampler.get_log_prob()


def _halves(chain: Array) -> list[Array]:
    return [each.reshape(-1, chain.shape[-1]) for each in np.split(chain, 2, axis=1)]


def _rise(fits: Array, most: float) -> float:
    """The largest, to within 20%, whose weights leave enough of the points in effect."""
    rise, below = most, fits[np.isfinite(fits)] - fits.max()
    while (weights := np.exp(rise * below)).sum() ** 2 < _KEPT * len(below) * (weights @ weights):
        rise /= 1.2
    return rise

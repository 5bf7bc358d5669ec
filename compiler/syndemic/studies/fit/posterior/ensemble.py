"""One ensemble of emcee's walkers, which starts from the prior and shares nothing with the others."""

from collections.abc import Callable, Sequence
from typing import Any

import emcee
import numpy as np

from syndemic.engine import stopping
from syndemic.expr.tape import Array
from syndemic.studies.fit.posterior.mixture import Lump, Mixture, lumps_of
from syndemic.studies.fit.posterior.priors import Priors

_FIRST_DRAWS = 8  # from the prior, for each walker
_STAGE_STEPS, _MOST_STAGES = 4, 60
_KEPT = 0.3  # the effective share of points that one rise in the likelihood's power leaves
_HINTED = 0.1  # the share of leaps that go to the optima that a search found


class _Leap(emcee.moves.MHMove):  # type: ignore[misc]
    """To a point drawn from `mixture`, wherever the walker is. It can cross from one mode to another."""

    mixture: Mixture

    def __init__(self) -> None:
        super().__init__(self._proposal)

    def _proposal(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        proposed = self.mixture.draw(len(points), random)
        return proposed, self.mixture.log_density(points) - self.mixture.log_density(proposed)


class _Difference(emcee.moves.RedBlueMove):  # type: ignore[misc]
    """By a share of the difference between two other walkers (ter Braak, 2006).

    The share varies, since short steps suit a curved ridge. emcee's own move has one share for all.
    """

    def get_proposal(self, moving: Array, others: list[Array], random: Any) -> tuple[Array, Array]:
        (count, size), (rest,) = moving.shape, others
        first = random.randint(len(rest), size=count)
        second = (first + random.randint(1, len(rest), size=count)) % len(rest)
        share = 2.38 / np.sqrt(2 * size) * np.exp(-random.exponential(0.7, (count, 1)))
        return moving + share * (rest[first] - rest[second]), np.zeros(count)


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
        self._walkers, self._power, self._leap = walkers, 0.0, _Leap()
        self._moves = [(self._leap, 0.75), (_Difference(), 0.25)]
        self.chain, self.densities = np.empty((0, walkers, len(priors.axes))), np.empty((0, walkers))

    def _log_density(self, points: Array) -> Array:
        stopping.check()
        with np.errstate(all="ignore"):
            return self._priors.log_density(points) + self._power * self._log_likelihood(points)

    def warm_up(self) -> bool:
        """Raises the likelihood's power from 0 to 1, resampling at each rise (Del Moral et al., 2006).

        So the walkers reach each mode that the prior covers, and none is left behind on a plateau.
        False if too few of the prior's draws can be run.
        """
        random, size = self._random, len(self._priors.axes)
        points = self._priors.quantile(random.random_sample((_FIRST_DRAWS * self._walkers, size)))
        with np.errstate(all="ignore"):
            fits = self._log_likelihood(points)
        points, fits = points[np.isfinite(fits)], fits[np.isfinite(fits)]
        if len(points) < 4 * (size + 1):
            return False
        for stage in range(_MOST_STAGES):
            rest = 1 - self._power
            rise = rest if stage == _MOST_STAGES - 1 else _rise(fits, rest)
            self._power = 1.0 if rise == rest else self._power + rise
            weights = np.exp(rise * (fits - fits.max()))
            chosen = random.choice(len(points), max(len(points), self._walkers), p=weights / weights.sum())
            self._aim(points[chosen])
            start, fits = points[chosen[: self._walkers]], fits[chosen[: self._walkers]]
            densities = self._priors.log_density(start) + self._power * fits
            self.chain, self.densities = self._walk(start, densities, _STAGE_STEPS)
            if self._power == 1:
                break
            points = self.chain.reshape(-1, size)
            fits = (self.densities.ravel() - self._priors.log_density(points)) / self._power
        return True

    def advance(self, steps: int) -> None:
        """Leaps are aimed by the later half of the chain so far, and stay so for all these steps."""
        self._aim(self.chain[len(self.chain) // 2 :].reshape(-1, len(self._priors.axes)))
        chain, densities = self._walk(self.chain[-1], self.densities[-1], steps)
        self.chain, self.densities = np.vstack([self.chain, chain]), np.vstack([self.densities, densities])

    def _aim(self, points: Array) -> None:
        hints = [each._replace(weight=_HINTED * each.weight) for each in self._hints if self._power == 1]
        self._leap.mixture = Mixture([*lumps_of(points), *hints])

    def _walk(self, start: Array, densities: Array, steps: int) -> tuple[Array, Array]:
        sampler = emcee.EnsembleSampler(*start.shape, self._log_density, moves=self._moves, vectorize=True)
        stream = np.random.RandomState(self._random.randint(2**31, size=4)).get_state()
        state = emcee.State(start, log_prob=densities, random_state=stream)
        sampler.run_mcmc(state, steps, skip_initial_state_check=True)
        return sampler.get_chain(), sampler.get_log_prob()


def _rise(fits: Array, most: float) -> float:
    """The largest, to within 20%, whose weights leave enough of the points in effect."""
    rise, below = most, fits - fits.max()
    while (weights := np.exp(rise * below)).sum() ** 2 < _KEPT * len(fits) * (weights @ weights):
        rise /= 1.2
    return rise

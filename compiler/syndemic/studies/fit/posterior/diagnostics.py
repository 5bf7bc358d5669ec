"""Whether the ensembles have converged, by ArviZ's R-hat and effective sample size (Vehtari et al., 2021)."""

from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from syndemic.expr.tape import Array

MOST_RHAT = 1.01
_BY_CHANCE = 2.6  # the variance of 8 means is so many times too large once in 100
_LEAST_EACH = 2.5  # effective draws for each walker: one that never moves would count as 1


class Mixing(NamedTuple):
    rhat: float
    ess: float
    least_ess: float

    @property
    def converged(self) -> bool:
        return self.rhat <= MOST_RHAT and self.ess >= self.least_ess


def mixing(draws: Array) -> Mixing:
    """`draws` is (ensembles, steps, walkers), with an even number of steps.

    Walkers of one ensemble lean on each other, so R-hat takes a whole ensemble as one chain, laid out so that
    its halves are the earlier and the later steps. That layout hides walkers that never move, so the
    effective size is the least of its own and that of the walkers as chains, in the bulk and in the tails.
    """
    ensembles, steps, _ = draws.shape
    whole = draws.reshape(ensembles, 2, steps // 2, -1).transpose(0, 1, 3, 2).reshape(ensembles, -1)
    walkers = draws.transpose(0, 2, 1).reshape(-1, steps)
    with np.errstate(all="ignore"):
        sizes = [
            array_stats.ess(whole, method="bulk"),
            array_stats.ess(walkers, method="bulk"),
            array_stats.ess(walkers, method="tail", prob=(0.025, 0.975)),
        ]
        rhat = float(array_stats.rhat(whole))
    if rhat > 1:  # halves of ensembles that differ this much can't hold more effective draws
        sizes.append(_BY_CHANCE * 2 * ensembles / (rhat**2 - 1))
    return Mixing(rhat, float(np.min(sizes)), _LEAST_EACH * len(walkers))

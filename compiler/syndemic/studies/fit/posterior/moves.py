"""How emcee's walkers move. Proposals are made on a chart, and accepted by Metropolis and Hastings' rule."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import emcee
import numpy as np

from syndemic.expr.tape import Array
from syndemic.studies.fit.posterior.chart import Chart
from syndemic.studies.fit.posterior.mixture import Lump, Mixture, lumps_of
from syndemic.studies.fit.posterior.priors import Priors

Random = np.random.RandomState
Proposal = tuple[
    Array, Array
]  # the points, and the logarithm of the chance of the way back over the way there

_HINTED = 0.1  # the share of leaps that go to the modes that a search found


def moves(priors: Priors, halves: Sequence[Array], hints: Sequence[Lump]) -> list[tuple[Any, float]]:
    """With their weights. `halves` has points like those of the first half of the walkers, and of the second.

    Each half is aimed by the other's points. Were a walker aimed by its own, then one in a place that is hard
    to reach would be helped out of it but never in, and all ensembles would agree on a hole in the posterior.
    """
    chart = Chart(priors, np.vstack(halves))
    extra = []
    for weight, centre, root in hints:
        (centre,), (slopes,) = chart.of(centre[None])
        extra.append(Lump(_HINTED * weight, centre, np.exp(slopes)[:, None] * root))
    aims = [Mixture([*lumps_of(chart.of(each)[0]), *extra]) for each in reversed(halves)]

    def aimed(step: Callable[[Mixture, Array, Random], Proposal], points: Array, random: Random) -> Proposal:
        def both(charted: Array) -> Proposal:
            first, second = (
                step(a, half, random) for a, half in zip(aims, np.split(charted, 2), strict=True)
            )
            return np.vstack([first[0], second[0]]), np.append(first[1], second[1])

        return _on(chart, both, points)

    leap, nudge = (emcee.moves.MHMove(partial(aimed, each)) for each in (Mixture.leap, Mixture.nudge))
    return [(leap, 0.6), (nudge, 0.25), (_Difference(chart), 0.15)]


def _on(chart: Chart, step: Callable[[Array], Proposal], points: Array) -> Proposal:
    charted, before = chart.of(points)
    proposed, odds = step(charted)
    proposed = chart.back(proposed)
    odds = odds + (before - chart.of(proposed)[1]).sum(axis=1)
    sound = np.isfinite(proposed).all(axis=1) & np.isfinite(odds)
    return np.where(sound[:, None], proposed, points), np.where(sound, odds, -np.inf)


class _Difference(emcee.moves.RedBlueMove):  # type: ignore[misc]
    """By a share of the difference between two other walkers (ter Braak, 2006). It needs no aim."""

    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self._chart = chart

    def get_proposal(self, moving: Array, others: list[Array], random: Random) -> Proposal:
        (count, size), (rest, _) = moving.shape, self._chart.of(others[0])
        first = random.randint(len(rest), size=count)
        second = (first + random.randint(1, len(rest), size=count)) % len(rest)
        share = 2.38 / np.sqrt(2 * size) * np.exp(-random.exponential(0.7, (count, 1)))
        return _on(self._chart, lambda y: (y + share * (rest[first] - rest[second]), np.zeros(count)), moving)

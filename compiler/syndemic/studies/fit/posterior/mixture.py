"""A mixture of Student's t distributions that roughly follows a cloud of points, to propose from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from syndemic.expr.tape import Array

_FREEDOM = 6  # tails heavier than the posterior's keep a walker from sticking in them
_MOST_POINTS, _DEPTH, _CUTS = 1500, 5, 30


class Lump(NamedTuple):
    weight: float
    centre: Array
    root: Array  # times its own transpose, it is the covariance


class Mixture:
    def __init__(self, lumps: Sequence[Lump]) -> None:
        weights, self._centres, self._roots = map(np.array, zip(*lumps, strict=True))
        self._weights, self._inverses = weights / weights.sum(), np.linalg.inv(self._roots)
        self._heights = np.log(self._weights) - np.linalg.slogdet(self._roots)[1]

    def draw(self, count: int, random: np.random.RandomState) -> Array:
        chosen = random.choice(len(self._weights), count, p=self._weights)
        steps = random.standard_normal((count, self._centres.shape[1]))
        steps /= np.sqrt(random.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return np.asarray(self._centres[chosen] + np.einsum("nij,nj->ni", self._roots[chosen], steps))

    def leap(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """To a fresh draw, which may be in another mode. Gives the log-odds of the way back too."""
        proposed = self.draw(len(points), random)
        here, there = (np.logaddexp.reduce(self._log_densities(each)) for each in (points, proposed))
        return proposed, here - there

    def nudge(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """By a step of the shape of a lump nearby. It reaches along a ridge to where no lump is yet."""
        count, size = points.shape
        here = log_softmax(self._log_densities(points), axis=0)
        chosen = (here + random.gumbel(size=here.shape)).argmax(axis=0)
        steps = random.standard_normal(points.shape) * np.exp(-random.exponential(0.7, (count, 1)))
        proposed = points + 2.38 / math.sqrt(size) * np.einsum("nij,nj->ni", self._roots[chosen], steps)
        there = log_softmax(self._log_densities(proposed), axis=0)
        return proposed, (there - here)[chosen, np.arange(count)]

    def _log_densities(self, points: Array) -> Array:
        """(lumps, points), up to a constant."""
        steps = self._inverses @ (points - self._centres[:, None]).transpose(0, 2, 1)
        falls = (_FREEDOM + points.shape[1]) / 2 * np.log1p((steps**2).sum(axis=1) / _FREEDOM)
        return np.asarray(self._heights[:, None] - falls)


def lumps_of(points: Array) -> list[Lump]:
    """One for each mode, and several along a curved ridge. Their weights sum to 1."""
    points = points[:: len(points) // _MOST_POINTS + 1 | 1]  # an odd stride visits every walker
    return [Lump(len(each) / len(points), each.mean(axis=0), _root(each)) for each in _parts(points, _DEPTH)]


def _root(points: Array) -> Array:
    covariance = np.atleast_2d(np.cov(points.T))
    least = 1e-12 * covariance.diagonal() + 1e-24 * (1 + points[0] ** 2)
    return np.asarray(np.linalg.cholesky(covariance + np.diag(least)))


def _parts(points: Array, depth: int) -> list[Array]:
    """Cuts across an axis, while two normal distributions fit better than one by Schwarz's criterion."""
    count, size = points.shape
    distinct = len(np.unique(points[:, 0]))  # a rejected step repeats a point, and is no new evidence
    least = 4 * (size + 1) * count // distinct
    if not depth or count <= 2 * least:
        return [points]
    white = np.linalg.solve(_root(points), (points - points.mean(axis=0)).T).T
    ones = np.column_stack([white, np.ones(count)])
    products = ones[:, :, None] * ones[:, None, :]
    best, halves = (size + 1) * (size + 2) / 4 * math.log(distinct) / distinct, None
    for column in points.T:
        order = np.argsort(column)
        widest = least + 1 + np.diff(column[order][least : count - least + 1]).argmax()
        cuts = np.append(np.linspace(least, count - least, _CUTS).astype(int), widest)
        sums = products[order].cumsum(axis=0)
        gains = _fit(sums[cuts - 1], count) + _fit(sums[-1] - sums[cuts - 1], count)
        if gains.max() > best:
            best, halves = gains.max(), np.split(order, [cuts[gains.argmax()]])
    return [part for half in halves for part in _parts(points[half], depth - 1)] if halves else [points]


def _fit(sums: Array, count: int) -> Array:
    """A part's share of the mean log-likelihood, above that of the whole, from its sums of products."""
    share = sums[:, -1, -1] / count
    moments = sums / sums[:, -1:, -1:] + 1e-12 * np.eye(sums.shape[1])
    return np.asarray(share * (np.log(share) - np.linalg.slogdet(moments)[1] / 2))

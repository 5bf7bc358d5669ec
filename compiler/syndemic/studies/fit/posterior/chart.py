"""Coordinates in which a cloud of points is straightest, for proposals to be made in.

Where the data fix only a sum, the ridge is straight in the values; where a product, in their logarithms.
"""

import numpy as np

from syndemic.expr.tape import Array
from syndemic.studies.fit.posterior.priors import Axis, Priors

_OWN, _VALUE, _LOGARITHM = _KINDS = range(3)


def _charted(axis: Axis, kind: int, x: Array) -> tuple[Array, Array]:
    """A coordinate of this kind, and the logarithm of its slope."""
    if kind == _OWN:
        return x, np.zeros(len(x))
    value, slope = axis.placed(x)
    return (value, slope) if kind == _VALUE else (np.log(value), slope - np.log(value))


class Chart:
    def __init__(self, priors: Priors, points: Array) -> None:
        """Takes the kinds under which one normal distribution makes the points likeliest."""
        self._axes, size = priors.axes, len(priors.axes)
        pairs = [_charted(e, kind, x) for kind in _KINDS for e, x in zip(self._axes, points.T, strict=True)]
        columns, slopes = map(np.array, zip(*pairs, strict=True))
        covariance, slope = np.cov(columns), slopes.mean(axis=1)
        usable = np.isfinite(slope + covariance.diagonal()) & (covariance.diagonal() > 0)
        usable &= [kind != _LOGARITHM or each.prior.low >= 0 for kind in _KINDS for each in self._axes]

        def fit(kinds: list[int]) -> float:
            rows = np.array(kinds) * size + np.arange(size)
            if not usable[rows].all():
                return -np.inf
            return float(slope[rows].sum() - np.linalg.slogdet(covariance[np.ix_(rows, rows)])[1] / 2)

        # A ridge straightens only when all its members change at once, so those changes come first.
        alike = ([kind if usable[kind * size + k] else _OWN for k in range(size)] for kind in _KINDS)
        kinds = max(alike, key=fit)
        for place in range(size):
            kinds = max(([*kinds[:place], kind, *kinds[place + 1 :]] for kind in _KINDS), key=fit)
        self._changed = [(place, kind) for place, kind in enumerate(kinds) if kind != _OWN]

    def of(self, points: Array) -> tuple[Array, Array]:
        """The points on the chart, and the logarithm of each coordinate's slope."""
        found, slopes = points.copy(), np.zeros(points.shape)
        for place, kind in self._changed:
            found[:, place], slopes[:, place] = _charted(self._axes[place], kind, points[:, place])
        return found, slopes

    def back(self, charted: Array) -> Array:
        """NaN beyond the ends of a prior."""
        found = charted.copy()
        for place, kind in self._changed:
            axis, value = self._axes[place], charted[:, place]
            value = value if kind == _VALUE else np.exp(value)
            inside = (axis.prior.low < value) & (value < axis.prior.high)
            found[:, place] = np.where(inside, axis.unplaced(value), np.nan)
        return found

"""Partial rank correlation coefficients (Marino, Hogue, Ray and Kirschner 2008, J. Theor. Biol. 254, 178)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from syndemic.expr.tape import Array
from syndemic.studies.uncertainty.influence import Influence
from syndemic_dsl.errors import AnalysisError

SPARE_RUNS = 4  # beyond one for each parameter, or an interval has no degrees of freedom
_Z95 = 1.959963984540054
_BLOCK = 1 << 20  # ranks held in double precision at once
_BINS, _LEAST_IN_BIN = 10, 15
_SURE = 3.8  # standard errors; high, as many pairs of bins and many parameters are tried
_MATERIAL = 0.05  # standard deviations of the output's rank


@dataclass(frozen=True)
class Prcc(Influence):
    not_monotone: tuple[str, ...]
    explained: float  # R squared of the regression on ranks


def prcc(inputs: Mapping[str, Array], output: Array) -> Prcc:
    """Over the runs whose output is finite. One regression on all the ranks gives every coefficient."""
    kept = np.isfinite(output)
    runs, count = int(kept.sum()), len(inputs)
    if runs < count + SPARE_RUNS:
        raise AnalysisError(f"it needs {count + SPARE_RUNS} runs with a value, and there are {runs}")
    ranks = np.empty((count + 1, runs), np.float32)
    for row, column in zip(ranks, (*inputs.values(), output), strict=True):
        row[:] = rankdata(column[kept]) - (runs + 1) / 2
    gram = np.sum([block @ block.T for block in _blocks(ranks)], axis=0)
    if np.linalg.matrix_rank(gram[:-1, :-1], hermitian=True) < count:
        raise AnalysisError("the samples are too few to tell the parameters apart")
    inverse = np.linalg.inv(gram[:-1, :-1])
    slopes = inverse @ gram[:-1, -1]
    residual = np.concatenate([block[-1] - slopes @ block[:-1] for block in _blocks(ranks)])
    unexplained = float(residual @ residual)
    # The floor matters where one parameter fixes the rank: the others would be rounding over rounding.
    floor = 1e-18 * gram[-1, -1]
    own = slopes**2 / np.diag(inverse)
    values = np.where(own > floor, np.sign(slopes) * np.sqrt(own / (own + max(unexplained, floor))), 0.0)
    # Fisher's transformation, with the variance for ranks of Bonett and Wright (2000), Psychometrika 65, 23.
    reach = np.tanh(_Z95 * np.sqrt((1 + values**2 / 2) / (runs - count - 2)))
    lows, highs = (values - reach) / (1 - values * reach), (values + reach) / (1 + values * reach)
    least = _MATERIAL * float(np.sqrt(gram[-1, -1] / runs))
    return Prcc(
        dict(zip(inputs, values.tolist(), strict=True)),
        dict(zip(inputs, zip(lows.tolist(), highs.tolist(), strict=True), strict=True)),
        tuple(
            name
            for name, rank, slope in zip(inputs, ranks, slopes, strict=False)
            if _turns(rank, residual + slope * rank, least, count)
        ),
        1 - unexplained / float(gram[-1, -1]),
    )


def _blocks(ranks: NDArray[np.float32]) -> Iterator[Array]:
    step = max(_BLOCK // len(ranks), len(ranks))
    for start in range(0, ranks.shape[1], step):
        yield ranks[:, start : start + step].astype(float)


def _turns(rank: NDArray[np.float32], effect: Array, least: float, fitted: int) -> bool:
    """Whether the mean effect, in bins of a parameter's rank, both rises and falls by more than chance."""
    runs = len(rank)
    bins = min(_BINS, runs // _LEAST_IN_BIN)
    if bins < 3 or runs <= bins + fitted:
        return False
    place = np.clip(((rank / runs + 0.5) * bins).astype(np.intp), 0, bins - 1)
    sizes = np.bincount(place, minlength=bins)
    means = np.bincount(place, effect, bins) / sizes.clip(1)
    squares = np.bincount(place, (effect - means[place]) ** 2, bins)
    variances = np.maximum(squares / (sizes - 1).clip(1), squares.sum() / (runs - bins - fitted))
    errors = np.where(sizes > 0, variances / sizes.clip(1), np.inf)
    earlier, later = np.triu_indices(bins, 1)
    change = means[later] - means[earlier]
    needed = np.maximum(_SURE * np.sqrt(errors[earlier] + errors[later]), least)
    return bool((change > needed).any() and (change < -needed).any())

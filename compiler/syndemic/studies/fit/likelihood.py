"""Likelihoods, as residuals whose squares sum to the deviance (McCullagh and Nelder, 1989, section 2.4).

`noise` is a series' standard deviation, or its dispersion k, with variance mean + mean²/k.
"""

import math

import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

from syndemic.expr.tape import Array
from syndemic_dsl.errors import unknown

LEVEL = 0.95
LEAST_MEAN = 1e-9  # a count where the model has none is then very unlikely, but can still be compared
MOST_DISPERSION = 1e7  # as good as Poisson


class Normal:
    name, title, noise_name, counts = "normal", "normal", "sigma", False

    def noise(self, y: Array, mean: Array) -> float:
        # Data without noise must not make the solver's own error look like evidence.
        least = 1e-6 * math.sqrt(np.mean(y**2)) or 1e-12
        return max(math.sqrt(np.mean((y - mean) ** 2)), least)

    def residuals(self, y: Array, mean: Array, noise: float) -> Array:
        return (y - mean) / noise

    def log_likelihood(self, y: Array, mean: Array, noise: float) -> float:
        return -0.5 * float(np.sum(((y - mean) / noise) ** 2 + math.log(2 * math.pi * noise**2)))

    def threshold(self, points: int, unknowns: int, series: int) -> float:
        """Twice the fall in log-likelihood at an interval's end (Bates and Watts, 1988, section 6.1)."""
        freedom = max(1, points - unknowns - (series - 1))
        return points * math.log1p(special.fdtri(1, freedom, LEVEL) / freedom)

    def quantile(self, share: float, mean: Array, noise: float) -> Array:
        return np.asarray(mean + noise * special.ndtri(share))


class Poisson(Normal):
    name, title, noise_name, counts = "poisson", "Poisson", "", True

    def noise(self, y: Array, mean: Array) -> float:
        return math.inf

    def residuals(self, y: Array, mean: Array, noise: float) -> Array:
        mean = np.maximum(mean, LEAST_MEAN)
        gap = y - mean
        rest = gap if noise == math.inf else (y + noise) * np.log1p(gap / (mean + noise))
        return np.asarray(np.sign(gap) * np.sqrt(2 * np.maximum(special.xlog1py(y, gap / mean) - rest, 0)))

    def log_likelihood(self, y: Array, mean: Array, noise: float) -> float:
        mean = np.maximum(mean, LEAST_MEAN)
        return float(np.sum(y * np.log(mean) - mean - special.gammaln(y + 1)))

    def threshold(self, points: int, unknowns: int, series: int) -> float:
        return float(special.chdtri(1, 1 - LEVEL))

    def quantile(self, share: float, mean: Array, noise: float) -> Array:
        from scipy.stats import nbinom

        k = min(noise, MOST_DISPERSION)
        return np.asarray(nbinom.ppf(share, k, k / (k + np.maximum(mean, 1e-6))))


class NegativeBinomial(Poisson):
    name, title, noise_name = "negbin", "negative binomial", "dispersion"

    def noise(self, y: Array, mean: Array) -> float:
        found = minimize_scalar(
            lambda log_k: -self.log_likelihood(y, mean, math.exp(log_k)),
            bounds=(math.log(1e-3), math.log(MOST_DISPERSION)),
            options={"xatol": 1e-4},
        )
        return math.exp(found.x)

    def log_likelihood(self, y: Array, mean: Array, noise: float) -> float:
        mean = np.maximum(mean, LEAST_MEAN)
        ways = -special.betaln(noise, y + 1) - np.log(y + noise)
        return float(np.sum(ways - noise * np.log1p(mean / noise) - y * np.log1p(noise / mean)))


Likelihood = Normal  # the others have its methods


def likelihood_named(name: str) -> Likelihood:
    known = {each.name: each for each in (Normal(), Poisson(), NegativeBinomial())}
    if name not in known:
        raise unknown("likelihood", str(name), known)
    return known[name]

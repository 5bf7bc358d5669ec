"""How one series' observations scatter about the model's values.

Residuals' squares sum to the deviance (McCullagh and Nelder, 1989, section 2.4). `noise` is a standard
deviation, or a dispersion k, with variance mean + mean²/k. `mean` has the observations on its last axis.
A censored observation counts by the chance of its range.
"""

import math

import numpy as np
from scipy import special

from syndemic.expr.tape import Array
from syndemic_dsl.errors import unknown

LEVEL = 0.95
LEAST_MEAN = 1e-9  # a count where the model has none is then very unlikely, but can still be compared
MOST_DISPERSION = 1e7  # as good as Poisson
_TINY = 1e-280

Noise = float | Array


class Likelihood:
    name, title, noise_name, counts = "", "", "", False
    least = -math.inf  # that can be observed

    def __init__(self, y: Array, bounds: Array | None = None, trials: Array | None = None) -> None:
        """`bounds` has a row of the least that each observation may be, and a row of the most."""
        low, high = (y, y) if bounds is None else bounds
        self.y, self.censored = y, np.flatnonzero(low < high)
        self.trials = np.ones(len(y)) if trials is None else trials
        self.low, self.high = np.maximum(low, self.least)[self.censored], high[self.censored]

    def log_likelihood(self, mean: Array, noise: Noise) -> Array:
        """For a batch, `noise` is a column."""
        terms = self._log_density(mean, noise)
        if len(self.censored):
            terms[..., self.censored] = self._log_chance(mean[..., self.censored], noise)
        return np.asarray(terms.sum(axis=-1))

    def residuals(self, mean: Array, noise: float) -> Array:
        found = self._residuals(mean, noise)
        if len(self.censored):
            with np.errstate(all="ignore"):
                here, best = mean[..., self.censored], self._likeliest(noise)
                below, above = self.low <= self.least, self.high >= self._most()
                top = np.where(below | above, 0, self._log_chance(best, noise))
                side = np.where(below, -1, np.where(above, 1, np.sign(best - here)))
            found[..., self.censored] = side * np.sqrt(2 * np.maximum(top - self._log_chance(here, noise), 0))
        return found

    def noise(self, mean: Array) -> float:
        """The likeliest."""
        return math.inf

    def draw(self, mean: Array, noise: Noise, random: np.random.Generator) -> Array:
        return self.quantile(random.uniform(1e-12, 1 - 1e-12, mean.shape), mean, noise)

    def quantile(self, share: Noise, mean: Array, noise: Noise) -> Array:
        raise NotImplementedError

    def _log_density(self, mean: Array, noise: Noise) -> Array:
        raise NotImplementedError

    def _residuals(self, mean: Array, noise: float) -> Array:
        raise NotImplementedError

    def _log_chance(self, mean: Array, noise: Noise) -> Array:
        """Of each censored observation's range."""
        raise NotImplementedError

    def _likeliest(self, noise: float) -> Array:
        """The mean at which each range with two ends has its greatest chance."""
        raise NotImplementedError

    def _most(self) -> Noise:
        return math.inf

    def _best_noise(self, mean: Array, least: float, most: float) -> float:
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda log: -float(self.log_likelihood(mean, math.exp(log))),
            bounds=(math.log(least), math.log(most)),
            options={"xatol": 1e-4},
        )
        return math.exp(found.x)


class Normal(Likelihood):
    name, title, noise_name = "normal", "normal", "sigma"

    def scaled(self, values: Array) -> Array:
        """On the scale where errors are normal."""
        return values

    @property
    def least_noise(self) -> float:
        """Data without noise must not make the solver's own error look like evidence."""
        return 1e-6 * math.sqrt(np.mean(self.y**2)) or 1e-12

    def noise(self, mean: Array) -> float:
        spread = max(math.sqrt(np.mean(self._residuals(mean, 1.0) ** 2)), self.least_noise)
        return self._best_noise(mean, self.least_noise, 100 * spread) if len(self.censored) else spread

    def quantile(self, share: Noise, mean: Array, noise: Noise) -> Array:
        return np.asarray(mean + noise * special.ndtri(share))

    def _residuals(self, mean: Array, noise: Noise) -> Array:
        return (self.scaled(self.y) - self.scaled(mean)) / noise

    def _log_density(self, mean: Array, noise: Noise) -> Array:
        return np.asarray(-0.5 * (self._residuals(mean, noise) ** 2 + np.log(2 * math.pi * noise**2)))

    def _log_chance(self, mean: Array, noise: Noise) -> Array:
        ends = np.where(self.low > self.least, self.scaled(self.low), -np.inf), self.scaled(self.high)
        low, high = ((each - self.scaled(mean)) / noise for each in ends)
        near, far = special.log_ndtr(np.where(low > 0, [-low, -high], [high, low]))
        return np.asarray(near + np.log1p(-np.exp(far - near)))

    def _likeliest(self, noise: float) -> Array:
        return (self.low + self.high) / 2


class LogNormal(Normal):
    """The model gives the median."""

    name, title, least = "lognormal", "log-normal", 0.0

    def scaled(self, values: Array) -> Array:
        return np.asarray(np.log(np.maximum(values, _TINY)))

    @property
    def least_noise(self) -> float:
        return 1e-6

    def quantile(self, share: Noise, mean: Array, noise: Noise) -> Array:
        return np.asarray(mean * np.exp(noise * special.ndtri(share)))

    def _log_density(self, mean: Array, noise: Noise) -> Array:
        return super()._log_density(mean, noise) - self.scaled(self.y)

    def _likeliest(self, noise: float) -> Array:
        return np.sqrt(self.low * self.high)


class Poisson(Likelihood):
    name, title, counts, least = "poisson", "Poisson", True, 0.0

    def draw(self, mean: Array, noise: Noise, random: np.random.Generator) -> Array:
        sound = np.clip(np.nan_to_num(mean), 0, 1e15)
        if self.noise_name:
            sound = np.minimum(random.gamma(noise, sound / noise), 1e18)
        return np.where(np.isnan(mean), np.nan, random.poisson(sound))

    def quantile(self, share: Noise, mean: Array, noise: Noise) -> Array:
        from scipy.stats import nbinom

        k = np.minimum(noise, MOST_DISPERSION)
        return np.asarray(nbinom.ppf(share, k, k / (k + np.maximum(mean, 1e-6))))

    def _residuals(self, mean: Array, noise: float) -> Array:
        y, mean = self.y, np.maximum(mean, LEAST_MEAN)
        gap = y - mean
        rest = gap if noise == math.inf else (y + noise) * np.log1p(gap / (mean + noise))
        return np.asarray(np.sign(gap) * np.sqrt(2 * np.maximum(special.xlog1py(y, gap / mean) - rest, 0)))

    def _log_density(self, mean: Array, noise: Noise) -> Array:
        return self._log_mass(self.y, mean, noise)

    def _log_mass(self, y: Array, mean: Array, noise: Noise) -> Array:
        mean = np.maximum(mean, LEAST_MEAN)
        return np.asarray(y * np.log(mean) - mean - special.gammaln(y + 1))

    def _tails(self, y: Array, mean: Array, noise: Noise) -> tuple[Array, Array]:
        """The chances of `y` or fewer, and of more."""
        mean = np.maximum(mean, LEAST_MEAN)
        return special.gammaincc(y + 1, mean), special.gammainc(y + 1, mean)

    def _range(self) -> tuple[Array, Array]:
        return np.ceil(self.low), np.minimum(np.floor(self.high), 1e15)

    def _log_chance(self, mean: Array, noise: Noise) -> Array:
        low, high = self._range()
        under, from_low = self._tails(np.maximum(low - 1, 0), mean, noise)
        under, from_low = np.where(low > 0, under, 0), np.where(low > 0, from_low, 1)
        to_high, over = self._tails(high, mean, noise)
        chance = np.where(under < over, to_high - under, from_low - over)
        with np.errstate(divide="ignore", invalid="ignore"):
            exact = np.where(chance > 0.5, np.log1p(-under - over), np.log(chance))
        # Far out in a tail the chance underflows, and is nearly all at the nearer end.
        nearer = self._log_mass(np.where(under < over, high, low), mean, noise)
        return np.where(chance > _TINY, exact, nearer)

    def _likeliest(self, noise: float) -> Array:
        low, high = self._range()
        return np.asarray(np.exp((special.gammaln(high + 1) - special.gammaln(low)) / (high - low + 1)))


class NegativeBinomial(Poisson):
    name, title, noise_name = "negbin", "negative binomial", "dispersion"

    def noise(self, mean: Array) -> float:
        return self._best_noise(mean, 1e-3, MOST_DISPERSION)

    def _log_mass(self, y: Array, mean: Array, noise: Noise) -> Array:
        mean = np.maximum(mean, LEAST_MEAN)
        ways = -special.betaln(noise, y + 1) - np.log(y + noise)
        return np.asarray(ways - noise * np.log1p(mean / noise) - y * np.log1p(noise / mean))

    def _tails(self, y: Array, mean: Array, noise: Noise) -> tuple[Array, Array]:
        mean = np.maximum(mean, LEAST_MEAN)
        total = mean + noise
        return special.betainc(noise, y + 1, noise / total), special.betainc(y + 1, noise, mean / total)

    def _likeliest(self, noise: float) -> Array:
        low, high = self._range()
        log_share = (special.betaln(noise, high + 1) - special.betaln(noise, low)) / (high - low + 1)
        return np.asarray(noise / np.expm1(-log_share))


class Binomial(Poisson):
    """The model gives a chance, and the observations are shares of `trials`."""

    name, title = "binomial", "binomial"

    def draw(self, mean: Array, noise: Noise, random: np.random.Generator) -> Array:
        trials = np.maximum(self.trials.round(), 1).astype(np.int64)
        drawn = random.binomial(trials, np.clip(np.nan_to_num(mean), 0, 1))
        return np.where(np.isnan(mean), np.nan, drawn / trials)

    def quantile(self, share: Noise, mean: Array, noise: Noise) -> Array:
        from scipy.stats import binom

        trials = np.maximum(self.trials.round(), 1)
        return np.asarray(binom.ppf(share, trials, _chance(mean)) / trials)

    def _residuals(self, mean: Array, noise: float) -> Array:
        y, p = self.y, _chance(mean)
        half = special.xlog1py(y, (y - p) / p) + special.xlog1py(1 - y, (p - y) / (1 - p))
        return np.asarray(np.sign(y - p) * np.sqrt(2 * self.trials * np.maximum(half, 0)))

    def _log_density(self, mean: Array, noise: Noise) -> Array:
        return _binomial(self.y * self.trials, self.trials, mean)

    def _log_mass(self, y: Array, mean: Array, noise: Noise) -> Array:
        return _binomial(y, self.trials[self.censored], mean)

    def _range(self) -> tuple[Array, Array]:
        n = self.trials[self.censored]
        return np.ceil(self.low * n - 1e-6), np.floor(np.minimum(self.high, 1) * n + 1e-6)

    def _tails(self, y: Array, mean: Array, noise: Noise) -> tuple[Array, Array]:
        rest, p = self.trials[self.censored] - y, _chance(mean)
        fewer, more = special.betainc(rest, y + 1, 1 - p), special.betainc(y + 1, rest, p)
        return np.where(rest > 0, fewer, 1.0), np.where(rest > 0, more, 0.0)

    def _likeliest(self, noise: float) -> Array:
        (low, high), n = self._range(), self.trials[self.censored]
        log_odds = (special.betaln(high + 1, n - high) - special.betaln(low, n - low + 1)) / (high - low + 1)
        return np.asarray(special.expit(log_odds))

    def _most(self) -> Noise:
        return 1.0


def _chance(mean: Array) -> Array:
    return np.asarray(np.clip(mean, 1e-12, 1 - 1e-12))


def _binomial(y: Array, n: Array, mean: Array) -> Array:
    ways, p = -np.log1p(n) - special.betaln(y + 1, n - y + 1), _chance(mean)
    return np.asarray(ways + y * np.log(p) + (n - y) * np.log1p(-p))


KINDS = {each.name: each for each in (Normal, LogNormal, Poisson, NegativeBinomial, Binomial)}


def likelihood_named(name: str) -> type[Likelihood]:
    if name not in KINDS:
        raise unknown("likelihood", str(name), KINDS)
    return KINDS[name]

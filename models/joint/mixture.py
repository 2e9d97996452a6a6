"""A mixture of normals for the error of a log count, and its fit by maximum likelihood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..subsample import evenly_spread
from .regression import FEWEST_FOR_SHAPE, LEAST_SCALE

Array = np.ndarray
# The kinds of building count. The components of an error are all SEEN.
SEEN, PARTLY_HIDDEN, WHOLLY_HIDDEN, VACANT = range(4)
_MOST_ROWS = 1000  # ample for nine parameters
_COUNTING = 0.3  # the prior median
_WIDEST_TAIL = 12.0  # its sd, over that of the centre


def count_variance(counting: Array | float, log_mean: Array) -> Array:
    """log(1 + counting / mean): the variance that the noise of small numbers adds to a log count."""
    return np.log1p(counting * np.exp(-np.maximum(log_mean, -1.0)))


class Residuals(NamedTuple):
    """Log counts less their predictions from the other rows."""

    values: Array
    predicted: Array
    variance: Array  # of the predictions
    weights: Array

    def take(self, rows: Array) -> "Residuals":
        return Residuals(*(part[rows] for part in self))


@dataclass(frozen=True)
class Mixture:
    """The first component is the narrowest. A count of mean m also has variance log(1 + counting / m)."""

    kinds: Array
    shares: Array
    means: Array
    sds: Array
    counting: float

    def seen(self) -> "Mixture":
        kept = self.kinds == SEEN
        shares = self.shares[kept] / self.shares[kept].sum()
        return Mixture(self.kinds[kept], shares, self.means[kept], self.sds[kept], self.counting)

    def with_tail(self, share: float, sd: float) -> "Mixture":
        kinds, shares = np.append(self.kinds, SEEN), np.append(self.shares * (1 - share), share)
        return Mixture(
            kinds, shares, np.append(self.means, self.means[0]), np.append(self.sds, sd), self.counting
        )

    def moments(self) -> tuple[float, float]:
        """The mean and variance of the SEEN part."""
        seen = self.seen()
        mean = seen.shares @ seen.means
        return float(mean), float(seen.shares @ (seen.sds**2 + (seen.means - mean) ** 2))


def _coordinates(mixture: Mixture) -> Array:
    """Log shares, means, log sds and log counting. A tail's are relative to the first component's."""
    shares, means, sds = mixture.shares, mixture.means, mixture.sds
    of_tails = np.log(shares[1:] / shares[0]), (means[1:] - means[0]) / sds[1:], np.log(sds[1:] / sds[0])
    return np.r_[means[0], np.log(sds[0]), np.log(mixture.counting), *of_tails]


def _mixture_at(place: Array) -> Mixture:
    shares, means, sds = np.column_stack([np.zeros(3), place[3:].reshape(3, -1)])
    shares, sds = np.exp(shares) / np.exp(shares).sum(), np.exp(place[1] + sds)
    return Mixture(np.full(len(sds), SEEN), shares, place[0] + means * sds, sds, float(np.exp(place[2])))


def _log_density(place: Array, residuals: Residuals) -> tuple[Array, Array]:
    """Each row's log density, and its (coordinates, rows) derivatives."""
    mixture = _mixture_at(place)
    shares, means, sds = mixture.shares[:, None], mixture.means[:, None], mixture.sds[:, None]
    counted = count_variance(mixture.counting, residuals.predicted)
    gap, variance = residuals.values + counted / 2 - means, sds**2 + residuals.variance + counted
    joint = np.log(shares) - 0.5 * (gap**2 / variance + np.log(2 * np.pi * variance))
    highest = joint.max(axis=0)
    chance = np.exp(joint - highest)
    total, chance = highest + np.log(chance.sum(axis=0)), chance / chance.sum(axis=0)
    by_mean, by_variance = chance * gap / variance, chance * (gap**2 / variance - 1) / (2 * variance)
    by_sd = 2 * sds**2 * by_variance + (means - means[0]) * by_mean
    by_counting = (by_variance - by_mean / 2).sum(axis=0) * -np.expm1(-counted)
    of_tails = (chance - shares)[1:], (sds * by_mean)[1:], by_sd[1:]
    return total, np.vstack([by_mean.sum(axis=0), by_sd.sum(axis=0), by_counting, *of_tails])


def _maximise(start: Mixture, residuals: Residuals) -> tuple[Mixture, float]:
    """The likelihood's nearest maximum, and -BIC / 2."""
    from scipy.optimize import minimize  # The other models start sooner without it.

    # A tail is wider than the first component, and within its own sd of it, so the mixture has one peak.
    of_tails = np.repeat([(-12, 1), (-1, 1), (0, np.log(_WIDEST_TAIL))], len(start.sds) - 1, axis=0)
    bounds, count = (
        np.array([(-50, 50), (np.log(LEAST_SCALE), 2.5), (-7, 5), *of_tails]),
        len(residuals.values),
    )
    first = _coordinates(start).clip(*bounds.T)
    # Measured in rough standard errors, the coordinates are alike enough for a few dozen steps to do.
    scale = np.sqrt(np.square(_log_density(first, residuals)[1]).sum(axis=1).clip(4, 1e4 * count))
    weights = residuals.weights / residuals.weights.mean()

    def loss(scaled: Array) -> tuple[float, Array]:
        density, scores = _log_density(scaled / scale, residuals)
        # Units of like sizes say little of the counting variance, so its log has a normal prior with sd 1.
        pull = (scaled / scale - np.log(_COUNTING)) * (np.arange(len(scale)) == 2)
        return pull @ pull / 2 - density @ weights, (pull - scores @ weights) / scale

    bounds, options = bounds * scale[:, None], {"maxfun": 60, "gtol": 0.05, "ftol": 1e-2 / count}
    best = minimize(loss, first * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return _mixture_at(best.x / scale), -best.fun - 0.5 * len(first) * np.log(count)


def fit_mixture(residuals: Residuals, most: int) -> Mixture:
    """One normal, and then wider ones, up to `most` in all, while each lowers BIC."""
    residuals = residuals.take(evenly_spread(residuals.values[None], _MOST_ROWS))
    centre = np.median(residuals.values)
    sd = max(1.48 * np.median(np.abs(residuals.values - centre)), residuals.values.std() / 2, LEAST_SCALE)
    start = Mixture(np.array([SEEN]), np.ones(1), np.array([centre]), np.array([sd]), _COUNTING)
    best, score = _maximise(start, residuals)
    while len(best.sds) < most and len(residuals.values) >= FEWEST_FOR_SHAPE:
        wider, gain = _maximise(best.with_tail(0.15 * best.shares[-1], 2 * best.sds[-1]), residuals)
        if gain <= score:
            break
        best, score = wider, gain
    return best

"""A mixture's fit by maximum likelihood."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from .mixture import PARTLY_HIDDEN, SEEN, WHOLLY_HIDDEN, Evidence, Mixture, MixtureDerivatives

Array = np.ndarray
_SMALLEST_SD, _WIDEST_TAIL = 0.01, 5.0
_LEAST_LOSS = 0.4  # on the log scale; a smaller one cannot be told from a unit's own scatter
_WHOLLY_BELOW = 1.0  # how far, at least, wholly hidden counts lie below the typical surface


class _Coordinates:
    """Log shares, means, log sds and log counting.

    A further SEEN component is wider than the first, and within its own sd of it, so the two have one peak.
    """

    def __init__(self, kinds: Array, evidence: Evidence) -> None:
        self._kinds, self._tail = kinds, (kinds == SEEN) & (np.arange(len(kinds)) > 0)
        highest = {PARTLY_HIDDEN: -_LEAST_LOSS, WHOLLY_HIDDEN: np.median(evidence.surface) - _WHOLLY_BELOW}
        shares = [(-12, 1 if tail else 6) for tail in self._tail[1:]]
        means = [
            (-1, 1) if tail else (-50, highest.get(kind, 50))
            for kind, tail in zip(kinds, self._tail, strict=True)
        ]
        sds = [(0, np.log(_WIDEST_TAIL)) if tail else (np.log(_SMALLEST_SD), 2.5) for tail in self._tail]
        self.bounds = np.array([*shares, *means, *sds, (-7, 5)], dtype=float)

    def of(self, mixture: Mixture) -> Array:
        means = np.where(self._tail, (mixture.means - mixture.means[0]) / mixture.sds, mixture.means)
        sds = np.log(mixture.sds) - self._tail * np.log(mixture.sds[0])
        shares = np.log(mixture.shares[1:] / mixture.shares[0])
        return np.concatenate([shares, means, sds, [np.log(mixture.counting)]]).clip(*self.bounds.T)

    def mixture(self, place: Array) -> Mixture:
        shares, means, sds = np.concatenate([[0], place[:-1]]).reshape(3, -1)
        sds = np.exp(sds + self._tail * sds[0])
        means = np.where(self._tail, means[0] + means * sds, means)
        return Mixture(
            self._kinds, np.exp(shares) / np.exp(shares).sum(), means, sds, float(np.exp(place[-1]))
        )

    def scores(self, mixture: Mixture, at: MixtureDerivatives, evidence: Evidence) -> Array:
        """(coordinates, rows): the derivatives of each row's log density."""
        by_mean, by_sd, seen = at.chance * at.score, at.chance * at.stretch, self._kinds == SEEN
        counting_slope = -np.expm1(-mixture.count_variance(evidence.surface))
        by_counting = (seen / mixture.sds**2 @ by_sd - seen @ by_mean) / 2 * counting_slope
        for tail in np.flatnonzero(self._tail):
            by_sd[tail] += (mixture.means[tail] - mixture.means[0]) * by_mean[tail]
            by_sd[0] += by_sd[tail]
            by_mean[0] += by_mean[tail]
            by_mean[tail] *= mixture.sds[tail]
        return np.vstack([(at.chance - at.prior)[1:], by_mean, by_sd, by_counting])


def fit_mixture(start: Mixture, evidence: Evidence) -> tuple[Mixture, float]:
    """The nearest maximum of the likelihood, and its height less Schwarz's penalty."""
    coordinates, count = _Coordinates(start.kinds, evidence), len(evidence.logs)
    # A counting variance near zero has no slope to climb back by.
    first = coordinates.of(replace(start, counting=max(start.counting, 0.2)))
    start = coordinates.mixture(first)
    if evidence.truth is None:
        evidence = evidence._replace(truth=start.truth(evidence))
    # Measured in rough standard errors, the coordinates are alike enough for a few dozen steps to do.
    scores = coordinates.scores(start, start.expand(evidence), evidence)
    scale = np.sqrt((scores**2).sum(axis=1).clip(4, 1e4 * count))

    def loss(scaled: Array) -> tuple[float, Array]:
        mixture = coordinates.mixture(scaled / scale)
        at = mixture.expand(evidence)
        return -at.log_density.sum(), -coordinates.scores(mixture, at, evidence).sum(axis=1) / scale

    bounds, options = coordinates.bounds * scale[:, None], {"maxfun": 60, "gtol": 0.05, "ftol": 1e-2 / count}
    best = minimize(loss, first * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return coordinates.mixture(best.x / scale), -best.fun - 0.5 * len(first) * np.log(count)


def level_variance(mixture: Mixture, evidence: Evidence) -> float:
    """The variance that not knowing the errors' shape adds to the log of the mean count."""
    coordinates = _Coordinates(mixture.kinds, evidence)
    place, location = coordinates.of(mixture), len(mixture.kinds) - 1
    scores = coordinates.scores(mixture, mixture.expand(evidence), evidence)
    # The bounds are prior knowledge; without it, a flat direction would have infinite variance.
    information = scores @ scores.T + np.eye(len(place))

    def level(place: Array) -> float:
        other = coordinates.mixture(place)
        return np.log(other.shares @ np.exp(other.means + other.sds**2 / 2))

    slope = np.array([level(place + step) - level(place - step) for step in 1e-5 * np.eye(len(place))]) / 2e-5
    return max(float(slope @ np.linalg.solve(information, slope) - 1 / information[location, location]), 0.0)

"""A mixture's fit by maximum likelihood."""

from dataclasses import replace

import numpy as np

from .mixture import PARTLY_HIDDEN, SEEN, WHOLLY_HIDDEN, Evidence, Mixture, MixtureDerivatives

Array = np.ndarray
_SMALLEST_SD = 0.01
_LEAST_LOSS = 0.4  # on the log scale; a smaller one cannot be told from a unit's own scatter
_WHOLLY_BELOW = 1.0  # how far, at least, wholly hidden counts lie below the typical surface


class _Coordinates:
    """Log shares, means, log sds and log counting.

    A further SEEN component is wider than the first, and within its own sd of it, so the two have one peak.
    """

    def __init__(self, kinds: Array, evidence: Evidence, widest_tail: float = 5.0) -> None:
        self._kinds, self._tail = kinds, (kinds == SEEN) & (np.arange(len(kinds)) > 0)
        highest = {PARTLY_HIDDEN: -_LEAST_LOSS, WHOLLY_HIDDEN: np.median(evidence.surface) - _WHOLLY_BELOW}
        shares = [(-12, 1 if tail else 6) for tail in self._tail[1:]]
        means = [
            (-1, 1) if tail else (-50, highest.get(kind, 50))
            for kind, tail in zip(kinds, self._tail, strict=True)
        ]
        sds = [(0, np.log(widest_tail)) if tail else (np.log(_SMALLEST_SD), 2.5) for tail in self._tail]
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


def fit_mixture(start: Mixture, evidence: Evidence, widest_tail: float = 5.0) -> tuple[Mixture, float]:
    """The likelihood's nearest maximum, and -BIC / 2. No SEEN sd passes `widest_tail` times the first."""
    coordinates, count = _Coordinates(start.kinds, evidence, widest_tail), len(evidence.logs)
    weight = np.ones(count) if evidence.weight is None else evidence.weight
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
        return -at.log_density @ weight, -coordinates.scores(mixture, at, evidence) @ weight / scale

    bounds, options = coordinates.bounds * scale[:, None], {"maxfun": 60, "gtol": 0.05, "ftol": 1e-2 / count}
    from scipy.optimize import minimize  # The other models start sooner without it.

    best = minimize(loss, first * scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return coordinates.mixture(best.x / scale), -best.fun - 0.5 * len(first) * np.log(count)

"""The distribution of a count that is a log-normal mean times gamma noise."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import digamma, gammainc, gammainccinv, gammaincinv, gammaln, ndtr, polygamma

Array = np.ndarray
_NODES, _WEIGHTS = hermegauss(32)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_BLOCK = 512  # rows whose values at all nodes stay in the cache


class GammaErrors:
    """The narrower of the two factors is integrated out by quadrature, so the integrand is smooth."""

    def __init__(self, people: Array, log_buildings: Array, shape: float, unit_variance: float) -> None:
        self._log_people, self._log_buildings = np.log(people), log_buildings
        self._shape, self._unit_variance = shape, unit_variance
        tail = ndtr(-np.abs(_NODES))
        noise = np.where(_NODES < 0, gammaincinv(shape, tail), gammainccinv(shape, tail)) / shape
        self._log_noise = np.log(np.maximum(noise, 1e-300))

    def _blocks(self, mean: Array, variance: Array) -> Iterator[tuple[Array, Array, Array | None]]:
        """Some rows; where the normal is wider, its z-scores and sds; elsewhere the gamma variable's log."""
        gap, sd = self._log_people - self._log_buildings - mean, np.sqrt(variance + self._unit_variance)
        is_wide = sd**2 > polygamma(1, self._shape)
        for wide in (True, False):
            chosen = np.flatnonzero(is_wide == wide)
            for first in range(0, len(chosen), _BLOCK):
                rows = chosen[first : first + _BLOCK]
                if wide:
                    yield rows, (gap[rows] - self._log_noise[:, None]) / sd[rows], sd[rows]
                else:
                    yield rows, gap[rows] + np.log(self._shape) - sd[rows] * _NODES[:, None], None

    def log_density(self, mean: Array, variance: Array) -> Array:
        logs = np.empty(len(mean))
        for rows, values, sd in self._blocks(mean, variance):
            if sd is None:
                terms, normaliser = self._shape * values - np.exp(values), gammaln(self._shape)
            else:
                terms, normaliser = -0.5 * values**2, np.log(sd * np.sqrt(2 * np.pi))
            largest = np.maximum(terms.max(axis=0), -1e300)
            with np.errstate(divide="ignore"):
                logs[rows] = np.log(_WEIGHTS @ np.exp(terms - largest)) + largest - normaliser
        return logs - self._log_people

    def below(self, mean: Array, variance: Array) -> Array:
        chance = np.empty(len(mean))
        for rows, values, sd in self._blocks(mean, variance):
            chance[rows] = _WEIGHTS @ (gammainc(self._shape, np.exp(values)) if sd is None else ndtr(values))
        return chance

    def typical(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        centre = self._log_buildings + mean
        return np.exp(np.minimum(centre + (variance + self._unit_variance) / 2, 300)), np.exp(
            centre + digamma(self._shape)
        ) / self._shape

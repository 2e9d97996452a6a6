"""The distribution of a count that is a log-normal mean times gamma noise."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import digamma, gammainc, gammainccinv, gammaincinv, gammaln, logsumexp, ndtr, polygamma

Array = np.ndarray
_NODES, _WEIGHTS = hermegauss(32)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class GammaErrors:
    """The narrower of the two factors is integrated out by quadrature, so the integrand is smooth."""

    def __init__(self, people: Array, log_buildings: Array, shape: float, unit_variance: float) -> None:
        self._log_people, self._log_buildings = np.log(people), log_buildings
        self._shape, self._unit_variance = shape, unit_variance
        tail = ndtr(-np.abs(_NODES))
        noise = np.where(_NODES < 0, gammaincinv(shape, tail), gammainccinv(shape, tail)) / shape
        self._log_noise = np.log(np.maximum(noise, 1e-300))

    def _parts(self, mean: Array, variance: Array) -> tuple[Array, Array, Array, Array]:
        """Where the normal is wider, its z-scores and sds; elsewhere, the log of the gamma variable."""
        gap = (self._log_people - self._log_buildings - mean)[:, None]
        sd = np.sqrt(variance + self._unit_variance)[:, None]
        wide = sd[:, 0] ** 2 > polygamma(1, self._shape)
        return (
            wide,
            (gap[wide] - self._log_noise) / sd[wide],
            sd[wide],
            gap[~wide] - sd[~wide] * _NODES + np.log(self._shape),
        )

    def log_density(self, mean: Array, variance: Array) -> Array:
        wide, scores, sd, logs = self._parts(mean, variance)
        at_nodes = np.empty((len(mean), len(_NODES)))
        at_nodes[wide] = -0.5 * scores**2 - np.log(sd * np.sqrt(2 * np.pi))
        at_nodes[~wide] = self._shape * logs - np.exp(logs) - gammaln(self._shape)
        return logsumexp(at_nodes, b=_WEIGHTS, axis=1) - self._log_people

    def below(self, mean: Array, variance: Array) -> Array:
        wide, scores, _, logs = self._parts(mean, variance)
        chance = np.empty(len(mean))
        chance[wide], chance[~wide] = ndtr(scores) @ _WEIGHTS, gammainc(self._shape, np.exp(logs)) @ _WEIGHTS
        return chance

    def typical(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        centre = self._log_buildings + mean
        return np.exp(np.minimum(centre + (variance + self._unit_variance) / 2, 300)), np.exp(
            centre + digamma(self._shape)
        ) / self._shape

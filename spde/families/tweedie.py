"""The Tweedie likelihood, with the log link."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import digamma, expit, gammaln

from ...errors import InputError
from ..columns import numbers, refuse
from ..priors import Beta, Hyper, PCSd, PrecisionPrior, ResponseScale, bounded
from .family import Array, Derivatives, DispersionDerivatives, Family, Observations

_TERMS, _TERMS_BELOW_PEAK = 96, 42  # with at most 5 terms to an sd, they reach over 8 sds to each side
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True, kw_only=True)
class Tweedie(Family):
    """The Tweedie family for positive values and exact zeros, with the log link.

    y_i is the sum of a Poisson number of gamma variables. It has mean mu_i = exp(eta_i) and variance
    phi mu_i^p, where 1 < p < 2. The hyperparameters `dispersion` and `power` are phi and p. The
    log-likelihood is (y_i mu_i^(1-p) / (1 - p) - mu_i^(2-p) / (2 - p)) / phi + log a(y_i, phi, p), where
    a is 1 at zero, and elsewhere the series of Dunn and Smyth.

    Parameters
    ----------
    prior : PCSd or GammaPrecision, optional
        The prior of 1 / phi. `PCSd` applies to sqrt(phi). The default is ``PCSd(3 sqrt(m), 0.05)``, where m
        is the response's mean, or 1 if that is larger.
    power_prior : Beta, optional
        The prior of p - 1. The default is uniform.

    References
    ----------
    Dunn and Smyth (2005). Series evaluation of Tweedie exponential dispersion model densities. Statistics
        and Computing 15, 267-280.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> data = pd.DataFrame({"y": random.gamma(random.poisson(2, 2000))})
    >>> spde.fit("y ~ 1", data, family=spde.Tweedie()).hyperparameters["mode"].round(1).to_dict()["power"]
    1.5
    """

    prior: PrecisionPrior | None = None
    power_prior: Beta | None = None

    def hypers(self, scale: ResponseScale, data: Observations) -> list[Hyper]:
        mean = float(data.values.mean())
        moments = replace(
            scale, variance=min(scale.variance, 3) * math.sqrt(mean), resolution=1e-4 * mean**0.25
        )
        prior = self.prior or PCSd(3 * math.sqrt(max(mean, 1)))
        return [
            moments.precision("dispersion", prior, 1, power=-1),
            bounded("power", self.power_prior, (1, 2), 1.5),
        ]

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        values = numbers(frame, response)
        refuse(frame, response, values < 0, "is negative", "Correct it, or use another family.")
        if not values.any():
            raise InputError(
                f"Column {response!r} is 0 in every row. A Tweedie fit needs some values above 0."
            )
        return Observations(values, np.ones(len(values)))

    def linked(self, data: Observations) -> Array:
        return np.log(data.values + data.values.mean() / 6)

    def _parts(self, data: Observations, predictor: Array, theta: Array) -> tuple[Array, Array, float, float]:
        """y mu^(1-p) / phi and mu^(2-p) / phi, then p - 1 and 2 - p."""
        above, below = expit(theta[1]), expit(-theta[1])
        return (
            data.values * np.exp(theta[0] - above * predictor),
            np.exp(theta[0] + below * predictor),
            above,
            below,
        )

    def derivatives(self, data: Observations, predictor: Array, theta: Array) -> Derivatives:
        seen, expected, above, below = self._parts(data, predictor, theta)
        value, curvature = -seen / above - expected / below, above * seen + below * expected
        return Derivatives(value, seen - expected, curvature, above**2 * seen - below**2 * expected)

    def normaliser(self, data: Observations, theta: Array) -> Array:
        return _series(data.values, theta)[0]

    def theta_derivatives(
        self, data: Observations, predictor: Array, theta: Array
    ) -> list[DispersionDerivatives]:
        seen, expected, above, below = self._parts(data, predictor, theta)
        value, first, curvature, _ = self.derivatives(data, predictor, theta)
        _, series_by_precision, series_by_power = _series(data.values, theta)
        by_power = seen / above * (predictor + 1 / above) + expected / below * (predictor - 1 / below)
        slope = above * below  # of p by its logit
        return [
            DispersionDerivatives.from_rows(value + series_by_precision, first, curvature),
            DispersionDerivatives.from_rows(
                slope * (by_power + series_by_power),
                -slope * predictor * first,
                slope * (first - predictor * curvature),
            ),
        ]


def _series(values: Array, theta: Array) -> Array:
    """log a, and its derivatives by log(1 / phi) and by p.

    y a is the sum over j >= 1 of z^j / (j! Gamma(j s)), where s = (2 - p) / (p - 1) and
    z = (y / (p - 1))^s / (phi^(1+s) (2 - p)). The terms form a bell around j = y^(2-p) / (phi (2 - p)), with
    variance j (p - 1). In a wide bell every k-th term times k gives the same sum, so the cost is bounded.
    """
    above, below = expit(theta[1]), expit(-theta[1])
    shape, out, positive = below / above, np.zeros((3, len(values))), np.flatnonzero(values)
    for first in range(0, len(positive), _ROWS_AT_ONCE):
        rows = positive[first : first + _ROWS_AT_ONCE]
        logs = np.log(values[rows])
        scaled = logs - np.log(above) + theta[0]
        peak = np.exp(below * logs + theta[0]) / below
        stride = np.maximum(np.floor(np.sqrt(peak * above) / 2.5), 1)
        j = np.maximum(np.rint(peak) - _TERMS_BELOW_PEAK * stride, 1)[:, None] + np.outer(
            stride, range(_TERMS)
        )
        codes, distinct = pd.factorize(j.ravel(), use_na_sentinel=False)
        codes = codes.reshape(j.shape)
        terms = j * (shape * scaled + theta[0] - np.log(below))[:, None]
        terms -= (gammaln(distinct + 1) + gammaln(distinct * shape))[codes]
        largest = terms.max(axis=1)
        weights = np.exp(np.maximum(terms - largest[:, None], -100))
        total = weights.sum(axis=1)
        mean_j = (weights * j).sum(axis=1) / total
        mean_digamma = (weights * (distinct * digamma(distinct * shape))[codes]).sum(axis=1) / total
        by_power = (mean_digamma - mean_j * (scaled + below)) / above**2 + mean_j / below
        out[:, rows] = largest + np.log(total * stride) - logs, mean_j / above, by_power
    return out

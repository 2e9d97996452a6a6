"""The negative binomial likelihood, with the log link."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaln, digamma

from ..priors import Hyper, PrecisionPrior, ResponseScale
from .family import Array, Derivatives, DispersionDerivatives, Family, Observations, counts, sizes


@dataclass(frozen=True, kw_only=True)
class NegativeBinomial(Family):
    """The negative binomial family for overdispersed counts, with the log link.

    y_i has mean mu_i = E_i exp(eta_i) and variance mu_i + mu_i^2 / k. The hyperparameter `size` is k. The
    probability of y_i is Gamma(y_i + k) / (Gamma(k) y_i!) p^k (1 - p)^y_i, where p = k / (k + mu_i).

    Parameters
    ----------
    prior : PCSd or GammaPrecision, optional
        The prior of k. `PCSd` applies to 1 / sqrt(k). The default is ``PCSd(1, 0.05)``.
    exposure : str, optional
        The column of the exposures E_i, which must be above 0. By default they are 1. They are no part
        of the linear predictor.

    References
    ----------
    McCullagh and Nelder (1989). Generalized Linear Models, second edition.

    Examples
    --------
    >>> data = pd.DataFrame({"y": np.random.default_rng(0).negative_binomial(3, 0.1, size=5000)})
    >>> round(spde.fit("y ~ 1", data, family=spde.NegativeBinomial()).hyperparameters.loc["size", "mean"])
    3
    """

    prior: PrecisionPrior | None = None
    exposure: str | None = None

    def hyper(self, scale: ResponseScale) -> Hyper:
        return scale.precision("size", self.prior, 0.6, power=1)

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        return Observations(counts(frame, response), sizes(frame, self.exposure))

    def linked(self, data: Observations) -> Array:
        return np.log((data.values + 0.5) / data.size)

    def derivatives(self, data: Observations, predictor: Array, theta: float) -> Derivatives:
        odds, total = data.size * np.exp(predictor - theta), data.values + math.exp(theta)
        share = odds / (1 + odds)
        curvature = total * share / (1 + odds)
        value = data.values * predictor - total * np.log1p(odds)
        return Derivatives(value, data.values - total * share, curvature, curvature * (2 * share - 1))

    def normaliser(self, data: Observations, theta: float) -> Array:
        size = math.exp(theta)
        ways = -betaln(size, data.values + 1) - np.log(data.values + size)
        return ways + data.values * (np.log(data.size) - theta)

    def dispersion_derivatives(
        self, data: Observations, predictor: Array, theta: float
    ) -> DispersionDerivatives:
        size, odds = math.exp(theta), data.size * np.exp(predictor - theta)
        _, first, _, third = self.derivatives(data, predictor, theta)
        share = odds / (1 + odds)
        each = size * (digamma(data.values + size) - digamma(size) - np.log1p(odds)) - first
        return DispersionDerivatives(each.sum(), first * share, size * share / (1 + odds) + third)

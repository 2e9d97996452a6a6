"""The gamma likelihood, with the log link."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import digamma, gammaln

from ..columns import numbers, refuse
from ..compiled import kernel
from ..priors import Hyper, PrecisionPrior, ResponseScale
from .family import Array, Derivatives, DispersionDerivatives, Family, Observations, sizes

_STIRLING = 1e3  # Above this shape the exact expressions lose their digits to cancellation.


@kernel
def _finish(gap: Array, ratio: Array, shape: float, first: Array) -> None:
    """Turn log(y / mean) into the log-likelihood, and y / mean into the curvature."""
    for row in range(gap.size):
        excess = ratio[row] - 1.0
        gap[row] = shape * (gap[row] - excess)
        first[row] = shape * excess
        ratio[row] *= shape


def _by_row(shape: Array) -> tuple[Array, Array]:
    """For each row's own shape: its part of the normaliser, and the derivative of that by log shape."""
    logs, large = np.log(shape), shape > _STIRLING
    exact = shape * (logs - 1) - gammaln(shape), shape * (logs - digamma(shape))
    series = (logs - math.log(2 * math.pi)) / 2 - 1 / (12 * shape), 0.5 + 1 / (12 * shape)
    return np.where(large, series[0], exact[0]), np.where(large, series[1], exact[1])


@dataclass(frozen=True, kw_only=True)
class Gamma(Family):
    """The gamma family for positive values, with the log link.

    y_i has mean mu_i = exp(eta_i) and variance mu_i^2 / a. The hyperparameter `shape` is a. The
    log-likelihood is a log(a y_i / mu_i) - a y_i / mu_i - log y_i - log Gamma(a).

    Parameters
    ----------
    prior : PCSd or GammaPrecision, optional
        The prior of a. `PCSd` applies to 1 / sqrt(a), the coefficient of variation. The default is
        ``PCSd(1, 0.05)``.
    weights : str, optional
        The column of the weights w_i, which must be above 0. Row i then has the shape a w_i, as a sum or a
        mean of w_i independent values has.

    References
    ----------
    McCullagh and Nelder (1989). Generalized Linear Models, second edition.

    Examples
    --------
    >>> data = pd.DataFrame({"y": np.random.default_rng(0).gamma(5, size=5000)})
    >>> round(spde.fit("y ~ 1", data, family=spde.Gamma()).hyperparameters.loc["shape", "mean"])
    5
    """

    prior: PrecisionPrior | None = None
    weights: str | None = None
    continuous = True

    def hyper(self, scale: ResponseScale) -> Hyper:
        return scale.precision("shape", self.prior, 0.6, power=1)

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        values = numbers(frame, response)
        mend = "A gamma response must be positive: leave those rows empty, or use another family."
        refuse(frame, response, values <= 0, "is not above 0", mend)
        return Observations(values, sizes(frame, self.weights))

    def linked(self, data: Observations) -> Array:
        return data.logs

    def derivatives(self, data: Observations, predictor: Array, theta: float) -> Derivatives:
        value = data.logs - predictor
        curvature, first = np.exp(value), np.empty_like(value)
        _finish(value.reshape(-1), curvature.reshape(-1), math.exp(theta), first.reshape(-1))
        if self.weights is not None:
            for part in (value, first, curvature):
                part *= data.size
        return Derivatives(value, first, curvature, curvature)

    def normaliser(self, data: Observations, theta: float) -> Array:
        shape = math.exp(theta)
        if self.weights is not None:
            return _by_row(shape * data.size)[0] - data.logs
        if shape > _STIRLING:
            return (theta - math.log(2 * math.pi)) / 2 - 1 / (12 * shape) - data.logs
        return shape * (theta - 1) - math.lgamma(shape) - data.logs

    def dispersion_derivatives(
        self, data: Observations, predictor: Array, theta: float
    ) -> DispersionDerivatives:
        value, first, curvature, _ = self.derivatives(data, predictor, theta)
        shape = math.exp(theta)
        if self.weights is not None:
            return DispersionDerivatives(value.sum() + _by_row(shape * data.size)[1].sum(), first, curvature)
        each = 0.5 + 1 / (12 * shape) if shape > _STIRLING else shape * (theta - digamma(shape))
        return DispersionDerivatives(value.sum() + len(value) * each, first, curvature)

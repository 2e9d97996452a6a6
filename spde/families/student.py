"""Student's t likelihood, with the identity link."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaln, digamma

from ...errors import InputError
from ..arguments import require_numbers
from ..columns import numbers
from ..priors import GammaPrecision, Hyper, PrecisionPrior, ResponseScale
from .family import Array, Derivatives, DispersionDerivatives, Family, Observations

_FEWEST_DF = 2  # Above this the variance is finite.


@dataclass(frozen=True, kw_only=True)
class StudentT(Family):
    """Student's t family for responses with outliers, with the identity link.

    (y_i - eta_i) / s has the t distribution with nu degrees of freedom. The hyperparameters `noise_scale` and
    `df` are s and nu. The noise has the variance s^2 nu / (nu - 2).

    The log-likelihood is not concave, so its second derivative may give no valid normal approximation. The
    approximation is centred at the mode, and uses the Fisher information (nu + 1) / ((nu + 3) s^2) of each
    row instead (Hartmann and Vanhatalo 2019).

    Parameters
    ----------
    prior : PCSd or GammaPrecision, optional
        The prior of s. The default is ``PCSd(u, 0.05)``, where u is the response's sd without its outliers.
    df : float, optional
        A known nu, from 1 up. By default it is estimated, and lies above 2.
    df_prior : GammaPrecision, optional
        The gamma prior of nu - 2. The default is ``GammaPrecision(2, 0.1)``.

    References
    ----------
    Hartmann and Vanhatalo (2019). Laplace approximation and natural gradient for Gaussian process regression
        with heteroscedastic Student-t model. Statistics and Computing 29, 753-773.

    Examples
    --------
    >>> data = pd.DataFrame({"y": [4.8, 4.9, 5.0, 5.0, 5.1, 5.2, 500]})
    >>> spde.fit("y ~ 1", data, family=spde.StudentT(df=3)).fixed["mean"].round(1).tolist()
    [5.0]
    """

    prior: PrecisionPrior | None = None
    df: float | None = None
    df_prior: GammaPrecision | None = None
    continuous = identity_link = expected_curvature = True

    def __post_init__(self) -> None:
        if not isinstance(self.df_prior, GammaPrecision | None):
            raise InputError(f"The prior of df is {self.df_prior!r}. Use GammaPrecision(...).")
        if self.df is None:
            return
        require_numbers("StudentT", df=self.df)
        if not 1 <= self.df < math.inf or self.df_prior:
            raise InputError(f"`df` is {self.df}. Give a number from 1 up, or a `df_prior`, but not both.")

    def hypers(self, scale: ResponseScale, data: Observations) -> list[Hyper]:
        prior = self.df_prior or GammaPrecision(2, 0.1)
        df = Hyper("df", prior, math.log(4), bounds=(_FEWEST_DF, math.inf))
        return [scale.precision("noise_scale", self.prior, 0.3), *([] if self.df else [df])]

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        return Observations(numbers(frame, response), np.ones(len(frame)))

    def linked(self, data: Observations) -> Array:
        """Outliers are pulled in, or they would set the starting values and the priors."""
        low, high = np.quantile(data.values, [0.1, 0.9], method="nearest")
        reach = 2 * (high - low) or math.inf
        return data.values.clip(low - reach, high + reach)

    def _natural(self, theta: Array | float) -> tuple[float, float]:
        """1 / s^2 and nu."""
        values = np.exp(np.atleast_1d(theta))
        return values[0], self.df or _FEWEST_DF + values[1]

    def derivatives(self, data: Observations, predictor: Array, theta: Array | float) -> Derivatives:
        (precision, df), residual = self._natural(theta), data.values - predictor
        squares = precision * residual**2 / df
        first = (df + 1) / df * precision * residual / (1 + squares)
        information = np.full_like(first, precision * (df + 1) / (df + 3))
        return Derivatives(-(df + 1) / 2 * np.log1p(squares), first, information, np.zeros_like(first))

    def normaliser(self, data: Observations, theta: Array | float) -> Array:
        precision, df = self._natural(theta)
        return np.full(len(data.values), np.log(precision / df) / 2 - betaln(df / 2, 0.5))

    def theta_derivatives(
        self, data: Observations, predictor: Array, theta: Array | float
    ) -> list[DispersionDerivatives]:
        precision, df = self._natural(theta)
        value, first, information, _ = self.derivatives(data, predictor, theta)
        kept = 1 / (1 + precision * (data.values - predictor) ** 2 / df)
        score = (1 - (df + 1) * (1 - kept)) / 2
        by_precision = DispersionDerivatives.from_rows(score, first * kept, information)
        if self.df:
            return [by_precision]
        slope = df - _FEWEST_DF
        by_df = DispersionDerivatives.from_rows(
            slope * ((digamma((df + 1) / 2) - digamma(df / 2)) / 2 + value / (df + 1) - score / df),
            slope * first * (1 / (df + 1) - kept / df),
            slope * information * 2 / ((df + 1) * (df + 3)),
        )
        return [by_precision, by_df]

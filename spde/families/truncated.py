"""Counts that are known to be above zero: the second part of a hurdle model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..priors import Hyper, ResponseScale
from .family import Array, Derivatives, DispersionDerivatives, Family, Observations
from .negative_binomial import NegativeBinomial
from .poisson import Poisson


@dataclass(frozen=True)
class ZeroTruncated(Family):
    """P(y) / (1 - P(0)) for y >= 1, where P is the Poisson or the negative binomial distribution.

    With h = -log P(0), the log-likelihood gains -log(1 - exp(-h)). Its first three derivatives by h are -w,
    u and -u (1 + 2 w), where w = 1 / (exp(h) - 1) and u = w (1 + w). The chain rule gives the rest.
    """

    counts: Poisson | NegativeBinomial

    def hyper(self, scale: ResponseScale) -> Hyper | None:
        return self.counts.hyper(scale)

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        return self.counts.observe(frame, response)

    def linked(self, data: Observations) -> Array:
        return self.counts.linked(data)

    def normaliser(self, data: Observations, theta: float) -> Array:
        return self.counts.normaliser(data, theta)

    def _at_zero(self, data: Observations, predictor: Array, theta: float) -> tuple[Array, ...]:
        """h and its three derivatives by the predictor, then w and u."""
        zero = self.counts.derivatives(_zeros(data), predictor, theta)
        w = np.exp(zero.value) / -np.expm1(zero.value)
        return -zero.value, -zero.first, zero.curvature, -zero.third, w, w * (1 + w)

    def derivatives(self, data: Observations, predictor: Array, theta: float) -> Derivatives:
        whole = self.counts.derivatives(data, predictor, theta)
        h, h1, h2, h3, w, u = self._at_zero(data, predictor, theta)
        return Derivatives(
            whole.value - np.log(-np.expm1(-h)),
            whole.first - w * h1,
            whole.curvature - u * h1**2 + w * h2,
            whole.third - u * (1 + 2 * w) * h1**3 + 3 * u * h1 * h2 - w * h3,
        )

    def dispersion_derivatives(
        self, data: Observations, predictor: Array, theta: float
    ) -> DispersionDerivatives:
        whole, zero = (
            self.counts.dispersion_derivatives(each, predictor, theta) for each in (data, _zeros(data))
        )
        h, h1, h2, _, w, u = self._at_zero(data, predictor, theta)
        dh, dh1, dh2 = h - h1, -zero.first, zero.curvature  # h is k log(1 + mu / k), and theta is log k.
        return DispersionDerivatives(
            whole.total - w @ dh,
            whole.first + u * dh * h1 - w * dh1,
            whole.curvature + u * dh * ((1 + 2 * w) * h1**2 - h2) - 2 * u * h1 * dh1 + w * dh2,
            shares=h1 * np.exp(-theta),
        )


def _zeros(data: Observations) -> Observations:
    return Observations(np.zeros_like(data.values), data.size)

"""A Gaussian likelihood from its sufficient statistics, so that no later step depends on the number of rows.

Let e be the residuals at the least-squares start x0, W the rows' weights and d = x - x0. The weighted sum of
squares at x is e'W e - 2 d'A'W e + d'A'W A d. The three cross-products are computed once.
"""

import math
from typing import NamedTuple

import numpy as np

from ..design.pattern import IndexedDesign
from .model import Model
from .row_likelihood import RowDerivatives

Array = np.ndarray


class GaussianExpansion(NamedTuple):
    value: float
    latent_score: Array


class GaussianCorrection(NamedTuple):
    value: float
    skew_score: float
    fitted: float  # the effective number of unknowns


class CrossProducts:
    """Has the methods of `RowByRow`. Rows of weight zero are left out."""

    def __init__(self, model: Model, placed: IndexedDesign) -> None:
        design, weight = placed.design, model.data.size
        self._model, self._pattern, self._gram = model, placed.pattern, placed.gram(weight)
        # Residuals from least squares, so that a large mean costs no digits.
        residual = model.data.values - design.offset - design.times(model.start)
        self._score, self._squares = design.transposed_times(weight * residual), weight @ residual**2
        self._count = np.count_nonzero(weight)
        self._normaliser = 0.5 * np.log(weight[weight > 0] / (2 * np.pi)).sum()

    def expand(self, latent: Array, theta: Array, near: GaussianExpansion | None) -> GaussianExpansion:
        precision, moved = math.exp(self._model.dispersion(theta)), latent - self._model.start
        score = self._score - self._pattern.times(self._gram, moved)
        squares = self._squares - moved @ (self._score + score)
        return GaussianExpansion(-0.5 * precision * squares, precision * score)

    def curvature(self, at: GaussianExpansion, theta: Array) -> Array:
        return math.exp(self._model.dispersion(theta)) * self._gram

    def weight_change(self, before: GaussianExpansion, after: GaussianExpansion) -> float:
        return 0.0

    def correction(
        self, at: GaussianExpansion, factorised: GaussianExpansion, covariance: Array, theta: Array
    ) -> GaussianCorrection:
        log_precision = self._model.dispersion(theta)
        fitted = math.exp(log_precision) * self._pattern.trace(self._gram, covariance)
        return GaussianCorrection(self._normaliser + self._count * log_precision / 2, 0.0, fitted)

    def derivatives(
        self, at: GaussianExpansion, correction: GaussianCorrection, shift: Array, theta: Array
    ) -> RowDerivatives:
        if not self._model.has_dispersion:
            return RowDerivatives([], [], np.zeros((0, 0)))
        gradient = at.value + (self._count - correction.fitted) / 2 + shift @ at.latent_score
        return RowDerivatives([gradient], [-at.latent_score], np.array([[float(self._count)]]))

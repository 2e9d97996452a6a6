"""A Gaussian likelihood from its cross-products: once they are taken, rows cost nothing."""

import math
from typing import NamedTuple

import numpy as np

from .model import Model
from .pattern import PlacedRows
from .row_likelihood import RowSlopes

Array = np.ndarray


class Expansion(NamedTuple):
    value: float
    score: Array


class Spread(NamedTuple):
    value: float
    skew_score: float
    fitted: float  # the effective number of unknowns


class CrossProducts:
    """Has the methods of `RowByRow`. Rows of weight zero are left out."""

    def __init__(self, model: Model, placed: PlacedRows) -> None:
        design, weight = placed.design, model.data.size
        self._model, self._pattern, self._gram = model, placed.pattern, placed.gram(weight)
        # Residuals from least squares, so that a large mean costs no digits.
        residual = model.data.values - design.offset - design.times(model.start)
        self._score, self._squares = design.transposed_times(weight * residual), weight @ residual**2
        self._count = np.count_nonzero(weight)
        self._normaliser = 0.5 * np.log(weight[weight > 0] / (2 * np.pi)).sum()

    def _log_precision(self, theta: Array) -> float:
        return float(theta[0]) if self._model.has_dispersion else 0.0

    def expand(self, latent: Array, theta: Array, near: Expansion | None) -> Expansion:
        precision, moved = math.exp(self._log_precision(theta)), latent - self._model.start
        score = self._score - self._pattern.times(self._gram, moved)
        return Expansion(
            -0.5 * precision * (self._squares - moved @ (self._score + score)), precision * score
        )

    def curvature(self, at: Expansion, theta: Array) -> Array:
        return math.exp(self._log_precision(theta)) * self._gram

    def drift(self, before: Expansion, after: Expansion) -> float:
        return 0.0

    def spread(self, at: Expansion, factorised: Expansion, covariance: Array, theta: Array) -> Spread:
        log_precision = self._log_precision(theta)
        fitted = math.exp(log_precision) * self._pattern.trace(self._gram, covariance)
        return Spread(self._normaliser + self._count * log_precision / 2, 0.0, fitted)

    def slopes(self, at: Expansion, spread: Spread, shift: Array, theta: Array) -> RowSlopes:
        if not self._model.has_dispersion:
            return RowSlopes([], [], np.zeros((0, 0)))
        gradient = at.value + (self._count - spread.fitted) / 2 + shift @ at.score
        return RowSlopes([gradient], [-at.score], np.array([[float(self._count)]]))

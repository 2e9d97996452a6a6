"""The likelihood and its derivatives row by row, with the unit effect eliminated.

Write eta_i = s_i + u_i, where u_i ~ N(0, 1 / t) is the unit effect and s_i, the smooth predictor, is the sum
of the other terms. Given s_i, the mode of u_i is a problem in one unknown, which Halley's method solves. Let
w be minus the second derivative of the row's log-likelihood at that mode. Then

    conditional variance of u_i = 1 / (w + t)        shrinkage r = d eta_i / d s_i = t / (w + t)

and the row enters the system for the other effects with weight r w. This is the Schur complement of the
diagonal block of the u_i, so the result equals the Laplace approximation of the full system (Rue, Martino and
Chopin 2009). Without a unit effect, r = 1 and the conditional variance is 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..design.pattern import IndexedDesign
from . import unit_kernels
from .model import Model

Array = np.ndarray
_LONGEST_STEP = 1.5
_MOST_STEPS = 200


class RowExpansion(NamedTuple):
    """The rows at one value of the latent vector, their unit effects at their own optimum."""

    value: float
    latent_score: Array  # A' score
    smooth: Array  # the predictor without the unit effect
    predictor: Array
    score: Array  # the derivative of `value` by `smooth`
    weight: Array
    shrinkage: Array | float  # r
    conditional_variance: Array | float  # 1 / (w + t)
    third: Array


class RowCorrection(NamedTuple):
    """What the posterior variances add to an expansion."""

    value: float
    skew_score: Array
    smooth_variance: Array
    variance: Array
    skew: Array


class RowDerivatives(NamedTuple):
    """By the family's and the unit effect's hyperparameters."""

    gradient: list[float]
    mixed: list[Array]  # minus the derivatives of the score
    information: Array
    of_scales: tuple[tuple[int, Array, Array], ...] = ()  # see `responses/rows.py`


@kernel(fast=True)
def _mean_square_change(before: Array, after: Array) -> float:
    total = 0.0
    for row in range(before.size):
        change = (after[row] - before[row]) / (after[row] + before[row] + 1e-300)
        total += change * change
    return 4 * total / before.size


class RowByRow:
    def __init__(self, model: Model, placed: IndexedDesign) -> None:
        self._model, self._placed, self._design = model, placed, placed.design

    def _unit_precision(self, theta: Array) -> float:
        return math.exp(theta[self._model.row_hypers - 1])

    def expand(self, latent: Array, theta: Array, near: RowExpansion | None) -> RowExpansion:
        model = self._model
        smooth = self._design.times(latent)
        smooth += self._design.offset
        if model.has_unit:
            return self._expand_units(smooth, theta, near)
        value, first, curvature, third = model.family.derivatives(model.data, smooth, model.dispersion(theta))
        latent_score = self._design.transposed_times(first)
        return RowExpansion(value.sum(), latent_score, smooth, smooth, first, curvature, 1.0, 0.0, third)

    def _expand_units(self, smooth: Array, theta: Array, near: RowExpansion | None) -> RowExpansion:
        model, precision = self._model, self._unit_precision(theta)
        if near is None:
            predictor = model.family.linked(model.data).copy()
        else:
            predictor = np.empty_like(smooth)
            unit_kernels.carry_over(smooth, (near.predictor, near.smooth, near.shrinkage), predictor)
        step, longest = np.empty_like(smooth), math.inf if model.family.quadratic else _LONGEST_STEP
        for _ in range(_MOST_STEPS):
            rows = tuple(model.family.derivatives(model.data, predictor, model.dispersion(theta)))
            moving = unit_kernels.halley_steps(smooth, predictor, rows, precision, longest, step)
            if not moving:
                break
        score, weight, shrinkage, variance = out = tuple(np.empty_like(smooth) for _ in range(4))
        value = -math.inf if moving else 0.0
        value += unit_kernels.eliminate(smooth, predictor, rows, precision, step, out)
        by_latent = self._design.transposed_times(score)
        return RowExpansion(value, by_latent, smooth, predictor, score, weight, shrinkage, variance, rows[3])

    def curvature(self, at: RowExpansion, theta: Array) -> Array:
        return self._placed.gram(at.weight)

    def weight_change(self, before: RowExpansion, after: RowExpansion) -> float:
        """The typical relative change of a row's weight."""
        return math.sqrt(_mean_square_change(before.weight, after.weight))

    def correction(
        self, at: RowExpansion, factorised: RowExpansion, covariance: Array, theta: Array
    ) -> RowCorrection:
        model, smooth_variance = self._model, self._placed.variances(covariance)
        value = model.family.normaliser(model.data, model.dispersion(theta)).sum()
        # The factor is one short Newton step old; this brings its log-determinant up to date.
        value -= 0.5 * (smooth_variance @ (at.weight - factorised.weight))
        if model.has_unit:
            value += 0.5 * np.log(at.shrinkage).sum()
            variance, skew, smooth_skew = out = tuple(np.empty_like(smooth_variance) for _ in range(3))
            unit_kernels.variance_and_skew(
                smooth_variance, (at.shrinkage, at.conditional_variance, at.third), out
            )
        else:
            variance = smooth_variance
            skew = smooth_skew = 0.5 * at.third * variance
        return RowCorrection(
            value, self._design.transposed_times(smooth_skew), smooth_variance, variance, skew
        )

    def _mean_shift(self, at: RowExpansion, correction: RowCorrection, moved: Array) -> Array:
        """From the predictor's mode to its mean, given the same for the smooth predictor."""
        if not self._model.has_unit:
            return moved
        out = np.empty_like(moved)
        unit_kernels.shift_of_mean(moved, at.shrinkage, at.conditional_variance, correction.skew, out)
        return out

    def mean(self, at: RowExpansion, correction: RowCorrection, shift: Array) -> Array:
        """The predictor's mean, given how far the latent mean lies from the mode."""
        return at.predictor + self._mean_shift(at, correction, self._design.times(shift))

    def derivatives(
        self, at: RowExpansion, correction: RowCorrection, shift: Array, theta: Array
    ) -> RowDerivatives:
        model, moved = self._model, self._design.times(shift)
        mean_shift = self._mean_shift(at, correction, moved)
        gradient, mixed, shares = [], [], []
        own = (
            model.family.theta_derivatives(model.data, at.predictor, model.dispersion(theta))
            if model.has_dispersion
            else []
        )
        for total, first, curvature, share in own:
            gradient.append(total - 0.5 * (correction.variance @ curvature) + mean_shift @ first)
            mixed.append(-self._design.transposed_times(first * at.shrinkage))
            if share is None:
                shares.append(curvature * at.shrinkage * at.shrinkage / (at.weight + 1e-300))
            else:
                shares.append(share * at.shrinkage)
        if model.has_unit:
            rows, out = (at.predictor, at.smooth, at.score, at.weight), tuple(np.empty((2, len(moved))))
            variance, precision = correction.smooth_variance, self._unit_precision(theta)
            gradient.append(
                unit_kernels.by_unit_precision(rows, (mean_shift, moved), variance, precision, out)
            )
            shares.append(out[0])
            mixed.append(self._design.transposed_times(out[1]))
        information = np.array([[left @ right for right in shares] for left in shares])
        return RowDerivatives(gradient, mixed, information.reshape(len(shares), len(shares)))

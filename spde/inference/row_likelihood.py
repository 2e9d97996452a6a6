"""The likelihood as the Newton loop sees it, with the unit effect eliminated row by row.

With curvature w and unit precision t, a row passes the share r = t / (w + t) of any move in the smooth
predictor on to its own, and enters the small system with weight r w.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from .model import Model
from .pattern import PlacedRows

Array = np.ndarray
_SETTLED = 1e-4  # A last step this small is taken by Taylor's formula.
_LONGEST_STEP = 1.5
_MOST_STEPS = 200


class Expansion(NamedTuple):
    """The rows at one value of the latent vector, their unit effects at their own optimum."""

    value: float
    score: Array  # A' pull
    smooth: Array  # the predictor without the unit effect
    predictor: Array
    pull: Array  # the derivative of `value` by `smooth`
    weight: Array
    passed: Array | float  # r
    slack: Array | float  # 1 / (w + t)
    third: Array


class Spread(NamedTuple):
    """What the posterior variances add to an expansion."""

    value: float
    skew_score: Array
    smooth_variance: Array
    variance: Array
    skew: Array


class RowSlopes(NamedTuple):
    """By the family's and the unit effect's hyperparameters."""

    gradient: list[float]
    forces: list[Array]  # minus the derivatives of the score
    information: Array


@kernel(fast=True)
def _halley_steps(
    smooth: Array, predictor: Array, rows: tuple, precision: float, longest: float, step: Array
) -> int:
    """Each row's step towards its optimum, and how many are not yet negligible."""
    _, first, curvature, third = rows
    moving = 0
    for row in range(step.size):
        slack = 1.0 / (curvature[row] + precision)
        newton = (first[row] - precision * (predictor[row] - smooth[row])) * slack
        halley = newton / (1.0 + max(-0.5 * third[row] * newton * slack, -0.5))
        step[row] = min(max(halley, -longest), longest)
        moving += abs(newton) > _SETTLED
    return moving


@kernel(fast=True)
def _eliminate(
    smooth: Array, predictor: Array, rows: tuple, precision: float, step: Array, out: tuple
) -> float:
    value, first, curvature, third = rows
    pull, weight, passed, slack = out
    total = 0.0
    for row in range(step.size):
        move = step[row]
        predictor[row] += move
        own = predictor[row] - smooth[row]
        bent = curvature[row] - third[row] * move
        total += value[row] + move * (first[row] - 0.5 * curvature[row] * move) - 0.5 * precision * own * own
        slack[row] = 1.0 / (bent + precision)
        passed[row] = precision * slack[row]
        weight[row] = bent * passed[row]
        pull[row] = passed[row] * (first[row] - 0.5 * (curvature[row] + bent) * move + bent * own)
    return total


@kernel(fast=True)
def _mean_square_change(before: Array, after: Array) -> float:
    total = 0.0
    for row in range(before.size):
        change = (after[row] - before[row]) / (after[row] + before[row] + 1e-300)
        total += change * change
    return 4 * total / before.size


class RowByRow:
    def __init__(self, model: Model, placed: PlacedRows) -> None:
        self._model, self._placed, self._design = model, placed, placed.design

    def _dispersion(self, theta: Array) -> float:
        return float(theta[0]) if self._model.has_dispersion else 0.0

    def _unit_precision(self, theta: Array) -> float:
        return math.exp(theta[self._model.row_hypers - 1])

    def expand(self, latent: Array, theta: Array, near: Expansion | None) -> Expansion:
        model = self._model
        smooth = self._design.times(latent)
        smooth += self._design.offset
        if model.has_unit:
            return self._expand_units(smooth, theta, near)
        value, first, curvature, third = model.family.derivatives(model.data, smooth, self._dispersion(theta))
        score = self._design.transposed_times(first)
        return Expansion(value.sum(), score, smooth, smooth, first, curvature, 1.0, 0.0, third)

    def _expand_units(self, smooth: Array, theta: Array, near: Expansion | None) -> Expansion:
        family, data, precision = self._model.family, self._model.data, self._unit_precision(theta)
        predictor = (
            family.linked(data).copy()
            if near is None
            else near.predictor + near.passed * (smooth - near.smooth)
        )
        step, longest = np.empty_like(smooth), math.inf if family.quadratic else _LONGEST_STEP
        for _ in range(_MOST_STEPS):
            rows = tuple(family.derivatives(data, predictor, self._dispersion(theta)))
            moving = _halley_steps(smooth, predictor, rows, precision, longest, step)
            if not moving:
                break
            predictor += step
        pull, weight, passed, slack = out = tuple(np.empty_like(smooth) for _ in range(4))
        value = _eliminate(smooth, predictor, rows, precision, step, out)
        score = self._design.transposed_times(pull)
        return Expansion(
            -math.inf if moving else value, score, smooth, predictor, pull, weight, passed, slack, rows[3]
        )

    def curvature(self, at: Expansion, theta: Array) -> Array:
        return self._placed.gram(at.weight)

    def drift(self, before: Expansion, after: Expansion) -> float:
        """The typical relative change of a row's weight."""
        return math.sqrt(_mean_square_change(before.weight, after.weight))

    def spread(self, at: Expansion, factorised: Expansion, covariance: Array, theta: Array) -> Spread:
        model, smooth_variance = self._model, self._placed.variances(covariance)
        value = model.family.normaliser(model.data, self._dispersion(theta)).sum()
        # The factor is one short Newton step old; this brings its log-determinant up to date.
        value -= 0.5 * (smooth_variance @ (at.weight - factorised.weight))
        variance = smooth_variance
        if model.has_unit:
            value += 0.5 * np.log(at.passed).sum()
            variance = at.passed * at.passed * smooth_variance + at.slack
        skew = 0.5 * at.third * variance
        return Spread(value, self._design.transposed_times(skew * at.passed), smooth_variance, variance, skew)

    def mean(self, at: Expansion, spread: Spread, shift: Array) -> Array:
        """The predictor's mean, given how far the latent mean lies from the mode."""
        return at.predictor + at.passed * self._design.times(shift) + at.slack * spread.skew

    def slopes(self, at: Expansion, spread: Spread, shift: Array, theta: Array) -> RowSlopes:
        model, moved = self._model, self._design.times(shift)
        mean_shift = at.passed * moved + at.slack * spread.skew
        gradient, forces, shares = [], [], []
        if model.has_dispersion:
            total, first, curvature = model.family.dispersion_slopes(model.data, at.predictor, theta[0])
            gradient.append(total - 0.5 * (spread.variance @ curvature) + mean_shift @ first)
            forces.append(-self._design.transposed_times(first * at.passed))
            shares.append(curvature * at.passed * at.passed / (at.weight + 1e-300))
        if model.has_unit:
            kept, own = at.weight / self._unit_precision(theta), at.predictor - at.smooth
            explained = (
                at.pull @ (own + 2 * (mean_shift - moved)) + (at.weight * kept) @ spread.smooth_variance
            )
            gradient.append(0.5 * (kept.sum() - explained))
            forces.append(-self._design.transposed_times(at.pull * kept))
            shares.append(kept)
        information = np.array([[left @ right for right in shares] for left in shares])
        return RowSlopes(gradient, forces, information.reshape(len(shares), len(shares)))

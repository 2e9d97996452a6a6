"""Small dense regressions that the joint model uses beside the engine."""

from typing import NamedTuple

import numpy as np

Array = np.ndarray
DEGREES_OF_FREEDOM = 4  # of the Student t that keeps outliers from steering a fit
LEAST_SCALE = 0.01  # of an error on the log scale
LEAST_EXPONENT = 0.25  # Where people hardly follow buildings, they say nothing of the missing ones.
FEWEST_FOR_SHAPE = 50  # rows, from which to learn a tail or a curve
FEWEST_HIDDEN = 25  # surveyed units, from which to learn how hidden ones differ
WINSORISED = 2.5  # scales of a residual
_LARGEST_QUANTILE = 0.99
_BLOCK = 4096  # rows that stay in the processor's cache
_PENALTIES = np.geomspace(0.3, 3000, 9)


class RidgeFit(NamedTuple):
    intercept: float
    slopes: Array
    left_out: Array  # each row's prediction from the other rows
    penalty: float

    def predict(self, design: Array) -> Array:
        return self.intercept + design @ self.slopes


def ridge(design: Array, response: Array, weights: Array, penalties: Array = _PENALTIES) -> RidgeFit:
    """Weighted ridge regression, with the penalty whose leave-one-out squared error is least.

    Row i's leave-one-out residual is its own residual over 1 - h_i, where h_i is its leverage.
    """
    weights = weights / weights.mean()
    centre, level, root = weights @ design / len(weights), weights @ response / len(weights), np.sqrt(weights)
    scaled, target = design - centre, (response - level) * root
    scaled *= root[:, None]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    shrunk = 1 / (np.maximum(values, 0)[:, None] + penalties)
    slopes, residuals = (target @ scaled @ vectors)[:, None] * shrunk, np.empty((len(target), len(penalties)))
    for rows in (slice(first, first + _BLOCK) for first in range(0, len(target), _BLOCK)):
        rotated = scaled[rows] @ vectors
        leverage = rotated**2 @ shrunk + weights[rows, None] / len(weights)
        residuals[rows] = (target[rows, None] - rotated @ slopes) / np.maximum(1 - leverage, 1e-6)
    # Among penalties that differ only by rounding, the largest is taken.
    errors = np.einsum("ij,ij->j", residuals, residuals)
    best = np.flatnonzero(errors <= errors.min() * (1 + 1e-6) + 1e-12)[-1]
    chosen = vectors @ slopes[:, best]
    return RidgeFit(level - centre @ chosen, chosen, response - residuals[:, best] / root, penalties[best])


def least_squares(design: Array, response: Array, weights: Array, penalties: Array | float) -> Array:
    """The minimum of sum(w (y - X beta)^2) + sum(penalty beta^2), with the weights scaled to a mean of 1."""
    weighted = design.T * (weights / weights.mean())
    return np.linalg.solve(weighted @ design + penalties * np.eye(design.shape[1]), weighted @ response)


def student_precisions(residuals: Array, scale: Array | float) -> Array:
    """The weights with which least squares maximises a Student t likelihood."""
    return (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM * scale**2 + residuals**2)


def student_log_density(residuals: Array, scale: Array | float) -> Array:
    """Up to a constant."""
    return -(DEGREES_OF_FREEDOM + 1) / 2 * np.log1p((residuals / scale) ** 2 / DEGREES_OF_FREEDOM) - np.log(
        scale
    )


def student_scale(residuals: Array, design: Array, weights: Array) -> Array:
    """Each row's scale of a Student t, with its logarithm linear in `design`."""
    sizes, inputs = np.abs(residuals), np.column_stack([np.ones(len(design)), design - design.mean(axis=0)])
    penalties = np.r_[1e-9, np.full(design.shape[1], 10.0)]
    logs = np.log(sizes + 0.3 * np.median(sizes) + LEAST_SCALE / 10)
    scale = np.exp(inputs @ least_squares(inputs, logs, weights, penalties))
    for _ in range(3):
        factor = np.average(student_precisions(residuals, scale) * residuals**2, weights=weights)
        scale = np.maximum(scale * np.sqrt(factor), LEAST_SCALE)
    return scale


def without_extremes(residuals: Array) -> Array:
    """Winsorised at a high quantile, since one huge outlier would set a variance by itself."""
    limit = np.quantile(np.abs(residuals), _LARGEST_QUANTILE, method="lower")
    return residuals.clip(-limit, limit)

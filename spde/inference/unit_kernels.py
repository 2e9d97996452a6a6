"""The loops over rows that eliminate the unit effect. `row_likelihood` has the mathematics.

Each does in one pass what would take NumPy several. Threads then hand over the interpreter's lock less often.
"""

import numpy as np

from ..compiled import kernel

Array = np.ndarray
_SETTLED = 1e-4  # A last step this small is taken by Taylor's formula.


@kernel(fast=True)
def carry_over(smooth: Array, near: tuple, predictor: Array) -> None:
    """The predictor to first order, from that at a nearby smooth predictor."""
    near_predictor, near_smooth, shrinkage = near
    for row in range(smooth.size):
        predictor[row] = near_predictor[row] + shrinkage[row] * (smooth[row] - near_smooth[row])


@kernel(fast=True)
def halley_steps(
    smooth: Array, predictor: Array, rows: tuple, precision: float, longest: float, step: Array
) -> int:
    """Find each row's step towards its optimum, and take them unless all are negligible.

    Returns how many are not.
    """
    _, first, curvature, third = rows
    moving = 0
    for row in range(step.size):
        conditional_variance = 1.0 / (curvature[row] + precision)
        newton = (first[row] - precision * (predictor[row] - smooth[row])) * conditional_variance
        halley = newton / (1.0 + max(-0.5 * third[row] * newton * conditional_variance, -0.5))
        step[row] = min(max(halley, -longest), longest)
        moving += abs(newton) > _SETTLED
    for row in range(step.size if moving else 0):
        predictor[row] += step[row]
    return moving


@kernel(fast=True)
def eliminate(
    smooth: Array, predictor: Array, rows: tuple, precision: float, step: Array, out: tuple
) -> float:
    value, first, curvature, third = rows
    score, weight, shrinkage, conditional_variance = out
    total = 0.0
    for row in range(step.size):
        move = step[row]
        predictor[row] += move
        effect = predictor[row] - smooth[row]
        updated = curvature[row] - third[row] * move
        total += value[row] + move * (first[row] - 0.5 * curvature[row] * move) - 0.5 * precision * effect**2
        conditional_variance[row] = 1.0 / (updated + precision)
        shrinkage[row] = precision * conditional_variance[row]
        weight[row] = updated * shrinkage[row]
        score[row] = shrinkage[row] * (first[row] - (curvature[row] + updated) * move / 2 + updated * effect)
    return total


@kernel(fast=True)
def variance_and_skew(smooth_variance: Array, at: tuple, out: tuple) -> None:
    """The predictor's variance v, the skew t v / 2, and the skew's share in the smooth predictor."""
    (shrinkage, conditional_variance, third), (variance, skew, smooth_skew) = at, out
    for row in range(smooth_variance.size):
        variance[row] = shrinkage[row] ** 2 * smooth_variance[row] + conditional_variance[row]
        skew[row] = 0.5 * third[row] * variance[row]
        smooth_skew[row] = skew[row] * shrinkage[row]


@kernel(fast=True)
def shift_of_mean(
    moved: Array, shrinkage: Array, conditional_variance: Array, skew: Array, out: Array
) -> None:
    for row in range(out.size):
        out[row] = shrinkage[row] * moved[row] + conditional_variance[row] * skew[row]


@kernel(fast=True)
def by_unit_precision(
    at: tuple, shifts: tuple, smooth_variance: Array, precision: float, out: tuple
) -> float:
    """The gradient by log t. `out` gets the share 1 - r, and minus the derivative of the score."""
    (predictor, smooth, score, weight), (mean_shift, moved), (share, mixed) = at, shifts, out
    total = 0.0
    for row in range(share.size):
        share[row] = weight[row] / precision
        mixed[row] = -score[row] * share[row]
        effect = predictor[row] - smooth[row] + 2 * (mean_shift[row] - moved[row])
        total += share[row] * (1 - weight[row] * smooth_variance[row]) - score[row] * effect
    return total / 2

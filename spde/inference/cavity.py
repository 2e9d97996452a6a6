"""The leave-one-out (cavity) distribution of each observed row's predictor, with no new fit.

The posterior marginal N(m, v) is divided by the row's own normal approximation, which has weight w and score
g at m. That leaves the variance v' = v / (1 - w v) and the mean m - v' g.

References
----------
Vehtari, Mononen, Tolvanen, Sivula and Winther (2016). Bayesian leave-one-out cross-validation
    approximations for Gaussian latent variable models. JMLR 17(103).
"""

from typing import NamedTuple

import numpy as np

from .laplace import Laplace
from .row_likelihood import RowByRow

Array = np.ndarray


class Cavity(NamedTuple):
    """Of the predictor without its unit effect, at one value of the hyperparameters."""

    mean: Array
    variance: Array
    fitted_mean: Array  # with the row left in
    fitted_variance: Array


def cavity(laplace: Laplace, theta: Array, mode: Array, shift: Array, covariance: Array) -> Cavity:
    """Divide each row's own normal factor, skewness correction included, out of its marginal.

    The arguments are those of a `Point`.
    """
    placed = laplace.pattern.rows_of[0]
    rows = RowByRow(laplace.model, placed).expand(mode, theta, None)
    variance, moved = placed.variances(covariance), placed.design.times(shift)
    skew = 0.5 * rows.third * (rows.shrinkage**2 * variance + rows.conditional_variance) * rows.shrinkage
    without = variance / np.maximum(1 - rows.weight * variance, 1e-9)
    mean = rows.smooth + moved
    return Cavity(mean - without * (rows.score + skew - rows.weight * moved), without, mean, variance)

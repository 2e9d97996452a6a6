"""Kernel ridge regression on the covariates, for smooth curves and interactions.

The kernel is Matérn with smoothness 3/2, k(d) = (1 + d) exp(-d). Nyström's approximation on 200 of the rows
(Williams and Seeger 2001) keeps the cost linear in the number of rows.
"""

from dataclasses import dataclass

import numpy as np

from ....spde.threads import ordered_map
from ...subsample import evenly_spread
from ..regression import ridge, student_precisions

Array = np.ndarray
_KNOTS, _MOST_ROWS, _BLOCK = 200, 3000, 1024
_PENALTIES = np.geomspace(0.003, 1000, 12)


def _similarities(points: Array, knots: Array) -> Array:
    distances = points @ (-2 * knots.T)
    distances += np.square(points).sum(axis=1)[:, None] + np.square(knots).sum(axis=1)
    distances = np.sqrt(np.maximum(distances, 0, out=distances), out=distances)
    decay = np.negative(distances)
    distances += 1
    return np.multiply(distances, np.exp(decay, out=decay), out=decay)


@dataclass(frozen=True)
class KernelRegression:
    metric: Array  # takes a row of inputs to the space in which d is measured
    knots: Array
    loadings: Array  # of the knots
    slopes: Array  # of a linear kernel, which only saved fits of format 2 have
    intercept: float

    def predict(self, inputs: Array) -> Array:
        def curved(first: int) -> Array:
            return _similarities(inputs[first : first + _BLOCK] @ self.metric, self.knots) @ self.loadings

        parts = ordered_map(curved, range(0, len(inputs), _BLOCK), pays=len(inputs) > 4 * _BLOCK)
        return self.intercept + inputs @ self.slopes + np.concatenate([np.zeros(0), *parts])


def fit_kernel_regression(
    inputs: Array, metric: Array, response: Array, weights: Array, scale: Array, residuals: Array
) -> tuple[KernelRegression, Array]:
    """The fit, and each row's prediction from the other rows.

    The errors are Student t with this `scale`, and `residuals` are those of a simpler fit.
    """
    rows = evenly_spread(np.vstack([response, inputs.T[::-1]]), _MOST_ROWS)
    metric = metric * np.sqrt(3 / max((inputs @ metric).var(axis=0).sum(), 1e-9))
    points = inputs[rows] @ metric
    knots = points[np.linspace(0, len(rows) - 1, min(_KNOTS, len(rows))).round().astype(int)]
    values, vectors = np.linalg.eigh(_similarities(knots, knots))
    whitening = vectors / np.sqrt(np.maximum(values, 0) + 1e-6)
    design, residuals = _similarities(points, knots) @ whitening, residuals[rows]
    for _ in range(2):
        fit = ridge(
            design, response[rows], weights[rows] * student_precisions(residuals, scale[rows]), _PENALTIES
        )
        residuals = response[rows] - fit.left_out
    model = KernelRegression(
        metric, knots, whitening @ fit.slopes, np.zeros(len(metric)), float(fit.intercept)
    )
    left_out = model.predict(inputs)
    left_out[rows] = fit.left_out
    return model, left_out

"""The joint prior of the hyperparameters, with a barrier where double precision runs out.

When a model fits its data exactly, the density rises without end as an sd goes to zero. Each bound
b'theta <= c therefore takes exp(3 (b'theta - c)) from the log density. That gives it a smooth mode at which
the algebra is still accurate, and changes nothing a few units inside the bound.
"""

import math

import numpy as np

from .latent import LatentModel

Array = np.ndarray
_STEEPNESS = 3.0
_WORST_CONDITION = 1e11  # the precision of all rows together, over that of a random term


class Hyperprior:
    def __init__(self, model: LatentModel) -> None:
        self._hypers, axes = model.hypers, np.eye(len(model.hypers))
        self._of_priors = axes + np.array([h.plus_previous for h in model.hypers]) * np.eye(len(axes), k=1)
        # Only its prior tells a random term from the intercept, and far more precise rows round that away.
        ratios = model.precision_ratios()
        self._normals = np.vstack([axes, *(axes[each.noise] - axes[each.term] for each in ratios)])
        limits = [math.log(_WORST_CONDITION / each.rows) - 2 * math.log(each.multiplier) for each in ratios]
        self._bounds = np.array([hyper.highest for hyper in model.hypers] + limits)

    def at_bound(self, theta: Array) -> list[str]:
        """The names of the hyperparameters that a bound keeps from rising."""
        held = (self._normals[self._normals @ theta > self._bounds - 1] > 0).any(axis=0)
        return [self._hypers[at].name for at in np.flatnonzero(held)]

    def expand(self, theta: Array) -> tuple[float, Array, Array]:
        """The log density, its gradient, and minus its Hessian."""
        parts = [
            h.prior.expand(value) for h, value in zip(self._hypers, theta @ self._of_priors, strict=True)
        ]
        value, gradient, curvature = np.array(parts).reshape(-1, 3).T
        gradient, curvature = self._of_priors @ gradient, self._of_priors * curvature @ self._of_priors.T
        barrier = np.exp(_STEEPNESS * (self._normals @ theta - self._bounds))
        normals = _STEEPNESS * self._normals
        curvature = curvature + barrier * normals.T @ normals
        return value.sum() - barrier.sum(), gradient - barrier @ normals, curvature

"""Iterated linearisation, as in inlabru: fit the linearised sums, move to that fit's mode, and repeat.

At a fixed point the latent vector is the exact mode of the posterior, given the hyperparameters. The
precision there is Q + J'W J, as in the Gauss-Newton method, and so is always positive definite. It leaves out
the second derivatives of g, which are multiplied by the sums' scores and so have the expectation zero.
"""

from typing import NamedTuple

import numpy as np

from ..inference.check import Finding
from ..inference.laplace import Laplace, NoMode
from ..inference.posterior import Posterior, infer
from .model import SumModel, log_sums

Array = np.ndarray
_MOST_ROUNDS, _MOST_STEPS = 12, 25
_ARRIVED = 1e-3  # the root mean square change in the logarithms of the shares
_NEAR_ENOUGH = 0.05


class Linearised(NamedTuple):
    laplace: Laplace
    posterior: Posterior  # with the hyperparameters at their mode


def movement(model: SumModel, latent: Array) -> float:
    """How far the log shares at `latent` lie from those of the linearisation, as a root mean square."""
    change = model.predictor(latent) - model.linearised_at
    variances = model.shares @ change**2 - (model.shares @ change) ** 2
    several = np.diff(model.shares.indptr) > 1
    return float(np.sqrt(max(variances[several].mean(), 0))) if several.any() else 0.0


def find_mode(model: SumModel, like: Posterior | None = None, tolerance: float = _ARRIVED) -> Linearised:
    """Leaves `model` linearised at the mode. `like` is the posterior of a model with the same unknowns."""
    theta, latent = (like.thetas[0], like.modes[0]) if like else (None, model.start)
    pattern = model.pattern
    model.linearise(model.predictor(latent))
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        laplace = Laplace(model, pattern.of(model.sums))
        posterior, _ = infer(laplace, integrate=False, numerical_hessian=False, start=theta, near=latent)
        theta, target = posterior.thetas[0], posterior.modes[0]
        if movement(model, target) < tolerance or not rounds_left:
            break
        for _ in range(_MOST_STEPS):
            latent = _line_search(laplace, model, theta, latent, target)
            model.linearise(model.predictor(latent))
            laplace = Laplace(model, pattern.of(model.sums))
            try:
                target = laplace.mode_at(theta, latent)
            except NoMode:  # The next search tries other hyperparameters.
                break
            if movement(model, target) < tolerance / 2:
                break
    return Linearised(laplace, posterior)


def _line_search(laplace: Laplace, model: SumModel, theta: Array, start: Array, target: Array) -> Array:
    """The step is halved for as long as that raises the exact posterior density."""

    def density(length: float) -> float:
        latent = start + length * (target - start)
        with np.errstate(all="ignore"):
            sums = log_sums(model.mapping, model.predictor(latent))[0]
            value = model.family.derivatives(model.data, sums, model.dispersion(theta)).value.sum()
        return float(np.nan_to_num(value + laplace.log_prior(theta, latent), nan=-np.inf))

    length, best, floor = 1.0, density(1.0), density(0.0)
    while length > 1e-4 and ((shorter := density(length / 2)) > best or best < floor):
        length, best = length / 2, shorter
    return start + length * (target - start)


def infer_sums(model: SumModel, integrate: bool, like: Posterior | None = None) -> Linearised:
    laplace, found = find_mode(model, like)
    posterior, _ = infer(laplace, integrate=integrate, start=found.thetas[0], near=found.modes[0])
    return Linearised(laplace, posterior)


def linearisation_finding(model: SumModel, posterior: Posterior) -> Finding:
    gap = movement(model, posterior.modes[0])
    advice = (
        f"The rows' shares of their sums were still changing by {gap:.0%} when the fit ended. Use fewer "
        "covariates, take the logarithms of skewed ones, or tighten the priors."
    )
    return "linearisation_converged", gap < _NEAR_ENOUGH, advice

"""The Laplace approximation at one value of the hyperparameters theta, and its exact gradient.

Newton's method, with a backtracking line search, finds the mode m of log p(y | x) - x'Q x / 2. There the
posterior precision is H = Q + A'W A, where W holds minus the rows' second derivatives. Then

    log p(y, theta) = log p(theta) + log p(y | m) - m'Q m / 2 + (log|Q| - log|H|) / 2.

The posterior of x is skewed, and to first order its mean is m + s, where s = H^-1 A'(t v / 2). Here t holds
the rows' third derivatives and v the diagonal of A H^-1 A'. The same s carries the effect of theta on W, so
for a hyperparameter of Q, with derivative dQ, the gradient is that of log p(theta) plus

    (tr(Q^-1 dQ) - tr(H^-1 dQ) - m' dQ (m + 2 s)) / 2.

These traces and v need H^-1 only where H is not zero. Those entries are the selected inverse.

References
----------
Rue, Martino and Chopin (2009). Approximate Bayesian inference for latent Gaussian models by using
    integrated nested Laplace approximations. JRSS B 71, 319-392.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..design.pattern import Pattern
from ..linalg import Factor, NotPositiveDefinite
from ..terms.term import Precision
from .cross_products import CrossProducts
from .hyperprior import Hyperprior
from .latent import LatentModel
from .model import Model
from .row_likelihood import RowByRow
from .scoring import maximise

Array = np.ndarray

# How far the rows' weights may have moved since the last factorisation.
FOR_GRADIENTS, FOR_MOMENTS = 1e-3, 1e-2
_MOST_NEWTON_STEPS = 60
_MOST_SIDE_BY_SIDE = 15_000_000  # entries of a factor
_LOST_IN_ROUNDING = 1e-2  # a Newton decrement so small that a failed line search means arrival


class NoMode(ArithmeticError):
    """Newton's method found no mode at these hyperparameters."""


class ThetaDerivatives(NamedTuple):
    gradient: Array
    information: Array  # the average information: a cheap stand-in for minus the Hessian
    mode_derivative: Array  # (hyperparameters, latent): how the mode moves


@dataclass
class Point:
    """The Laplace approximation at one theta."""

    theta: Array
    value: float  # the log of the joint density of the data and theta
    mode: Array
    shift: Array  # from the mode to the mean
    covariance: Array  # on the pattern
    expansion: Any
    correction: Any
    derivatives: ThetaDerivatives | None = None


Start = (
    Point | Array | None
)  # where Newton's method starts: a nearby point, a latent vector, or least squares


class LatentLaplace(ABC):
    """Holds no state between calls, so threads may share it. `rows` has the methods of `RowByRow`."""

    def __init__(self, model: LatentModel, pattern: Pattern, rows: Any) -> None:
        self.model, self.pattern, self.rows = model, pattern, rows
        self._fixed = slice(model.sparse_size, model.size)
        self._quadratic = all(family.quadratic for family in model.families)
        self.hyperprior = Hyperprior(model)

    @property
    @abstractmethod
    def rows_visited(self) -> int:
        """How many rows each of Newton's steps passes over."""

    @abstractmethod
    def typical_loadings(self) -> Array:
        """How much a unit of each unknown moves the predictor."""

    @property
    def use_threads(self) -> bool:
        """Whether to make several evaluations at once.

        Small ones spend too much of their time in the interpreter. The largest would take too much memory,
        so they come one by one, and share their subtrees among the threads.
        """
        symbolic, rows = self.pattern.cholesky.symbolic, self.rows_visited
        return symbolic.flops + 400 * rows > 6e6 and symbolic.supernodes.panel_start[-1] < _MOST_SIDE_BY_SIDE

    def _precisions(self, theta: Array) -> list[Precision]:
        return [placed.block.precision(theta[placed.theta]) for placed in self.model.blocks]

    def _prior_times(self, precisions: list[Precision], latent: Array) -> Array:
        parts = [
            placed.entries.times(precision.values, latent[placed.latent])
            for placed, precision in zip(self.model.blocks, precisions, strict=True)
        ]
        return np.concatenate([*parts, self.model.fixed_precision * latent[self._fixed]])

    def _factorise(self, priors: Iterable[Array], expansion: Any, theta: Array) -> Factor:
        values = self.rows.curvature(expansion, theta)
        for placed, prior in zip(self.model.blocks, priors, strict=True):
            values[placed.values] += prior
        values[self.pattern.diagonal[self._fixed]] += self.model.fixed_precision
        return self.pattern.cholesky.factorise(values)

    def factor_at(self, theta: Array, mode: Array) -> Factor:
        """The posterior precision at a mode that is already known."""
        priors = (placed.block.precision_values(theta[placed.theta]) for placed in self.model.blocks)
        return self._factorise(priors, self.rows.expand(mode, theta, None), theta)

    def mode_at(self, theta: Array, start: Array) -> Array:
        """The latent mode alone. Raises `NoMode`."""
        try:
            with np.errstate(all="ignore"):
                return self._newton(theta, self._precisions(theta), start, FOR_GRADIENTS)[3]
        except (NotPositiveDefinite, OverflowError) as error:
            raise NoMode from error

    def log_prior(self, theta: Array, latent: Array) -> float:
        """-x'Q x / 2."""
        return -float(latent @ self._prior_times(self._precisions(theta), latent)) / 2

    def evaluate(
        self,
        theta: Array,
        near: Start = None,
        *,
        derivatives: bool = False,
        information: bool = True,
        tolerance: float = FOR_GRADIENTS,
    ) -> Point:
        """Start from a nearby point or latent vector. Raises `NoMode`.

        Without `information`, the derivatives are the gradient alone, which spares a solve for each theta.
        """
        try:
            with np.errstate(all="ignore"):
                point = self._evaluate(theta, near, derivatives, information, tolerance)
        except (NotPositiveDefinite, OverflowError) as error:
            raise NoMode from error
        if not np.isfinite([point.value, *(point.derivatives.gradient if point.derivatives else ())]).all():
            raise NoMode
        return point

    def _evaluate(
        self, theta: Array, near: Start, derivatives: bool, information: bool, tolerance: float
    ) -> Point:
        precisions = self._precisions(theta)
        factor, factorised, expansion, latent, q_latent = self._newton(theta, precisions, near, tolerance)
        covariance = factor.selected_inverse()
        correction = self.rows.correction(expansion, factorised, covariance, theta)
        # One solve corrects the mean for skewness, takes Newton's next step, and is the gradient's adjoint.
        shift = factor.solve(expansion.latent_score - q_latent + correction.skew_score)
        log_determinants = sum(part.log_determinant for part in precisions) - factor.log_determinant
        log_determinants += np.log(self.model.fixed_precision).sum()
        value = expansion.value + correction.value + (log_determinants - latent @ q_latent) / 2
        log_prior, *prior_derivatives = self.hyperprior.expand(theta)
        point = Point(theta, value + log_prior, latent, shift, covariance, expansion, correction)
        if derivatives:
            point.derivatives = self._derivatives(
                point, precisions, factor if information else None, *prior_derivatives
            )
        return point

    def _start(self, theta: Array, near: Start) -> tuple[Array, Any]:
        if not isinstance(near, Point):
            latent = self.model.start if near is None else near
            return latent, self.rows.expand(latent, theta, None)
        latent = near.mode
        if near.derivatives is not None:
            latent = latent + np.tanh(theta - near.theta) @ near.derivatives.mode_derivative
        return latent, self.rows.expand(latent, theta, near.expansion)

    def _newton(
        self, theta: Array, precisions: list[Precision], near: Start, tolerance: float
    ) -> tuple[Factor, Any, Any, Array, Array]:
        """The last factor and the expansion it was made from; then the expansion, x and Q x at the mode."""
        latent, expansion = self._start(theta, near)
        if any(family.expected_curvature for family in self.model.families):
            return self._fisher_scoring(theta, precisions, latent, expansion)
        q_latent, priors = self._prior_times(precisions, latent), [part.values for part in precisions]
        for _ in range(_MOST_NEWTON_STEPS):
            factor, before = self._factorise(priors, expansion, theta), expansion
            residual = expansion.latent_score - q_latent
            step = factor.solve(residual)
            if step @ residual < tolerance**4:
                return factor, before, expansion, latent, q_latent
            q_step, length = self._prior_times(precisions, step), 1.0
            while True:
                expansion = self.rows.expand(latent + length * step, theta, before)
                gain = expansion.value - before.value - length * (step @ (q_latent + length / 2 * q_step))
                if self._quadratic or gain >= -1e-6 - 1e-11 * abs(before.value):
                    break
                length /= 3
                if length < 1e-8:
                    if not step @ residual < _LOST_IN_ROUNDING:
                        raise NoMode
                    return factor, before, before, latent, q_latent
            latent, q_latent = latent + length * step, q_latent + length * q_step
            if length == 1 and self.rows.weight_change(before, expansion) < tolerance:
                return factor, before, expansion, latent, q_latent
        raise NoMode

    def _fisher_scoring(
        self, theta: Array, precisions: list[Precision], start: Array, expansion: Any
    ) -> tuple[Factor, Any, Any, Array, Array]:
        def objective(latent: Array) -> tuple[float, Array]:
            rows, q_latent = self.rows.expand(latent, theta, None), self._prior_times(precisions, latent)
            return rows.value - latent @ q_latent / 2, rows.latent_score - q_latent

        priors = [part.values for part in precisions]
        factor = self._factorise(priors, expansion, theta)
        mode = maximise(objective, factor.solve, start)
        if mode is None:
            raise NoMode
        at_mode = self.rows.expand(mode, theta, None)
        if self.rows.weight_change(
            expansion, at_mode
        ):  # Those of another response may depend on the effects.
            factor, expansion = self._factorise(priors, at_mode, theta), at_mode
        return factor, expansion, at_mode, mode, self._prior_times(precisions, mode)

    def _derivatives(
        self,
        point: Point,
        precisions: list[Precision],
        factor: Factor | None,
        prior_gradient: Array,
        prior_curvature: Array,
    ) -> ThetaDerivatives:
        model, rows, theta = self.model, self.rows, point.theta
        gradient, mixed, by_rows, of_scales = rows.derivatives(
            point.expansion, point.correction, point.shift, theta
        )
        information = np.zeros((len(theta), len(theta)))
        information[: model.row_hypers, : model.row_hypers] = by_rows
        for placed, precision in zip(model.blocks, precisions, strict=True):
            latent, shift = point.mode[placed.latent], point.shift[placed.latent]
            derivatives = precision.derivatives(latent)
            dq_latent = np.array([placed.entries.times(part.values, latent) for part in derivatives])
            for part, product in zip(derivatives, dq_latent, strict=True):
                trace = placed.entries.trace(part.values, point.covariance[placed.values])
                gradient.append((part.log_determinant - trace - product @ (latent + 2 * shift)) / 2)
                mixed.append(np.zeros(model.size))
                mixed[-1][placed.latent] = product
            information[placed.theta, placed.theta] = np.inner(dq_latent, [d.solved for d in derivatives])
        if factor is None:
            return ThetaDerivatives(np.array(gradient) + prior_gradient, np.empty(0), np.empty(0))
        by_theta = np.reshape(mixed, (len(theta), model.size))
        mode_derivative = -factor.solve(by_theta)
        information += by_theta @ mode_derivative.T
        for at, direct, pull in of_scales:
            information[at] = information[:, at] = 2 * (direct + mode_derivative @ pull)
        information = (information + information.T) / 4 + prior_curvature
        return ThetaDerivatives(np.array(gradient) + prior_gradient, information, mode_derivative)


class Laplace(LatentLaplace):
    """For one response."""

    model: Model

    def __init__(self, model: Model, pattern: Pattern | None = None) -> None:
        pattern = pattern or model.pattern
        kind = CrossProducts if model.family.quadratic and not model.has_unit else RowByRow
        super().__init__(model, pattern, kind(model, pattern.rows_of[0]))

    @property
    def rows_visited(self) -> int:
        return len(self.model.data.values) if isinstance(self.rows, RowByRow) else 0

    def typical_loadings(self) -> Array:
        design = self.pattern.rows_of[0].design
        dense = np.abs(design.dense).mean(axis=0)[: design.dense_size]
        return np.concatenate([np.ones(design.sparse_size), dense])

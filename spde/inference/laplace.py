"""The Laplace approximation at one value of the hyperparameters, and its exact gradient."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..linalg import Factor, NotPositiveDefinite
from ..terms.term import Precision
from .cross_products import CrossProducts
from .hyperprior import Hyperprior
from .model import Model
from .pattern import Pattern
from .row_likelihood import RowByRow

Array = np.ndarray

# How far the rows' weights may have moved since the last factorisation.
FOR_GRADIENTS, FOR_MOMENTS = 1e-3, 1e-2
_MOST_NEWTON_STEPS = 60
_LOST_IN_ROUNDING = 1e-2  # a Newton decrement so small that a failed line search means arrival


class NoMode(ArithmeticError):
    """Newton's method found no mode at these hyperparameters."""


class Slopes(NamedTuple):
    gradient: Array
    information: Array  # the average information: a cheap stand-in for minus the Hessian
    tangent: Array  # (hyperparameters, latent): how the mode moves


@dataclass
class Point:
    theta: Array
    value: float  # the log of the joint density of the data and theta
    mode: Array
    shift: Array  # from the mode to the mean
    covariance: Array  # on the pattern
    expansion: Any
    spread: Any
    slopes: Slopes | None = None


class Laplace:
    """Holds no state between calls, so threads may share it."""

    def __init__(self, model: Model, pattern: Pattern | None = None) -> None:
        self.model, self.pattern = model, pattern or model.pattern
        kind = CrossProducts if model.family.quadratic and not model.has_unit else RowByRow
        self.rows: Any = kind(model, self.pattern.rows_of[0])
        self._fixed = slice(model.sparse_size, model.size)
        self.hyperprior = Hyperprior(model)

    @property
    def threads_pay(self) -> bool:
        """Whether an evaluation spends enough of its time in kernels, outside the interpreter's lock."""
        rows = len(self.model.observed) if isinstance(self.rows, RowByRow) else 0
        return self.pattern.cholesky.symbolic.flops + 400 * rows > 6e6

    def _precisions(self, theta: Array) -> list[Precision]:
        return [placed.block.precision(theta[placed.theta]) for placed in self.model.blocks]

    def _prior_times(self, precisions: list[Precision], latent: Array) -> Array:
        parts = [
            placed.entries.times(precision.values, latent[placed.latent])
            for placed, precision in zip(self.model.blocks, precisions, strict=True)
        ]
        return np.concatenate([*parts, self.model.fixed_precision * latent[self._fixed]])

    def _factorise(self, precisions: list[Precision], expansion: Any, theta: Array) -> Factor:
        values = self.rows.curvature(expansion, theta)
        for placed, precision in zip(self.model.blocks, precisions, strict=True):
            values[placed.values] += precision.values
        values[self.pattern.diagonal[self._fixed]] += self.model.fixed_precision
        return self.pattern.cholesky.factorise(values)

    def factor_at(self, theta: Array, mode: Array) -> Factor:
        """The posterior precision at a mode that is already known."""
        return self._factorise(self._precisions(theta), self.rows.expand(mode, theta, None), theta)

    def evaluate(
        self,
        theta: Array,
        near: Point | Array | None = None,
        *,
        slopes: bool = False,
        tolerance: float = FOR_GRADIENTS,
    ) -> Point:
        """Start from a nearby point or latent vector. Raises `NoMode`."""
        try:
            with np.errstate(all="ignore"):
                point = self._evaluate(theta, near, slopes, tolerance)
        except (NotPositiveDefinite, OverflowError) as error:
            raise NoMode from error
        if not math.isfinite(point.value) or (point.slopes and not np.isfinite(point.slopes.gradient).all()):
            raise NoMode
        return point

    def _evaluate(self, theta: Array, near: Point | Array | None, slopes: bool, tolerance: float) -> Point:
        precisions = self._precisions(theta)
        latent, expansion = self._start(theta, near)
        factor, factorised, expansion, latent, pulled = self._newton(
            theta, precisions, latent, expansion, tolerance
        )
        covariance = factor.selected_inverse()
        spread = self.rows.spread(expansion, factorised, covariance, theta)
        # One solve corrects the mean for skewness, takes Newton's next step, and is the gradient's adjoint.
        shift = factor.solve(expansion.score - pulled + spread.skew_score)
        log_determinants = sum(part.log_determinant for part in precisions) - factor.log_determinant
        log_determinants += np.log(self.model.fixed_precision).sum()
        value = expansion.value + spread.value + (log_determinants - latent @ pulled) / 2
        value += self.hyperprior.expand(theta)[0]
        point = Point(theta, value, latent, shift, covariance, expansion, spread)
        if slopes:
            point.slopes = self._slopes(point, precisions, factor)
        return point

    def _start(self, theta: Array, near: Point | Array | None) -> tuple[Array, Any]:
        if not isinstance(near, Point):
            latent = self.model.start if near is None else near
            return latent, self.rows.expand(latent, theta, None)
        latent = near.mode
        if near.slopes is not None:
            latent = latent + np.tanh(theta - near.theta) @ near.slopes.tangent
        return latent, self.rows.expand(latent, theta, near.expansion)

    def _newton(
        self, theta: Array, precisions: list[Precision], latent: Array, expansion: Any, tolerance: float
    ) -> tuple[Factor, Any, Any, Array, Array]:
        """The last factor and the expansion it was made from; then the expansion, x and Q x at the mode."""
        pulled = self._prior_times(precisions, latent)
        for _ in range(_MOST_NEWTON_STEPS):
            factor, before = self._factorise(precisions, expansion, theta), expansion
            residual = expansion.score - pulled
            step = factor.solve(residual)
            if step @ residual < tolerance**4:
                return factor, before, expansion, latent, pulled
            pushed, length = self._prior_times(precisions, step), 1.0
            while True:
                expansion = self.rows.expand(latent + length * step, theta, before)
                gain = expansion.value - before.value - length * (step @ (pulled + length / 2 * pushed))
                if self.model.family.quadratic or gain >= -1e-6 - 1e-11 * abs(before.value):
                    break
                length /= 3
                if length < 1e-8:
                    if not step @ residual < _LOST_IN_ROUNDING:
                        raise NoMode
                    return factor, before, before, latent, pulled
            latent, pulled = latent + length * step, pulled + length * pushed
            if length == 1 and self.rows.drift(before, expansion) < tolerance:
                return factor, before, expansion, latent, pulled
        raise NoMode

    def _slopes(self, point: Point, precisions: list[Precision], factor: Factor) -> Slopes:
        model, theta = self.model, point.theta
        gradient, forces, by_rows = self.rows.slopes(point.expansion, point.spread, point.shift, theta)
        information = np.zeros((len(theta), len(theta)))
        information[: model.row_hypers, : model.row_hypers] = by_rows
        for placed, precision in zip(model.blocks, precisions, strict=True):
            latent, shift = point.mode[placed.latent], point.shift[placed.latent]
            slopes = precision.slopes(latent)
            pushes = np.array([placed.entries.times(slope.values, latent) for slope in slopes])
            for slope, push in zip(slopes, pushes, strict=True):
                trace = placed.entries.trace(slope.values, point.covariance[placed.values])
                gradient.append((slope.log_determinant - trace - push @ (latent + 2 * shift)) / 2)
                forces.append(np.zeros(model.size))
                forces[-1][placed.latent] = push
            information[placed.theta, placed.theta] = pushes @ np.array([slope.stretch for slope in slopes]).T
        tangent = -np.array([factor.solve(force) for force in forces]).reshape(len(theta), model.size)
        information += np.reshape(forces, tangent.shape) @ tangent.T
        _, prior_gradient, prior_curvature = self.hyperprior.expand(theta)
        information = (information + information.T) / 4 + prior_curvature
        return Slopes(np.array(gradient) + prior_gradient, information, tangent)

"""The search for the hyperparameters' mode.

Each step uses the average information, corrected by the last few changes of the gradient, inside a
trust region. That takes about half the evaluations of a quasi-Newton method started from nothing.
"""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ..priors import PCRange
from ..threads import ordered_map
from .coordinates import RATIO, Coordinates
from .laplace import Laplace, NoMode, Point

Array = np.ndarray
_ENOUGH = 2e-3  # the gain in log density still to be had: 0.06 posterior sd
_MOST_STEPS = 100
_LONGEST_STEP = 2.5
_FLATTEST = 0.02
_START_RATIO = 3.0
_HOPELESS = 12.0
_TIE = 1e-5  # Normal noise and a unit effect have mirrored modes, and rounding must not choose between them.


class Stop(NamedTuple):
    place: Array
    point: Point
    gradient: Array
    information: Array


class Summit(NamedTuple):
    stop: Stop
    curvature: Array
    gain_left: float

    @property
    def value(self) -> float:
        return self.stop.point.value


class Mode(NamedTuple):
    summit: Summit
    curved: bool  # whether the density falls in every direction
    rival_gap: float  # how much lower another mode is; infinite if none was found


def _floored(matrix: Array) -> Array:
    """The matrix made positive definite, by a margin that rounding cannot undo."""
    values, vectors = np.linalg.eigh(matrix)
    least = max(_FLATTEST, 1e-13 * np.abs(values).max(initial=0))
    return (vectors * np.maximum(np.abs(values), least)) @ vectors.T


def inverse_root(curvature: Array) -> Array:
    """Columns that are one sd long and uncorrelated, each as near its own coordinate as can be."""
    scale = np.diag(curvature) ** -0.5
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    return scale[:, None] * ((vectors / np.sqrt(values)) @ vectors.T)


def _corrected(matrix: Array, changes: list[tuple[Array, Array]]) -> Array:
    """Damped BFGS updates, which keep the matrix positive definite."""
    for step, change in changes:
        pushed = matrix @ step
        expected, found = step @ pushed, step @ change
        if found < 0.2 * expected:
            change = pushed + 0.8 * expected / (expected - found) * (change - pushed)
        matrix = matrix + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / expected
    return _floored(matrix)


def _bounded_step(curvature: Array, gradient: Array, radius: float) -> Array:
    values, vectors = np.linalg.eigh(curvature)
    along, damping = gradient @ vectors, 0.0
    while (length := np.linalg.norm(along / (values + damping))) > 1.05 * radius:
        damping += (length / radius - 1) * length**2 / (along**2 / (values + damping) ** 3).sum()
    return vectors @ (along / (values + damping))


class Search:
    def __init__(self, laplace: Laplace) -> None:
        self._laplace = laplace
        self.coordinates = Coordinates(laplace.model.row_hypers == 2)

    def _visit(self, place: Array, near: Point | Array | None) -> Stop:
        point = self._laplace.evaluate(self.coordinates.theta(place), near, slopes=True)
        assert point.slopes is not None
        jacobian = self.coordinates.jacobian(place)
        information = _floored(jacobian.T @ point.slopes.information @ jacobian)
        return Stop(place, point, point.slopes.gradient @ jacobian, information)

    def _climb(self, here: Stop, known: Array | None = None, rival: Summit | None = None) -> Summit | None:
        """Give up, with None, on heading for `rival` or on having no chance against it."""
        changes: list[tuple[Array, Array]] = []
        radius, values = _LONGEST_STEP, []
        for taken in range(_MOST_STEPS):
            values.append(here.point.value)
            curvature = _corrected(here.information if known is None else known, changes[-len(here.place) :])
            gain_left = here.gradient @ np.linalg.solve(curvature, here.gradient) / 2
            if gain_left < _ENOUGH or radius < 1e-7:
                break
            if rival and taken >= 2:
                if here.point.value + 3 * gain_left + _HOPELESS < rival.value:
                    return None
                if abs(here.place[RATIO] - rival.stop.place[RATIO]) < 1 and here.point.value < rival.value:
                    return None
            step = _bounded_step(curvature, here.gradient, radius)
            try:
                there = self._visit(here.place + step, here.point)
            except NoMode:
                radius = float(np.linalg.norm(step)) / 4
                continue
            changes.append((step, here.gradient - there.gradient))
            if there.point.value > here.point.value - _ENOUGH / 4:
                here, radius = there, min(2 * radius, _LONGEST_STEP)
            else:
                radius = float(np.linalg.norm(step)) / 3
        else:
            if rival is None and gain_left > 2 and here.point.value > values[-20] + 2:
                worst = self._laplace.model.hypers[int(np.argmax(here.gradient**2 / np.diag(curvature)))]
                raise ConvergenceError(
                    f"The search for the hyperparameters did not settle; {worst.name} was still moving. Look "
                    "for extreme values in the response, or simplify the model."
                )
        return Summit(here, curvature, gain_left)

    def _first_stops(self, start: Array | None, near: Array | None) -> list[Stop]:
        """The first of these that can be evaluated: `start`, the default start, and ever larger sds."""

        def attempt(place: Array, near: Array | None) -> Stop | None:
            with suppress(NoMode):
                return self._visit(place, near)
            return None

        hypers = self._laplace.model.hypers
        if start is not None:
            start = np.minimum(start, [hyper.highest for hyper in hypers])
            if stop := attempt(self.coordinates.place(start), near):
                return [stop]
            near = None
        for lower in (0, 8, 16, 32):
            theta = np.array(
                [hyper.start - lower * (not isinstance(hyper.prior, PCRange)) for hyper in hypers]
            )
            places = [self.coordinates.place(theta)]
            if self.coordinates.has_ridge:
                places = [np.r_[places[0][0], side * _START_RATIO, theta[2:]] for side in (1, -1)]
            found = ordered_map(partial(attempt, near=near), places, self._laplace.threads_pay)
            if stops := [stop for stop in found if stop]:
                return stops[::-1] if stops[-1].point.value > stops[0].point.value + _TIE else stops
        raise ConvergenceError(
            "The fit could not start: the effects have no finite best value. Look for extreme values in "
            "the response, offsets and covariates, and put covariates on similar scales."
        )

    def _hessian(self, summit: Summit) -> Array:
        """Minus the Hessian, from gradients half an sd away."""
        steps = inverse_root(summit.curvature).T / 2
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 0.5, 1)

        def change(step: Array) -> Array:
            for length in (1, -1):
                with suppress(NoMode):
                    there = self._visit(summit.stop.place + length * step, summit.stop.point)
                    return length * (summit.stop.gradient - there.gradient)
            return summit.curvature @ step

        # Symmetrised in units of sds, where a stiff direction's errors cannot swamp a flat one.
        along = np.array(list(ordered_map(change, steps, self._laplace.threads_pay))) @ steps.T
        back = np.linalg.inv(steps)
        return back @ (along + along.T) @ back.T / 2

    def find(self, *, start: Array | None = None, near: Array | None = None, measure: bool = True) -> Mode:
        """`measure` takes the Hessian by differences; without it the search's own estimate stands."""
        first, *others = self._first_stops(start, near)
        best, rival_gap = self._climb(first), np.inf
        assert best is not None
        for other in others:
            if second := self._climb(other, rival=best):
                if abs(second.stop.place[RATIO] - best.stop.place[RATIO]) > 2:
                    rival_gap = abs(second.value - best.value)
                best = second if second.value > best.value + _TIE else best
        curved = True
        for rounds_left in (3, 2, 1, 0) if measure and len(first.place) else ():
            hessian = self._hessian(best)
            curved, curvature = bool(np.linalg.eigvalsh(hessian)[0] > 0), _floored(hessian)
            gain_left = best.stop.gradient @ np.linalg.solve(curvature, best.stop.gradient) / 2
            best = Summit(best.stop, curvature, gain_left)
            if gain_left < 10 * _ENOUGH or not rounds_left:
                break
            best = self._climb(best.stop, curvature) or best
        return Mode(best, curved, rival_gap)

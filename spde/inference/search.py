"""The search for the posterior mode of the hyperparameters.

Each step d maximises g'd - d'B d / 2 within a trust region, where g is the exact gradient. B is the average
information, corrected by damped BFGS updates from the last few steps. Only steps near the present point are
used, since the curvature changes by a factor of about e for each unit of a log precision. The search ends
when the expected gain g'B^-1 g / 2 is small.

A family's noise and a unit effect can each explain the residual variance, which gives two modes. The search
then starts on both sides and keeps the higher mode. A copied term can give a mode for each sign of its scale,
so the search starts again from the other sign.

References
----------
Gilmour, Thompson and Cullis (1995). Average information REML. Biometrics 51, 1440-1450.
Nocedal and Wright (2006). Numerical Optimization, second edition.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError
from ..priors import Beta, Normal
from ..threads import background, ordered_map
from .coordinates import Coordinates
from .laplace import FOR_GRADIENTS, FOR_MOMENTS, LatentLaplace, NoMode, Point, Start

Array = np.ndarray
_TOLERANCE = 2e-3  # the gain in log density still to be had: 0.06 posterior sd
_FEWEST_STEPS, _MOST_STEPS = 2, 100
_LONGEST_STEP, _LONGEST_LAST_STEP = 2.5, 0.02
_LEAST_CURVATURE = 0.02
_NEAR = 0.75  # the furthest that the middle of a step may lie, in any coordinate, for it to correct B
_LONGEST_DIFFERENCE = 1.0  # of a step to a point of the design, if it also gives the Hessian
_NEGLIGIBLE_GAP = 12.0
_TIE = 1e-5  # Normal noise and a unit effect have mirrored modes, and rounding must not choose between them.


class Iterate(NamedTuple):
    """A point of the search. Its position, gradient and curvature are in the search's coordinates."""

    position: Array
    point: Point
    value: float
    gradient: Array
    curvature: Array  # an estimate of minus the Hessian

    @property
    def expected_gain(self) -> float:
        """The rise in log density that a Newton step would give, were the density normal."""
        return self.gradient @ np.linalg.solve(self.curvature, self.gradient) / 2


class _Secant(NamedTuple):
    middle: Array
    step: Array
    change: Array  # of minus the gradient


class Mode(NamedTuple):
    best: Iterate
    concave: bool  # whether the density falls in every direction
    mode_gap: float  # how much lower another mode is; infinite if none was found
    around: list[Point]  # those that gave the Hessian, and may serve the integration too


def _positive_definite(matrix: Array) -> Array:
    """The matrix made positive definite, by a margin that rounding cannot undo."""
    values, vectors = np.linalg.eigh(matrix)
    least = max(_LEAST_CURVATURE, 1e-13 * np.abs(values).max(initial=0))
    return (vectors * np.maximum(np.abs(values), least)) @ vectors.T


def inverse_root(curvature: Array) -> Array:
    """Columns that are one sd long and uncorrelated, each as near its own coordinate as can be."""
    scale = np.diag(curvature) ** -0.5
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    return scale[:, None] * ((vectors / np.sqrt(values)) @ vectors.T)


def _bfgs_update(matrix: Array, secants: list[_Secant]) -> Array:
    """Damped BFGS updates, which keep the matrix positive definite."""
    for _, step, change in secants:
        product = matrix @ step
        expected, found = step @ product, step @ change
        if found < 0.2 * expected:
            change = product + 0.8 * expected / (expected - found) * (change - product)
        matrix = matrix + np.outer(change, change) / (step @ change) - np.outer(product, product) / expected
    return _positive_definite(matrix) if secants else matrix


def _trust_region_step(curvature: Array, gradient: Array, radius: float) -> Array:
    values, vectors = np.linalg.eigh(curvature)
    along, damping = gradient @ vectors, 0.0
    while (length := np.linalg.norm(along / (values + damping))) > 1.05 * radius:
        damping += (length / radius - 1) * length**2 / (along**2 / (values + damping) ** 3).sum()
    return vectors @ (along / (values + damping))


def _followed_by(taken: list[Iterate], rest: Iterator[Iterate]) -> Iterator[Iterate]:
    """Unlike a chain, this lets go of each iterate, which is as large as the data."""
    while taken:
        yield taken.pop(0)
    yield from rest


class Search:
    def __init__(self, laplace: LatentLaplace) -> None:
        self._laplace = laplace
        self.coordinates = Coordinates(laplace.model.ridges, laplace.model.scales)

    def _evaluate(self, position: Array, near: Start = None) -> Iterate | None:
        try:
            point = self._laplace.evaluate(self.coordinates.theta(position), near, derivatives=True)
        except NoMode:
            return None
        assert point.derivatives is not None
        jacobian = self.coordinates.jacobian(position)
        information = _positive_definite(jacobian.T @ point.derivatives.information @ jacobian)
        return Iterate(position, point, point.value, point.derivatives.gradient @ jacobian, information)

    def _ascent(self, here: Iterate, known: Array | None = None) -> Iterator[Iterate]:
        """The start, and the iterate after each step. `known` replaces the average information."""
        secants: deque[_Secant] = deque(maxlen=len(here.position))
        radius = _LONGEST_STEP
        while True:
            base = here.curvature if known is None else known
            near = [secant for secant in secants if np.abs(secant.middle - here.position).max() < _NEAR]
            now = here._replace(curvature=_bfgs_update(base, near))
            yield now
            if now.expected_gain < _TOLERANCE or radius < 1e-7:
                return
            step = _trust_region_step(now.curvature, here.gradient, radius)
            if there := self._evaluate(here.position + step, here.point):
                secants.append(_Secant(here.position + step / 2, step, here.gradient - there.gradient))
            if there and there.value > here.value - _TOLERANCE / 4:
                here, radius = there, min(2 * radius, _LONGEST_STEP)
            else:
                radius = float(np.linalg.norm(step)) / (3 if there else 4)

    def _maximise(self, ascent: Iterator[Iterate], best: Iterate | None = None) -> Iterate:
        """The end of an ascent. One that cannot beat `best` stops and returns it."""
        values = []
        for taken, now in enumerate(islice(ascent, _MOST_STEPS)):
            values.append(now.value)
            if best and taken >= _FEWEST_STEPS and now.value < best.value and now.expected_gain >= _TOLERANCE:
                same_mode = self.coordinates.distance(now.position, best.position, best.curvature) < 1
                if same_mode or now.value + 3 * now.expected_gain + _NEGLIGIBLE_GAP < best.value:
                    return best
        unfinished = best is None and len(values) == _MOST_STEPS
        if unfinished and now.expected_gain > 2 and now.value > values[-20] + 2:
            worst = self._laplace.model.hypers[int(np.argmax(now.gradient**2 / np.diag(now.curvature)))]
            raise ConvergenceError(
                f"The search for the hyperparameters did not converge; {worst.name} was still moving. Look "
                "for extreme values in the response, or simplify the model."
            )
        return now

    def _begun(self, start: Iterate | None) -> Iterator[Iterate]:
        """An ascent that has taken the steps which no comparison with another could spare."""
        ascent = self._ascent(start) if start else iter(())
        return _followed_by(list(islice(ascent, _FEWEST_STEPS + 1)), ascent)

    def _higher_mode(self, positions: list[Array]) -> tuple[Iterate, float] | None:
        """The mode from two starts, and its gap to another. The higher start is followed to its end first."""
        with background(self._laplace.use_threads) as begin:
            here, there = (partial(self._evaluate, position) for position in positions)
            starts: list[Callable[[], Iterate | None]] = [cache(here), begin(there)]
            ascents: list[Callable[[], Iterator[Iterate]]] = [
                cache(lambda: self._begun(starts[0]())),
                begin(lambda: self._begun(starts[1]())),
            ]
            ascents[0]()
            values = [found.value if (found := start()) else -np.inf for start in starts]
            if max(values) == -np.inf:
                return None
            first = int(values[1] > values[0] + _TIE)
            best = self._maximise(ascents[first]())
            if min(values) == -np.inf:
                return best, np.inf
            second = self._maximise(ascents[1 - first](), best)
        return self._higher(best, second)

    def _higher(self, best: Iterate, second: Iterate) -> tuple[Iterate, float]:
        """The higher of two modes, and the gap between them. That is infinite if they are the same one."""
        apart = self.coordinates.distance(second.position, best.position, best.curvature) > 2
        gap = abs(second.value - best.value) if apart else np.inf
        return second if second.value > best.value + _TIE else best, gap

    def _mirrored(self, best: Iterate, gap: float) -> tuple[Iterate, float]:
        """The highest of a mode and those that its mirror images lead to, and its gap to the next."""
        for at in range(len(self.coordinates.mirrors(best.position))):
            if start := self._evaluate(self.coordinates.mirrors(best.position)[at]):
                higher, between = self._higher(best, self._maximise(self._ascent(start), best))
                best, gap = higher, min(gap + higher.value - best.value, between)
        return best, gap

    def _mode(self, start: Array | None, near: Array | None) -> tuple[Iterate, float]:
        """From the first of these that can be evaluated: `start`, the default start, and ever larger sds."""
        hypers = self._laplace.model.hypers
        if start is not None:
            start = np.minimum(start, [hyper.highest for hyper in hypers])
            if given := self._evaluate(self.coordinates.position(start), near):
                return self._maximise(self._ascent(given)), np.inf
        for lower in (0, 8, 16, 32):
            theta = np.array(
                [
                    h.start - lower * (not isinstance(h.prior, Beta | Normal) and not h.is_range)
                    for h in hypers
                ]
            )
            position = self.coordinates.position(theta)
            if self.coordinates.ridges:
                if found := self._higher_mode(self.coordinates.sides(position)):
                    return self._mirrored(*found)
            elif default := self._evaluate(position):
                return self._mirrored(self._maximise(self._ascent(default)), np.inf)
        raise ConvergenceError(
            "The fit could not start: the effects have no finite best value. Look for extreme values in "
            "the response, offsets and covariates, and put covariates on similar scales."
        )

    def _hessian(self, best: Iterate, radius: float) -> tuple[Array, list[Point]]:
        """Minus the Hessian, from a gradient along each axis; and the points that lie `radius` sds away.

        The integration needs such points too, so they are taken where that step is short. The other
        gradients are half an sd away.
        """
        axes = inverse_root(best.curvature).T
        longest = np.abs(axes).max(axis=1)
        shared = (radius > 0) & (radius * longest <= _LONGEST_DIFFERENCE)
        steps = axes * np.where(shared, radius, 0.5 / np.maximum(longest, 1))[:, None]

        def differences(axis: int) -> tuple[Array, Point | None]:
            for sign in (1, -1):
                position, tolerance = (
                    best.position + sign * steps[axis],
                    FOR_MOMENTS if shared[axis] else FOR_GRADIENTS,
                )
                try:
                    point = self._laplace.evaluate(
                        self.coordinates.theta(position),
                        best.point,
                        derivatives=True,
                        information=False,
                        tolerance=tolerance,
                    )
                except NoMode:
                    continue
                assert point.derivatives is not None
                gradient = point.derivatives.gradient @ self.coordinates.jacobian(position)
                along = sign * steps @ (best.gradient - gradient)
                if not shared[axis] or along[axis] <= 0:
                    return along, None
                # The cubic through both values and slopes gives the curvature at the mode itself.
                fall = sign * steps[axis] @ best.gradient + best.value - point.value
                along[axis] = np.clip(6 * fall - 2 * along[axis], along[axis] / 2, 2 * along[axis])
                return along, point
            return steps @ best.curvature @ steps[axis], None

        found = list(ordered_map(differences, range(len(steps)), self._laplace.use_threads))
        # Symmetrised in units of sds, where a stiff direction's errors cannot swamp a flat one.
        along, back = np.array([row for row, _ in found]), np.linalg.inv(steps)
        return back @ (along + along.T) @ back.T / 2, [point for _, point in found if point]

    def refined_mode(self, best: Iterate, exact_curvature: bool) -> Array:
        """theta after one more Newton step, which costs nothing. It is taken only where it is short."""
        step = np.linalg.solve(best.curvature, best.gradient)
        short = best.expected_gain < 10 * _TOLERANCE and np.abs(step).max(initial=0) < _LONGEST_LAST_STEP
        return self.coordinates.theta(best.position + step) if exact_curvature and short else best.point.theta

    def find(self, start: Array | None, near: Array | None, numerical_hessian: bool, radius: float) -> Mode:
        """The highest mode found. `radius` is that of the design, or 0; the others are as for `infer`."""
        (best, mode_gap), concave, around = self._mode(start, near), True, list[Point]()
        for rounds_left in (3, 2, 1, 0) if numerical_hessian and len(best.position) else ():
            hessian, around = self._hessian(best, radius)
            concave = bool(np.linalg.eigvalsh(hessian)[0] > 0)
            best = best._replace(curvature=_positive_definite(hessian))
            if best.expected_gain < 10 * _TOLERANCE or not rounds_left:
                break
            best = self._maximise(self._ascent(best, best.curvature))
        return Mode(best, concave, mode_gap, around)

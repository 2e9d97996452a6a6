"""Integration over the hyperparameters by a central composite design.

Write theta = mode + V z, where V V' is the inverse of minus the Hessian, so that z is roughly standard normal
in k dimensions. The design is the mode, and points on the sphere |z| = f0 sqrt(k): two on each axis, and the
corners of a fractional factorial. The mode has weight 1 - 1 / f0^2 and the others share the rest, which gives
a normal its exact variances. To follow skewness, each half of each axis is scaled by its own sd.

References
----------
Rue, Martino and Chopin (2009). Approximate Bayesian inference for latent Gaussian models by using
    integrated nested Laplace approximations. JRSS B 71, 319-392.
Martins, Simpson, Lindgren and Rue (2013). Bayesian computing with INLA: new features. Computational
    Statistics and Data Analysis 67, 68-83.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from operator import xor

import numpy as np
from scipy.special import ndtri

from ..threads import ordered_map
from .coordinates import Coordinates
from .laplace import FOR_MOMENTS, LatentLaplace, NoMode, Point
from .search import Iterate, inverse_root

Array = np.ndarray
_SAMPLES, _MOST_PROBES = 4000, 10
_ON_AXIS = 0.985  # the cosine of 10 degrees
_NEARLY_NORMAL = 0.1  # both halves of an axis have an sd this near the curvature's


def factorial_signs(count: int) -> Array:
    """The corners of a fractional factorial in which no product of four or fewer columns is constant."""
    masks: list[int] = []
    for _ in range(count):
        taken = {reduce(xor, some) for size in (1, 2, 3) for some in itertools.combinations(masks, size)}
        masks.append(next(mask for mask in itertools.count(1) if mask not in taken))
    runs = np.arange(1 << max(masks).bit_length())
    return 1.0 - 2 * (np.bitwise_count(runs[:, None] & np.array(masks)) % 2)


def design_radius(count: int) -> float:
    """f0 sqrt(k). With one hyperparameter the design is Gauss and Hermite's three-point rule."""
    return math.sqrt(3) if count == 1 else 1.1 * math.sqrt(count)


class CompositeDesign:
    """Points on a sphere around the mode. Each half of each axis has its own sd, as in a split normal."""

    def __init__(
        self, laplace: LatentLaplace, coordinates: Coordinates, best: Iterate, known: list[Point]
    ) -> None:
        """A `known` point that lies on an axis is taken from the list, and spares an evaluation."""
        self._laplace, self._coordinates, self._best = laplace, coordinates, best
        self._count = len(best.position)
        self._axes = inverse_root(best.curvature)
        self._scales = np.ones((self._count, 2))  # below and above the mode
        self._radius = design_radius(self._count)
        self._known: dict[tuple[int, int], tuple[float, Point]] = {}
        while known:
            offset = np.linalg.solve(self._axes, coordinates.position(known[-1].theta) - best.position)
            axis, length, point = int(np.abs(offset).argmax()), math.hypot(*offset), known.pop()
            if abs(offset[axis]) > _ON_AXIS * length:
                self._known[axis, int(offset[axis] > 0)] = length / self._radius, point

    def _evaluate(self, offset: Array) -> Point | None:
        theta = self._coordinates.theta(self._best.position + self._axes @ offset)
        with suppress(NoMode):
            return self._laplace.evaluate(theta, self._best.point, tolerance=FOR_MOMENTS)
        return None

    def _probe(self, task: tuple[int, int]) -> tuple[float, Point | None]:
        """Find where, along half an axis, the density has fallen as a normal's does at the radius."""
        axis, side = task
        direction, scale = np.eye(self._count)[axis] * (2 * side - 1) * self._radius, 1.0
        for attempt in range(_MOST_PROBES):
            known = self._known.pop(task, None)
            scale, point = known if known else (scale, self._evaluate(scale * direction))
            fall = self._best.value - point.value if point else math.inf
            change = min(max(self._radius**2 / 2 / max(fall, 1e-3), 0.2), 5.0)
            if abs(math.log(change)) < 0.35:
                return scale * math.sqrt(change), point
            if attempt >= 2 and change > 0.2:  # A point beyond a cliff must not get a normal's weight.
                return scale, point
            scale *= change ** (0.4 if attempt else 0.5)
        return scale, None

    def points(self) -> Iterator[tuple[float, Point]]:
        """Each point with its weight, the mode first. The weights of a normal posterior sum to 1.

        Two points an axis already give a normal's variances. The corners serve to find curved ridges, so
        they span only the axes that are not normal, and share those axes' weight.
        """
        threads, each = self._laplace.use_threads, 1 / self._radius**2 / 2
        yield 1 - self._count / self._radius**2, self._best.point
        probes = ordered_map(self._probe, itertools.product(range(self._count), (0, 1)), threads)
        skewed, waiting = [], []
        for axis, pair in enumerate(zip(probes, probes, strict=True)):
            scale = self._scales[axis] = np.array([scale for scale, _ in pair])
            weighted = [(length / scale.mean(), point) for length, point in pair if point]
            if np.abs(np.log(scale)).max() < _NEARLY_NORMAL:
                yield from ((each * weight, point) for weight, point in weighted)
            else:
                skewed.append(axis)
                waiting += weighted
        corners = factorial_signs(len(skewed)) if len(skewed) > 1 else np.zeros((0, 1))
        each *= 2 * len(skewed) / max(2 * len(skewed) + len(corners), 1)
        while waiting:
            weight, point = waiting.pop()
            yield each * weight, point
        yield from ((each * weight, point) for weight, point in self._corners(skewed, corners))

    def _corners(self, axes: list[int], signs: Array) -> Iterator[tuple[float, Point]]:
        """Each weighs what the density there is, over a split normal's."""
        scales, offsets = self._scales[axes, (signs > 0).astype(int)], np.zeros((len(signs), self._count))
        offsets[:, axes] = signs * scales * self._radius / math.sqrt(max(len(axes), 1))
        points = ordered_map(self._evaluate, offsets, self._laplace.use_threads)
        for scale, point in zip(scales, points, strict=True):
            if point:
                excess = min(point.value - self._best.value + self._radius**2 / 2, 2.0)
                yield np.prod(scale / self._scales[axes].mean(axis=1)) * math.exp(excess), point

    def log_volume(self) -> float:
        """The log of the posterior's integral over its height at the mode, were it a split normal."""
        lengths = np.log(self._scales.mean(axis=1) * math.sqrt(2 * math.pi)).sum()
        return float(lengths + np.linalg.slogdet(self._axes)[1])

    def samples(self) -> Array:
        """A fixed Latin hypercube from the split normal, for summaries of the hyperparameters."""
        even = np.tile((np.arange(_SAMPLES) + 0.5) / _SAMPLES, (self._count, 1))
        below, above = self._scales.T[:, :, None]
        split = below / (below + above)
        inner = np.where(even < split, even / split / 2, 1 - (1 - even) / (1 - split) / 2)
        offsets = np.random.default_rng(0).permuted(
            np.where(even < split, below, above) * ndtri(inner), axis=1
        )
        return self._coordinates.theta(self._best.position + (self._axes @ offsets).T)

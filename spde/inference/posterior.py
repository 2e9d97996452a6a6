"""The posterior of the latent vector: a mixture of normals, one for each design point.

p(x | y) is the sum over k of w_k N(m_k, H_k^-1) (Rue, Martino and Chopin 2009). Its mean m is the sum of
w_k m_k, and its covariance is the sum of w_k (H_k^-1 + (m_k - m)(m_k - m)').
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..compiled import kernel
from ..memory import keep_freed_arrays
from ..threads import ordered_map
from .integration import CompositeDesign, design_radius
from .laplace import FOR_MOMENTS, LatentLaplace, Point
from .search import Search

Array = np.ndarray
Visit = Callable[[float, Point], None]
Z95 = 1.959963984540054
SUMMARY_NAMES = ["mean", "sd", "lower", "upper"]


@dataclass(frozen=True)
class Posterior:
    """Arrays only: with its model, this is all that prediction needs. The first point is the mode."""

    thetas: Array
    weights: Array
    modes: Array
    means: Array
    latent_sd: Array
    hyper_table: Array  # for each: `SUMMARY_NAMES` as reported, then the mode, and its log's mean and sd
    diagnostics: Array  # log evidence, expected gain, concave, mode gap, largest skewness shift in sds

    @property
    def latent_mean(self) -> Array:
        return self.weights @ self.means


class Moments(NamedTuple):
    covariance: Array  # on the pattern
    row_mean: Array | None  # of the observed rows' predictor, where it has a unit effect
    row_variance: Array | None


@kernel
def _add_second_moments(weight: float, covariance: Array, gap: Array, entries: tuple, total: Array) -> None:
    rows, columns = entries
    for entry in range(total.size):
        total[entry] += weight * (covariance[entry] + gap[rows[entry]] * gap[columns[entry]])


@kernel
def _add_row_moments(
    weight: float, mean: Array, origin: Array, variance: Array, first: Array, second: Array
) -> None:
    for row in range(mean.size):
        gap = mean[row] - origin[row]
        first[row] += weight * gap
        second[row] += weight * (variance[row] + gap * gap)


class Mixture:
    """Sums of moments, taken about the first point's so that no digits are lost."""

    def __init__(self, laplace: LatentLaplace) -> None:
        self._laplace = laplace
        self.points: list[tuple[float, Array, Array, Array]] = []
        self._sums: list[Array] = []
        self._origins: list[Array] = []

    def add(self, weight: float, point: Point) -> None:
        pattern, means = self._laplace.pattern, [point.mode + point.shift]
        if self._laplace.model.has_unit:
            means.append(self._laplace.rows.mean(point.expansion, point.correction, point.shift))
        self._origins = self._origins or means
        if not self._sums:
            self._sums = [np.zeros_like(part) for part in (means[0], point.covariance, *means[1:] * 2)]
        gap = means[0] - self._origins[0]
        self._sums[0] += weight * gap
        _add_second_moments(weight, point.covariance, gap, (pattern.rows, pattern.columns), self._sums[1])
        if len(means) > 1:
            _add_row_moments(weight, means[1], self._origins[1], point.correction.variance, *self._sums[2:])
        self.points.append((weight, point.theta, point.mode, means[0]))

    def moments(self) -> Moments:
        pattern, total = self._laplace.pattern, sum(point[0] for point in self.points)
        gap, second, *rows = (part / total for part in self._sums)
        covariance = second - gap[pattern.rows] * gap[pattern.columns]
        if not rows:
            return Moments(covariance, None, None)
        return Moments(covariance, self._origins[1] + rows[0], rows[1] - rows[0] ** 2)

    def posterior(self, like: Posterior) -> tuple[Posterior, Moments]:
        """The posterior of these points, with the weights and summaries of another, and its moments."""
        _, thetas, modes, means = (np.array(part) for part in zip(*self.points, strict=True))
        moments = self.moments()
        latent_sd = np.sqrt(moments.covariance[self._laplace.pattern.diagonal])
        return replace(like, thetas=thetas, modes=modes, means=means, latent_sd=latent_sd), moments


def infer(
    laplace: LatentLaplace,
    visit: Visit | None = None,
    /,
    *,
    integrate: bool = True,
    numerical_hessian: bool = True,
    start: Array | None = None,
    near: Array | None = None,
) -> tuple[Posterior, Moments]:
    """Find the hyperparameters' mode, integrate around it, and return the posterior and its moments.

    Without `numerical_hessian` the search's own estimate of the Hessian is used, so the hyperparameters' sds
    are only rough. `start` and `near` are the hyperparameters and the latent mode of a similar fit.
    `visit` is called with each design point's weight and approximation.
    """
    keep_freed_arrays()
    search = Search(laplace)
    radius = design_radius(len(laplace.model.hypers)) if integrate else 0.0
    best, concave, mode_gap, around = search.find(start, near, numerical_hessian, radius)
    centre, mixture = best.point, Mixture(laplace)
    design = CompositeDesign(laplace, search.coordinates, best, around)
    for weight, point in design.points() if integrate and len(centre.theta) else [(1.0, centre)]:
        mixture.add(weight, point)
        if visit:
            visit(weight, point)
    weights, thetas, modes, means = (np.array(part) for part in zip(*mixture.points, strict=True))
    moments, diagonal = mixture.moments(), laplace.pattern.diagonal
    evidence = centre.value + design.log_volume() + np.log(weights.sum())
    # Without integration, the reported mode must be the very theta on which every result rests.
    mode = search.refined_mode(best, concave and numerical_hessian) if integrate else centre.theta
    posterior = Posterior(
        thetas=thetas,
        weights=weights / weights.sum(),
        modes=modes,
        means=means,
        latent_sd=np.sqrt(moments.covariance[diagonal]),
        hyper_table=_hyper_table(laplace, mode, design.samples()),
        diagnostics=np.array([evidence, best.expected_gain, concave, mode_gap, _skew(laplace, centre)]),
    )
    return posterior, moments


def revisited(laplace: LatentLaplace, posterior: Posterior) -> Iterator[tuple[float, Point]]:
    """Each design point's weight and approximation, made again."""

    def revisit(at: int) -> Point:
        return laplace.evaluate(posterior.thetas[at], posterior.modes[at], tolerance=FOR_MOMENTS)

    points = ordered_map(revisit, range(len(posterior.weights)), laplace.use_threads)
    return zip(posterior.weights, points, strict=True)


def moments_of(laplace: LatentLaplace, posterior: Posterior) -> Moments:
    """The moments again, on another pattern or after loading."""
    mixture = Mixture(laplace)
    for weight, point in revisited(laplace, posterior):
        mixture.add(weight, point)
    return mixture.moments()


def transferred(laplace: LatentLaplace, posterior: Posterior, visit: Visit | None = None) -> Posterior:
    """The posterior of a model with more unobserved effects. Those leave the design points as they were."""
    mixture, near = Mixture(laplace), None
    for weight, theta in zip(posterior.weights, posterior.thetas, strict=True):
        point = laplace.evaluate(theta, near)
        near = near or point
        mixture.add(weight, point)
        if visit:
            visit(weight, point)
    return mixture.posterior(posterior)[0]


def _skew(laplace: LatentLaplace, point: Point) -> float:
    """The largest gap from mode to mean, in sds, among those that move the predictor by a quarter.

    Many rows' slight skews add up to several of an intercept's tiny sds, and leave it normal.
    """
    gaps, sizes = np.abs(point.shift), laplace.typical_loadings()
    in_sds = gaps / np.sqrt(point.covariance[laplace.pattern.diagonal])
    return float(in_sds.max(initial=0.0, where=gaps * sizes > 0.25))


def _hyper_table(laplace: LatentLaplace, mode: Array, samples: Array) -> Array:
    hypers, tail = laplace.model.hypers, round(0.025 * len(samples))
    logs = np.sort(samples.T * np.array([hyper.power for hyper in hypers])[:, None], axis=1)
    values = np.sort(laplace.model.reported(samples).T, axis=1)
    reported = values.mean(axis=1), values.std(axis=1), values[:, tail], values[:, -1 - tail]
    return np.column_stack([*reported, laplace.model.reported(mode), logs.mean(axis=1), logs.std(axis=1)])

"""A mixture of normals for a log count around its smooth surface, and its fit by maximum likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

Array = np.ndarray

# What a component stands for. The first two follow the surface; the others have a level of their own.
SEEN, PARTLY_HIDDEN, WHOLLY_HIDDEN, VACANT = range(4)
_SMALLEST_SD, _WIDEST_TAIL = 0.01, 5.0
_LEAST_LOSS = np.log(2)  # A smaller loss cannot be told from a unit's own scatter.


class Evidence(NamedTuple):
    """What is known of each row."""

    logs: Array
    surface: Array
    surface_variance: Array
    rounding: Array  # the variance that whole numbers add to a log count
    tilt: Array | None = None  # (kinds, rows): what other data add to the log-likelihood
    hiding: Array | None = None  # added to the log odds of being hidden

    def take(self, rows: Array | slice) -> "Evidence":
        return Evidence(*(None if part is None else part[..., rows] for part in self))  # type: ignore[arg-type]


class Expansion(NamedTuple):
    """All but the first are (components, rows)."""

    log_density: Array
    chance: Array
    prior: Array
    gap: Array
    variance: Array


@dataclass(frozen=True)
class Mixture:
    """The first component is SEEN. A count of mean m also has variance log(1 + counting / m)."""

    kinds: Array
    shares: Array
    means: Array
    sds: Array
    counting: float

    @property
    def follows(self) -> Array:
        return self.kinds <= PARTLY_HIDDEN

    @property
    def hidden(self) -> Array:
        return np.isin(self.kinds, (PARTLY_HIDDEN, WHOLLY_HIDDEN))

    def seen(self) -> "Mixture":
        return self.only(self.kinds == SEEN)

    def only(self, kept: Array) -> "Mixture":
        shares = self.shares[kept] / self.shares[kept].sum()
        return Mixture(self.kinds[kept], shares, self.means[kept], self.sds[kept], self.counting)

    def adding(self, kind: int, share: float, mean: float, sd: float) -> "Mixture":
        parts = zip(
            (self.kinds, self.shares * (1 - share), self.means, self.sds),
            (kind, share, mean, sd),
            strict=True,
        )
        kinds, shares, means, sds = (np.append(old, new) for old, new in parts)
        return Mixture(kinds, shares, means, sds, self.counting)

    def moments(self) -> tuple[float, float]:
        """The mean and variance of the SEEN part."""
        seen = self.seen()
        mean = seen.shares @ seen.means
        return float(mean), float(seen.shares @ (seen.sds**2 + (seen.means - mean) ** 2))

    def centred(self) -> tuple["Mixture", float]:
        """With the SEEN part's mean moved out, and that mean."""
        mean = self.moments()[0]
        return replace(self, means=self.means - mean * self.follows), mean

    def count_variance(self, surface: Array) -> Array:
        return np.log1p(self.counting * np.exp(-np.maximum(surface, -1.0)))

    def expand(self, evidence: Evidence) -> Expansion:
        follows, counted = self.follows[:, None], self.count_variance(evidence.surface)
        gap = evidence.logs - self.means[:, None] - follows * (evidence.surface - counted / 2)
        variance = (
            self.sds[:, None] ** 2 + evidence.rounding + follows * (evidence.surface_variance + counted)
        )
        prior = self.shares[:, None]
        if evidence.hiding is not None:
            prior = prior * np.exp(self.hidden[:, None] * evidence.hiding)
            prior = prior / prior.sum(axis=0)
        joint = np.log(prior) - 0.5 * (gap * gap / variance + np.log(2 * np.pi * variance))
        if evidence.tilt is not None:
            joint += evidence.tilt[self.kinds]
        top = joint.max(axis=0)
        chance = np.exp(joint - top)
        total = chance.sum(axis=0)
        return Expansion(top + np.log(total), chance / total, prior, gap, variance)

    def information(self, extra_variance: Array) -> Array:
        """Fisher's information about the surface in one SEEN row whose variance is raised by so much."""
        seen = self.seen()
        if len(seen.kinds) == 1:
            return 1 / (seen.sds[0] ** 2 + extra_variance)
        base = seen.sds[0] ** 2
        grid = np.geomspace(base + extra_variance.min(), 1.001 * (base + extra_variance.max()), 24)
        variance = (grid[:, None] - base + seen.sds**2)[..., None]
        reach = 7 * np.sqrt(variance.max(axis=1, keepdims=True)) + np.abs(seen.means).max()
        gap = reach * np.linspace(-1, 1, 401) - seen.means[:, None]
        density = seen.shares[:, None] * np.exp(-0.5 * gap**2 / variance) / np.sqrt(variance)
        total = density.sum(axis=1) + 1e-300
        known = ((density * gap / variance).sum(axis=1) ** 2 / total).sum(axis=1) / total.sum(axis=1)
        return 1 / np.interp(base + extra_variance, grid, 1 / known)


class _Coordinates:
    """Log shares, means, log sds and log counting, with those that follow the surface tied to the first.

    A further SEEN component is wider, and within its own sd of the first, so together they have one peak.
    """

    def __init__(self, kinds: Array) -> None:
        self._kinds, first = kinds, np.arange(len(kinds)) == 0
        self._tail, self._partly = (kinds == SEEN) & ~first, kinds == PARTLY_HIDDEN
        self._tied = self._tail | self._partly
        means = [
            (-1, 1) if t else (-30, -_LEAST_LOSS) if p else (-50, 50)
            for t, p in zip(self._tail, self._partly, strict=True)
        ]
        sds = [
            (0, np.log(_WIDEST_TAIL)) if t else (0, 6) if p else (np.log(_SMALLEST_SD), 2.5)
            for t, p in zip(self._tail, self._partly, strict=True)
        ]
        shares = [(-12, 1 if t else 6) for t in self._tail[1:]]
        self.bounds = np.array([*shares, *means, *sds, (-7, 5)], dtype=float)

    def of(self, mixture: Mixture) -> Array:
        means = (mixture.means - self._tied * mixture.means[0]) / np.where(self._tail, mixture.sds, 1)
        sds = np.log(mixture.sds) - self._tied * np.log(mixture.sds[0])
        shares = np.log(mixture.shares[1:] / mixture.shares[0])
        return np.concatenate([shares, means, sds, [np.log(mixture.counting)]]).clip(*self.bounds.T)

    def mixture(self, place: Array) -> Mixture:
        shares, means, sds = np.concatenate([[0], place[:-1]]).reshape(3, -1)
        sds = np.exp(sds + self._tied * sds[0])
        means = means * np.where(self._tail, sds, 1) + self._tied * means[0]
        return Mixture(
            self._kinds, np.exp(shares) / np.exp(shares).sum(), means, sds, float(np.exp(place[-1]))
        )

    def scores(self, mixture: Mixture, at: Expansion, evidence: Evidence) -> Array:
        """(coordinates, rows): the derivatives of each row's log density."""
        by_mean = at.chance * at.gap / at.variance
        by_variance = 0.5 * (by_mean * at.gap - at.chance) / at.variance
        by_count = (
            mixture.follows
            @ (by_variance - by_mean / 2)
            * -np.expm1(-mixture.count_variance(evidence.surface))
        )
        by_sd = 2 * mixture.sds[:, None] ** 2 * by_variance
        by_sd += (self._tail * (mixture.means - mixture.means[0]))[:, None] * by_mean
        by_sd[0] += self._tied @ by_sd
        by_mean[0] += self._tied @ by_mean
        by_mean *= np.where(self._tail, mixture.sds, 1)[:, None]
        return np.vstack([(at.chance - at.prior)[1:], by_mean, by_sd, by_count])


def fit_mixture(start: Mixture, evidence: Evidence) -> tuple[Mixture, float]:
    """The nearest maximum of the likelihood, and its height less Schwarz's penalty."""
    coordinates, count = _Coordinates(start.kinds), len(evidence.logs)
    first = coordinates.of(start)
    start = coordinates.mixture(first)
    # Measured in rough standard errors, the coordinates are alike enough for a few dozen steps to do.
    scale = np.sqrt(
        (coordinates.scores(start, start.expand(evidence), evidence) ** 2).sum(axis=1).clip(4, 1e4 * count)
    )

    def loss(scaled: Array) -> tuple[float, Array]:
        mixture = coordinates.mixture(scaled / scale)
        at = mixture.expand(evidence)
        return -at.log_density.sum(), -coordinates.scores(mixture, at, evidence).sum(axis=1) / scale

    options = {"maxfun": 80, "gtol": 0.03, "ftol": 1e-3 / count}
    best = minimize(
        loss,
        first * scale,
        jac=True,
        method="L-BFGS-B",
        bounds=coordinates.bounds * scale[:, None],
        options=options,
    )
    return coordinates.mixture(best.x / scale), -best.fun - 0.5 * len(first) * np.log(count)


def level_variance(mixture: Mixture, evidence: Evidence) -> float:
    """The variance that not knowing the errors' shape adds to the log of the mean count."""
    coordinates = _Coordinates(mixture.kinds)
    place, location = coordinates.of(mixture), len(mixture.kinds) - 1
    scores = coordinates.scores(mixture, mixture.expand(evidence), evidence)
    # The bounds are prior knowledge; without them a flat direction would have no variance to speak of.
    information = scores @ scores.T + np.eye(len(place))

    def level(place: Array) -> float:
        other = coordinates.mixture(place)
        return np.log(other.shares @ np.exp(other.means + other.sds**2 / 2))

    slope = np.array([level(place + step) - level(place - step) for step in 1e-5 * np.eye(len(place))]) / 2e-5
    return max(float(slope @ np.linalg.solve(information, slope) - 1 / information[location, location]), 0.0)


def sites(mixture: Mixture, evidence: Evidence) -> tuple[Array, Array]:
    """Normal stand-ins for the rows, as values and precisions, that pull on the surface as the rows do.

    The surface of `evidence` is what the other rows say. A row that says nothing gets no value.
    """
    at, variance = mixture.expand(evidence), evidence.surface_variance
    pull = mixture.follows @ (at.chance * at.gap / at.variance)
    extra = variance + evidence.rounding + mixture.count_variance(evidence.surface)
    information = ((mixture.kinds == SEEN) @ at.chance) * mixture.information(extra)
    information += (mixture.kinds == PARTLY_HIDDEN) @ (at.chance / at.variance)
    values = evidence.surface + pull / np.maximum(information, 1e-12)
    precision = information / np.maximum(1 - information * variance, 1e-6)
    return np.where(mixture.follows @ at.chance > 1e-3, values, np.nan), precision

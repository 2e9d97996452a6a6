"""A mixture for a log count around its smooth surface."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

Array = np.ndarray

# What a component stands for. Its mean and sd are of the gap from the surface (SEEN), of the log of the
# fraction seen (PARTLY_HIDDEN), or of the log count itself.
SEEN, PARTLY_HIDDEN, WHOLLY_HIDDEN, VACANT = range(4)
HIDDEN_KINDS = (PARTLY_HIDDEN, WHOLLY_HIDDEN)


class Evidence(NamedTuple):
    """What is known of each row."""

    logs: Array
    surface: Array
    surface_variance: Array
    rounding: Array  # the variance that whole numbers add to a log count
    tilt: Array | None = None  # (kinds, rows): what other data add to the log-likelihood
    odds: Array | None = None  # (kinds, rows): what place and canopy multiply the shares by
    edges: Array | None = None  # (2, rows): the interval of logs that each count stands for
    truth: Array | None = None  # (2, rows): the true log count's mean and variance, without the count
    weight: Array | None = None  # of each row in a fit, with a mean of 1

    def take(self, rows: Array | slice) -> "Evidence":
        return Evidence(*(None if part is None else part[..., rows] for part in self))  # type: ignore[arg-type]


class MixtureDerivatives(NamedTuple):
    """All but the first are (components, rows)."""

    log_density: Array
    chance: Array
    prior: Array
    score: Array  # the derivative of a component's log density by its mean
    stretch: Array  # and by its log sd
    variance: Array


def count_variance(counting: Array | float, log_mean: Array) -> Array:
    """log(1 + counting / mean): the variance that the noise of small numbers adds to a log count."""
    return np.log1p(counting * np.exp(-np.maximum(log_mean, -1.0)))


def _binned_logistic(edges: Array, mean: float, sd: float) -> tuple[Array, Array, Array]:
    """The exact chance of each count over its interval's width, so a spike at 0 gives nothing to 1."""
    scale = sd * np.sqrt(3) / np.pi
    low, high = ends = (edges - mean) / scale
    odds = np.exp(-np.abs(ends))
    under_low, under_high = 0.5 + np.copysign(0.5 - odds / (1 + odds), ends)
    inside = -np.expm1(low - high)
    tails = np.minimum(high, 0) - np.maximum(low, 0)
    log_density = tails + np.log(inside / ((1 + odds[0]) * (1 + odds[1]) * (edges[1] - edges[0])))
    stretch = low * under_low - high * (1 - under_high) - (high - low) * (1 - inside) / inside
    return log_density, (under_low + under_high - 1) / scale, stretch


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
        return np.isin(self.kinds, HIDDEN_KINDS)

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
        return replace(self, means=self.means - mean * (self.kinds == SEEN)), mean

    def count_variance(self, surface: Array) -> Array:
        return count_variance(self.counting, surface)

    def truth(self, evidence: Evidence) -> Array:
        """The mean and variance of a true log count that nothing but its surface speaks of."""
        (mean, variance), counted = self.moments(), self.count_variance(evidence.surface)
        return np.array(
            [evidence.surface + mean - counted / 2, evidence.surface_variance + variance + counted]
        )

    def _component(self, component: int, evidence: Evidence, counted: Array) -> tuple[Array, ...]:
        """Its log density, score, stretch and variance."""
        kind, mean, sd = self.kinds[component], self.means[component], self.sds[component]
        if kind == SEEN:
            centre, spread = evidence.surface - counted / 2, evidence.surface_variance + counted
        elif kind == PARTLY_HIDDEN:
            centre, spread = self.truth(evidence) if evidence.truth is None else evidence.truth
        else:
            assert evidence.edges is not None
            return *_binned_logistic(evidence.edges, mean, sd), np.ones(len(counted))
        gap, variance = evidence.logs - centre - mean, sd**2 + spread + evidence.rounding
        score = gap / variance
        return (
            -0.5 * (gap * score + np.log(2 * np.pi * variance)),
            score,
            sd**2 * (score * score - 1 / variance),
            variance,
        )

    def expand(self, evidence: Evidence) -> MixtureDerivatives:
        counted = self.count_variance(evidence.surface)
        parts = [self._component(component, evidence, counted) for component in range(len(self.kinds))]
        joint, score, stretch, variance = (np.array(part) for part in zip(*parts, strict=True))
        prior = self.shares[:, None]
        if evidence.odds is not None:
            prior = prior * evidence.odds[self.kinds]
            prior /= prior.sum(axis=0)
        joint += np.log(prior)
        if evidence.tilt is not None:
            joint += evidence.tilt[self.kinds]
        top = joint.max(axis=0)
        chance = np.exp(joint - top)
        total = chance.sum(axis=0)
        return MixtureDerivatives(top + np.log(total), chance / total, prior, score, stretch, variance)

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


def sites(mixture: Mixture, evidence: Evidence) -> tuple[Array, Array]:
    """Normal stand-ins for the rows, as values and precisions, with the rows' own score for the surface.

    The surface of `evidence` is what the other rows say. A row that says nothing gets no value.
    """
    at, variance = mixture.expand(evidence), evidence.surface_variance
    if evidence.truth is not None:
        at = mixture.expand(evidence._replace(truth=None))._replace(chance=at.chance)
    score = mixture.follows @ (at.chance * at.score)
    extra = variance + evidence.rounding + mixture.count_variance(evidence.surface)
    information = ((mixture.kinds == SEEN) @ at.chance) * mixture.information(extra)
    information += (mixture.kinds == PARTLY_HIDDEN) @ (at.chance / at.variance)
    values = evidence.surface + score / np.maximum(information, 1e-12)
    precision = information / np.maximum(1 - information * variance, 1e-6)
    return np.where(mixture.follows @ at.chance > 1e-3, values, np.nan), precision

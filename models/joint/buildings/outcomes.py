"""What a unit's true building count may be, given what was seen of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .mixture import HIDDEN_KINDS, PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Evidence, Mixture

Array = np.ndarray
RULED_OUT = -1e4


@dataclass(frozen=True)
class CountScale:
    """How counts become logarithms."""

    least: float  # anything smaller is counted as zero
    whole: bool

    @classmethod
    def of(cls, counts: Array) -> "CountScale":
        known = counts[~np.isnan(counts)]
        whole = bool((known == np.floor(known)).all())
        return cls(0.5 if whole else float(known[known > 0].min() / 2), whole)

    def logs(self, counts: Array) -> Array:
        return np.log(np.where(counts < self.least, self.least / np.sqrt(2), counts))

    def evidence(self, counts: Array, surface: Array, surface_variance: Array, flags: Array) -> Evidence:
        """A missing count has a missing log, and a zero's interval."""
        counted = counts >= self.least
        half = 0.5 if self.whole else counts * 1e-4
        low = np.where(counted, np.maximum(counts - half, self.least / 2), self.least / 2)
        edges = np.log([low, np.where(counted, counts + half, self.least)])
        # At this variance a normal's height, times the interval's width, is a chance of at most 1.
        rounding = (edges[1] - edges[0]) ** 2 / (2 * np.pi)
        return Evidence(self.logs(counts), surface, surface_variance, rounding, flag_tilt(flags), edges=edges)


def flag_tilt(flags: Array) -> Array:
    """A known hidden flag rules the other kinds out."""
    tilt = np.zeros((4, len(flags)))
    tilt[np.ix_([SEEN, VACANT], flags == 1)] = RULED_OUT
    tilt[np.ix_(HIDDEN_KINDS, flags == 0)] = RULED_OUT
    return tilt


class Outcomes(NamedTuple):
    """Normal beliefs about the true log count. All but `kinds` are (outcomes, rows)."""

    kinds: Array
    chance: Array
    mean: Array
    variance: Array
    leaning: Array  # how far the mean moves with the surface

    def chance_of(self, *kinds: int) -> Array:
        return np.isin(self.kinds, kinds) @ self.chance

    @property
    def expected(self) -> Array:
        """The mean of the true log count, given that the unit is not vacant."""
        return (self.peopled().chance * self.mean).sum(axis=0)

    def take(self, rows: Array) -> "Outcomes":
        return Outcomes(self.kinds, *(part[:, rows] for part in self[1:]))

    def given(self, log_likelihood: Array) -> "Outcomes":
        chance = np.log(self.chance + 1e-300) + log_likelihood
        chance = np.exp(chance - chance.max(axis=0))
        return self._replace(chance=chance / chance.sum(axis=0))

    def peopled(self) -> "Outcomes":
        return self.given(np.where(self.kinds == VACANT, RULED_OUT, 0.0)[:, None])

    def head_count_likelihood(self, peopled: Array, densities: Array, empty: Array | float) -> Array:
        """(outcomes, rows). `densities` are of the `peopled` rows; `empty` is P(0 people | not vacant)."""
        out = np.zeros(self.chance.shape) + np.log(np.where(peopled, 1 - empty, empty))
        out[:, peopled] += densities
        out[self.kinds == VACANT] = np.where(peopled, RULED_OUT, 0.0)
        return out

    def regressor(self, exponent: float, error_variance: Array | float) -> tuple[Array, Array]:
        """One log count for each row that stands for its outcomes, and the variance that this leaves out."""
        weights = self.chance / (error_variance + exponent**2 * self.variance)
        total = weights.sum(axis=0)
        return (weights * self.mean).sum(axis=0) / total, np.maximum(1 / total - error_variance, 0)


def certain(logs: Array) -> Outcomes:
    none = np.zeros((1, len(logs)))
    return Outcomes(np.array([SEEN]), none + 1, logs[None], none, none)


def _stacked(listed: list[tuple], count: int) -> Outcomes:
    kinds, *parts = zip(*listed, strict=True)
    return Outcomes(
        np.array(kinds), *(np.array([np.broadcast_to(row, count) for row in part]) for part in parts)
    )


def _unseen(mixture: Mixture, evidence: Evidence, chance: Array | float) -> list[tuple]:
    """A count that says nothing leaves the true one scattered like those that are seen."""
    seen, counted = mixture.seen(), mixture.count_variance(evidence.surface)
    return [
        (WHOLLY_HIDDEN, share * chance, evidence.surface + offset - counted / 2, sd**2 + counted, 1.0)
        for share, offset, sd in zip(seen.shares, seen.means, seen.sds, strict=True)
    ]


def possibilities(mixture: Mixture, evidence: Evidence) -> Outcomes:
    """Seen, vacant, and unseen, each as if it were certain, for a head count to weigh."""
    logs = np.where(np.isnan(evidence.logs), evidence.surface, evidence.logs)
    return _stacked(
        [(SEEN, 1.0, logs, 0.0, 0.0), (VACANT, 1.0, logs, 0.0, 0.0), *_unseen(mixture, evidence, 1.0)],
        len(logs),
    )


def outcomes(mixture: Mixture, evidence: Evidence, flags: Array) -> Outcomes:
    """A count that is missing, or flagged as hidden where no component stands for that, says nothing."""
    blank = np.isnan(evidence.logs) | ((flags == 1) & (not mixture.hidden.any()))
    logs = np.where(blank, evidence.surface, evidence.logs)
    at = mixture.expand(evidence._replace(logs=logs))
    chance = {kind: (mixture.kinds == kind) @ at.chance * ~blank for kind in range(4)}
    listed: list[tuple] = [
        (kind, chance[kind], logs, 0.0, 0.0) for kind in (SEEN, VACANT) if kind in mixture.kinds
    ]
    for component in np.flatnonzero(mixture.kinds == PARTLY_HIDDEN):
        mean, variance = mixture.truth(evidence)
        kept = variance / at.variance[component]
        left = (variance - evidence.surface_variance * (1 - kept)) * (1 - kept)
        listed.append(
            (PARTLY_HIDDEN, chance[PARTLY_HIDDEN], mean + variance * at.score[component], left, 1 - kept)
        )
    if WHOLLY_HIDDEN in mixture.kinds or blank.any():
        listed += _unseen(mixture, evidence, chance[WHOLLY_HIDDEN] + blank)
    return _stacked(listed, len(logs))

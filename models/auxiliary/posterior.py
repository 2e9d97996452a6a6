"""The posterior of each unit's people given its own auxiliary counts, by quadrature over log people."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtr

from .counts import HALF_A_PERSON, Counts, ProxyCounts
from .prior import Prior, interpolate

Array = np.ndarray
_AROUND_PRIOR, _AROUND_POSTERIOR = np.sinh(np.linspace(-3.2, 3.2, 19)), np.sinh(np.linspace(-2.7, 2.7, 29))
_AROUND_COUNTS = np.linspace(-3, 3, 9)
_LOG_RANGE = np.log([1e-3, 1e12])
_WINSORISED = 3.0  # sds of a proxy beside a head count
_CORRELATION = 0.5  # assumed between the errors of two auxiliary counts of one unit


def powers(counts: Sequence[Counts]) -> Array:
    """What each row's likelihoods are raised to, since its counts may share their errors."""
    return 1 / (1 + _CORRELATION * (np.sum([each.present for each in counts], axis=0) - 1).clip(0))


class Posterior:
    """Each row has one or more of the `counts`. The first cell of the grid is that of no people."""

    def __init__(self, prior: Prior, counts: Sequence[Counts]) -> None:
        self._power, self.least = powers(counts), np.max([each.least for each in counts], axis=0)
        typical, own = np.exp(prior.median), prior.sd**-2
        precisions = np.nan_to_num([each.present * self._power / each.variance(typical) for each in counts])
        total = own + precisions.sum(axis=0)
        self.gains = precisions / total  # (counts, rows): each count's weight in a normal approximation
        implied = np.log([each.implied for each in counts])
        gaps = np.nan_to_num(implied - prior.median)
        lowest = np.log(np.maximum(self.least - HALF_A_PERSON, np.exp(_LOG_RANGE[0])))[:, None]
        centre = np.maximum((prior.median + (self.gains * gaps).sum(axis=0))[:, None], lowest)
        edges = [
            prior.median[:, None] + np.outer(prior.sd, _AROUND_PRIOR),
            centre + np.outer(total**-0.5, _AROUND_POSTERIOR),
            np.nanmean(implied, axis=0)[:, None] + np.outer((total - own) ** -0.5, _AROUND_COUNTS),
        ]
        self._edges = np.sort(np.hstack(edges), axis=1).clip(lowest, _LOG_RANGE[1])
        scores = prior.scores(self._edges)
        self._scores = (scores[:, 1:] + scores[:, :-1]) / 2
        # The nearer tail keeps its precision.
        cells = np.abs(np.where(self._scores < 0, np.diff(ndtr(scores)), np.diff(ndtr(-scores))))
        self._prior = np.log(np.column_stack([prior.empty, (1 - prior.empty[:, None]) * cells]) + 1e-300)
        middles = np.exp((self._edges[:, 1:] + self._edges[:, :-1]) / 2)
        self._people = np.column_stack([np.zeros(len(middles)), middles])
        self._counts = counts

    def _joint(self, counts: Sequence[Counts]) -> Array:
        logs = self._prior.copy()
        for each in counts:
            rows = np.flatnonzero(each.present)
            logs[rows] += self._power[rows, None] * each.take(rows).log_likelihood(self._people[rows])
        return logs

    def log_evidence(self, counts: Sequence[Counts]) -> Array:
        """Each row's marginal likelihood, on this grid, with other parameters of the same counts."""
        return logsumexp(self._joint(counts), axis=1)

    def _masses(self) -> Array:
        logs = self._joint(self._counts)
        return np.exp(logs - logsumexp(logs, axis=1, keepdims=True))

    def mean_scores(self) -> Array:
        """The posterior mean of the prior's normal score, which is 0 in an empty unit."""
        return (self._masses()[:, 1:] * self._scores).sum(axis=1)

    def quantiles(self, probabilities: Array) -> Array:
        """(rows, values) people."""
        below = np.cumsum(self._masses(), axis=1)
        people = np.exp(interpolate(probabilities, below, self._edges))
        return np.maximum(np.where(probabilities < below[:, :1], 0, people), self.least[:, None])


def working_residuals(counts: Counts, prior: Prior, people: Array, noise_sds: Array) -> Array:
    """What each count says of a shift in log people, with a mean of 0. `people` are head counts, or NaN."""
    expected = counts.mean(people[:, None])[:, 0] if isinstance(counts, ProxyCounts) else people
    residuals = (counts.values / expected - 1).clip(-_WINSORISED * noise_sds, _WINSORISED * noise_sds)
    if len(rows := np.flatnonzero(np.isnan(people))):
        sds, scores = prior.sd[rows], Posterior(prior.take(rows), [counts.take(rows)]).mean_scores()
        residuals[rows] = scores * (sds + noise_sds[rows] ** 2 / sds) / (1 - prior.empty[rows]).clip(0.1)
    return residuals

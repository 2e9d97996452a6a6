"""Counts that say nothing, because they lie apart from all the others, as under a cloud."""

import numpy as np

from .outcomes import CountScale

Array = np.ndarray
# Few counts lie between the limit and three times it: at most this share of those on either side.
_APART, _CLEARLY_APART = 0.5, 0.1
_EMPTY_TO_PEOPLED = 4  # Above this ratio in the survey, low counts are those of empty units.


def uninformative_limit(counts: Array, people: Array, weights: Array, scale: CountScale) -> float | None:
    """The count up to which buildings are taken as wholly hidden, if there is one.

    The survey must confirm it at two standard errors. If the counts lie clearly apart, it need only not
    contradict it.
    """
    known = np.sort(counts[~np.isnan(counts)])
    limits = np.unique(known)[::-1]
    below, within = np.searchsorted(known, [limits, 3 * (limits + scale.least)], side="right")
    overlap = (within - below + 1) / np.minimum(below, len(known) - within + 1e-9)
    if overlap.min() > _APART:
        return None
    limit = float(limits[overlap.argmin()])
    support = _support(scale.logs(counts), people, weights, counts <= limit, counts > limit)
    return limit if support > 2 or (support >= 0 and overlap.min() < _CLEARLY_APART) else None


def _support(logs: Array, people: Array, weights: Array, low: Array, others: Array) -> float:
    """How many standard errors the log people of the `low` units lie above a midpoint.

    The midpoint lies between the other units' mean and what their regression on log counts gives.
    """
    ours, theirs = low & (people > 0), others & (people > 0)
    if weights[low & (people == 0)].sum() > _EMPTY_TO_PEOPLED * weights[ours].sum():
        return -np.inf
    # A survey that favours large units may hold only the unusual ones among those with low counts.
    surveyed = ~np.isnan(people)
    unlike = (
        np.ptp(weights[surveyed]) and np.average(low[surveyed], weights=weights[surveyed]) < low.mean() / 2
    )
    if unlike or not ours.any() or theirs.sum() < 3:
        return 0.0
    pairs = np.array([logs, np.log(np.where(people > 0, people, 1))])
    own, usual = (np.average(pairs[:, rows], axis=1, weights=weights[rows]) for rows in (ours, theirs))
    covariance = np.cov(pairs[:, theirs], aweights=weights[theirs])
    exponent = np.clip(covariance[0, 1] / (covariance[0, 0] + 1e-9), 0, 1)
    of_mean = sum(np.square(weights[rows] / weights[rows].sum()).sum() for rows in (ours, theirs))
    error = np.sqrt(max(pairs[1, ours].var(), covariance[1, 1], 1e-9) * of_mean)
    return float((own - usual) @ [-exponent / 2, 1] / error)

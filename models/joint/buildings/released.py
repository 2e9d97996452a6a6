"""Saved fits of formats 1 and 2 may tell the kind of a count by a mixture of the counts alone.

A component's mean and sd are those of the gap from the surface (SEEN), of the log of the fraction seen
(PARTLY_HIDDEN), or of the log count itself (WHOLLY_HIDDEN and VACANT). No new fit has such a mixture.
"""

import numpy as np
from scipy.special import log_expit, softmax

from ..mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Mixture, count_variance
from .outcomes import HIDDEN_KINDS, RULED_OUT, CountScale, Outcomes, stacked, unseen

Array = np.ndarray


def _edges(scale: CountScale, counts: Array) -> Array:
    """The interval of logs that each count stands for."""
    counted, half = counts >= scale.least, 0.5 if scale.whole else counts * 1e-4
    low = np.where(counted, np.maximum(counts - half, scale.least / 2), scale.least / 2)
    return np.log([low, np.where(counted, counts + half, scale.least)])


def outcomes_by_mixture(
    mixture: Mixture,
    scale: CountScale,
    counts: Array,
    flags: Array,
    surface: Array,
    surface_variance: Array,
    maps: dict[str, Array],
) -> Outcomes:
    """`maps` are the log odds by which each place departs from the shares of "hiding" and of "vacancy"."""
    kinds, means, sds = mixture.kinds[:, None], mixture.means[:, None], mixture.sds[:, None]
    hidden, partly = np.isin(kinds, HIDDEN_KINDS), kinds == PARTLY_HIDDEN
    blank = np.isnan(counts) | ((flags == 1) & ~hidden.any())
    logs, edges = np.where(blank, surface, scale.logs(counts)), _edges(scale, counts)
    width, (shift, scatter) = edges[1] - edges[0], mixture.moments()
    counted = count_variance(mixture.counting, surface)
    centre, spread = surface - counted / 2 + partly * shift, surface_variance + counted + partly * scatter
    gap, variance = logs - centre - means, sds**2 + spread + width**2 / (2 * np.pi)
    normal = -0.5 * (gap**2 / variance + np.log(2 * np.pi * variance))
    low, high = (edges[:, None] - means) / (sds * np.sqrt(3) / np.pi)
    logistic = log_expit(high) + log_expit(-low) + np.log(-np.expm1(low - high) / width)
    joint = np.log(mixture.shares)[:, None] + np.where(kinds <= PARTLY_HIDDEN, normal, logistic)
    for name, odds in maps.items():
        joint += (hidden if name == "hiding" else kinds == VACANT) * odds.clip(-12, 12)
    each = softmax(joint + RULED_OUT * (flags == 1 - hidden), axis=0) * ~blank
    chance = [(mixture.kinds == kind) @ each for kind in range(4)]
    listed: list[tuple] = [(kind, chance[kind], logs, 0.0, 0.0) for kind in (SEEN, VACANT) if kind in kinds]
    for at in np.flatnonzero(partly):
        kept = spread[at] / variance[at]
        left = (spread[at] - surface_variance * (1 - kept)) * (1 - kept)
        listed.append((PARTLY_HIDDEN, chance[PARTLY_HIDDEN], centre[at] + kept * gap[at], left, 1 - kept))
    if WHOLLY_HIDDEN in kinds or blank.any():
        listed += unseen(mixture, surface, chance[WHOLLY_HIDDEN] + blank)
    return stacked(listed, len(logs))

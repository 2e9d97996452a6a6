"""A binary tree over the units, in which neighbours are alike in place, size and covariates."""

from typing import NamedTuple

import numpy as np

from .frame import Frame, Level

Array = np.ndarray
_DEEPEST, _COMPONENTS = 24, 3
_PLACE, _SIZE, _GROUP = 1.4, 0.5, 0.6  # sds, where that of the covariates is 1


class Tree(NamedTuple):
    """A path is a unit's cell, followed by one bit for each of `depth` cuts."""

    paths: Array
    depth: int


def grow_tree(cells: Array, traits: Array, chances: Array) -> Tree:
    """Cut each cell at the mean of its most varied trait, and so on, until a part expects one sampled unit.

    `traits` is (traits, units). Means and variances are weighted by the `chances`.
    """
    paths, parts, rows = cells.astype(np.int64), cells, np.arange(len(cells))
    for depth in range(_DEEPEST):
        expected = np.bincount(parts, chances)
        shares = chances / np.maximum(expected, 1e-300)[parts]
        means = np.array([np.bincount(parts, shares * trait) for trait in traits])
        variances = np.array([np.bincount(parts, shares * trait * trait) for trait in traits]) - means**2
        is_cut = (expected > 1) & (variances.max(axis=0) > 1e-9)
        if not is_cut.any():
            return Tree(paths, depth)
        widest = variances.argmax(axis=0)[parts]
        above = is_cut[parts] & (traits[widest, rows] > means[widest, parts])
        paths, halves = 2 * paths + above, 2 * parts + above
        parts = (np.cumsum(np.bincount(halves) > 0) - 1)[halves]
    return Tree(paths, _DEEPEST)


def tree_of(frame: Frame, sizes: Array, chances: Array) -> Tree:
    """Its cells are the strata, divided among any finer areas that expect a unit of the sample."""
    cells = frame.strata.codes
    for level in frame.wanted_levels[1:]:
        own = np.where(level.sums(chances)[level.codes] >= 1, level.codes + 1, 0)
        cells = np.unique(cells * (len(level.labels) + 1) + own, return_inverse=True)[1]
    logs, covariates = np.log(sizes), np.vstack([frame.covariates, frame.canopy])
    components = np.linalg.eigh(covariates @ covariates.T)[1][:, -_COMPONENTS:].T @ covariates
    # A group is placed by the size of its units, so that a cut keeps it whole.
    groups = [(np.bincount(codes, logs) / np.bincount(codes))[codes][None] for codes in frame.groups]
    sets = [
        (frame.points, _PLACE),
        (components, 1.0),
        (logs[None], _SIZE),
        *((own, _GROUP) for own in groups),
    ]
    traits = [weight * _standardised(own, frame.strata, chances) for own, weight in sets if len(own)]
    return grow_tree(cells, np.vstack(traits), chances)


def _standardised(traits: Array, strata: Level, chances: Array) -> Array:
    """Within each stratum, they have means of 0, and variances that add up to 1."""
    shares = chances / np.maximum(strata.sums(chances), 1e-300)[strata.codes]
    traits = np.array([trait - strata.sums(shares * trait)[strata.codes] for trait in traits])
    return traits / np.sqrt(strata.sums(shares * np.square(traits).sum(axis=0)) + 1e-12)[strata.codes]

"""The error of a count that was carried across a change of boundaries.

The shares w of a source's pieces are Dirichlet(a w), so in each draw its people are given out exactly once.
With a + 1 = 2 / v, two halves have about the variance v each in their log people per building.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...spde.noise import Stream
from .counts import HeadCountHistory

Array = np.ndarray
_AREA_VARIANCE = 0.25  # assumed, of the log buildings of a piece that is known only by its area


def share_errors(
    history: HeadCountHistory, variance: float, count: int, seed: int
) -> Callable[[Array], Array]:
    """From carried entries of the history to the (entries, draws) factors of their people, of mean 1."""
    pieces, carried = history.pieces, history.carried
    assert pieces is not None and carried is not None
    siblings = pd.Series(pieces.divisions).groupby(pieces.divisions).indices
    sizes = np.maximum(2 / (variance + _AREA_VARIANCE * pieces.by_area) - 1, 1) * pieces.shares
    sources = history.sources_of(pieces)

    def factors(entries: Array) -> Array:
        members, drawn = carried[entries - history.counted], dict[int, Array]()
        used, places = np.unique(members.indices, return_inverse=True)
        for division in np.unique(pieces.divisions[used]):
            own = siblings[division]
            random = Stream(seed, f"shares {division}").generator()
            drawn |= dict(zip(own, random.dirichlet(sizes[own], count).T, strict=True))
        gaps = (np.array([drawn[at] for at in used]) - pieces.shares[used, None]) * history.people[
            sources[used], None
        ]
        sums = np.add.reduceat(gaps[places], members.indptr[:-1])
        return np.maximum(1 + sums / np.maximum(history.people[entries, None], 1e-9), 0)

    return factors

"""Parts and sums of units: a cell has the share of its unit's people that it has of the buildings."""

import numpy as np
from scipy.sparse import csr_array

from .totals import gather, members_of
from .units import UnitDraws

Array = np.ndarray


class Mixed(UnitDraws):
    """Rows that are weighted sums of the rows of `source`, draw by draw. `weights` is (new, source).

    Rows that put cut units together again take their head counts and other columns from `like`.
    """

    def __init__(self, source: UnitDraws, weights: csr_array, like: UnitDraws | None = None) -> None:
        self._source, self._weights, self.count = source, weights, source.count
        self.level = source.level
        self.certain = weights @ ~source.certain == 0
        self.people = np.where(self.certain, weights @ np.nan_to_num(source.people), np.nan)
        self.plug_in = weights @ source.plug_in
        self.listed, self.floor = (
            weights @ np.broadcast_to(each, len(source)) for each in (source.listed, source.floor)
        )
        self.surveyed, self.extras = self.certain, {}
        if like is not None:
            self.people, self.surveyed, self.extras = like.people, like.surveyed, like.extras

    def at(self, rows: Array) -> Array:
        weights = self._weights[rows]
        used, places = np.unique(weights.indices, return_inverse=True)
        return csr_array((weights.data, places, weights.indptr), (len(rows), len(used))) @ self._source.at(
            used
        )


def cut_into_pieces(draws: UnitDraws, shares: csr_array) -> tuple[Mixed, csr_array]:
    """A row for each entry of the (units, zones) `shares`, and the weights that add those up to units."""
    whole = members_of(shares.tocoo().row, shares.shape[0])
    return Mixed(draws, csr_array((shares.data, whole.indices, whole.indptr), whole.shape)), whole.T.tocsr()


def cell_summaries(draws: UnitDraws, summaries: Array, weights: csr_array) -> Array:
    """For (cells, units) weights. A cell of one unit is that unit, scaled; others need the draws."""
    cells = weights @ summaries
    shared = np.flatnonzero(np.diff(weights.indptr) > 1)
    if len(shared):
        cells[shared] = gather(Mixed(draws, weights[shared]), summarise=True)
    return cells

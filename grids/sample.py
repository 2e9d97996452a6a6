"""A sample of cells that stands for each sum in the fit, so that its cost does not grow with the grid.

It is a priority sample (Duffield, Lund and Thorup 2007), which needs one pass. A cell of size b has the
priority b / u, with u uniform. Each sum keeps its k highest, and with t the next priority, a kept cell stands
for max(1, t / b) cells. These numbers are then scaled so that the sum has its exact buildings.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..spde.noise import Stream

Array = np.ndarray
_CELLS_IN_ALL, _FEWEST_EACH = 100_000, 30


class CellSample:
    """`cells` and `buildings` count all that was offered to each sum."""

    def __init__(self, sums: int, most: int = _CELLS_IN_ALL) -> None:
        self._each = max(most // max(sums, 1), _FEWEST_EACH)
        self._next = np.zeros(sums)  # the highest priority that each sum has dropped
        self._parts: list[tuple[pd.DataFrame, pd.DataFrame]] = []
        self._held, self._most_held = 0, 2 * most
        self.cells, self.buildings = np.zeros(sums, np.int64), np.zeros(sums)

    def add(self, frame: pd.DataFrame, rows: Array, sums: Array, shares: Array, buildings: Array) -> None:
        """A share of each of these rows belongs to a sum. The frame's index holds the cells' numbers."""
        sizes = shares * buildings[rows]
        self.cells += np.bincount(sums, minlength=len(self.cells))
        self.buildings += np.bincount(sums, sizes, len(self.cells))
        uniforms = Stream(0, "sample of cells").uniforms(frame.index.to_numpy()[rows], 1)[:, 0]
        priorities = sizes / (1 - uniforms)
        kept = priorities > self._next[sums]
        entries = pd.DataFrame({"sum": sums, "share": shares, "size": sizes, "priority": priorities})
        self._parts.append((frame.iloc[rows[kept]], entries[kept]))
        self._held += int(kept.sum())
        if self._held > self._most_held:
            self._prune()

    def _prune(self) -> None:
        frame, entries = (pd.concat(parts) for parts in zip(*self._parts, strict=True))
        sums, priorities = entries["sum"].to_numpy(), entries["priority"].to_numpy()
        order = np.lexsort((-priorities, sums))
        ranks = np.arange(len(order)) - np.searchsorted(sums[order], sums[order])
        first_dropped, kept = order[ranks == self._each], np.sort(order[ranks < self._each])
        self._next[sums[first_dropped]] = priorities[first_dropped]
        self._parts, self._held = [(frame.iloc[kept], entries.iloc[kept])], len(kept)
        self._most_held = max(self._most_held, 2 * len(kept))

    def result(self) -> tuple[pd.DataFrame, csr_array]:
        """The cells, and the (sums, cells) number that each stands for."""
        if not self._parts:
            return pd.DataFrame(), csr_array((len(self.cells), 0))
        self._prune()
        frame, entries = self._parts[0]
        sums, sizes = entries["sum"].to_numpy(), entries["size"].to_numpy()
        times = np.maximum(1, self._next[sums] / sizes)
        times *= self.buildings[sums] / np.bincount(sums, times * sizes)[sums]
        values = times * entries["share"].to_numpy()
        return frame, csr_array((values, (sums, np.arange(len(frame)))), (len(self.cells), len(frame)))

"""Summaries of posterior draws, and totals gathered from them block by block."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError
from ...spde.compiled import kernel

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}
SUMMARY_COLUMNS = ["mean", "sd", *QUANTILES]


@kernel(fast=True)
def _summarise_sorted(ordered: np.ndarray, shares: np.ndarray, out: np.ndarray) -> None:
    count = ordered.shape[1]
    for item in range(ordered.shape[0]):
        row = ordered[item]
        centre = np.float64(row[count // 2])
        first = second = 0.0
        for draw in range(count):
            gap = row[draw] - centre
            first += gap
            second += gap * gap
        out[item, 0] = centre + first / count
        out[item, 1] = np.sqrt(max(second - first * first / count, 0.0) / max(count - 1, 1))
        for column in range(shares.size):
            # Hazen's rule: an interval from few draws is not biased towards the centre.
            place = min(max(shares[column] * count - 0.5, 0.0), count - 1.0)
            below = int(place)
            low, high = np.float64(row[below]), np.float64(row[min(below + 1, count - 1)])
            out[item, 2 + column] = low + (place - below) * (high - low)


def summary_array(draws: np.ndarray) -> np.ndarray:
    """`SUMMARY_COLUMNS` for each row of an (items, draws) array."""
    out = np.empty((len(draws), len(SUMMARY_COLUMNS)))
    ordered = np.array(draws, dtype=np.float64, order="C")
    ordered.sort(axis=1)
    _summarise_sorted(ordered, np.array(list(QUANTILES.values())), out)
    return out


def summarise_draws(draws: np.ndarray) -> pd.DataFrame:
    """The mean, sd, median and 95% interval of each row of an (items, draws) array."""
    return pd.DataFrame(summary_array(draws), columns=SUMMARY_COLUMNS)


@kernel
def _add_rows(sums: np.ndarray, slots: np.ndarray, draws: np.ndarray) -> None:
    for row in range(slots.size):
        target, source = sums[slots[row]], draws[row]
        for draw in range(source.size):
            target[draw] += source[draw]


class _Level:
    def __init__(self, n_draws: int) -> None:
        self.slots: dict[object, int] = {}
        self.sums = np.zeros((0, n_draws))
        self.tallies = np.zeros((0, 2))  # units, plug-in

    def add(self, names: ArrayLike, draws: np.ndarray, plug_in: np.ndarray) -> None:
        codes, distinct = pd.factorize(np.asarray(names), use_na_sentinel=False)
        known = [self.slots.setdefault("" if pd.isna(name) else name, len(self.slots)) for name in distinct]
        if len(self.slots) > len(self.sums):
            more = ((0, 2 * len(self.slots) - len(self.sums)), (0, 0))
            self.sums, self.tallies = np.pad(self.sums, more), np.pad(self.tallies, more)
        slots = np.array(known, dtype=np.int64)[codes]
        _add_rows(self.sums, slots, np.ascontiguousarray(draws, dtype=np.float64))
        _add_rows(self.tallies, slots, np.column_stack([np.ones(len(slots)), plug_in]))


class Totals:
    """Sums of draws by name, at any number of levels. Rows are added in order, whatever the block size."""

    def __init__(self, n_draws: int) -> None:
        self._n_draws = n_draws
        self._levels: dict[str, _Level] = {}

    def add(self, level: str, names: ArrayLike, draws: np.ndarray, plug_in: ArrayLike) -> None:
        """Add a block of rows; `names` says which total of `level` each row belongs to."""
        gathered = self._levels.setdefault(level, _Level(self._n_draws))
        gathered.add(names, draws, np.asarray(plug_in, dtype=np.float64))

    def start(
        self, level: str, names: list[str], slots: np.ndarray, known: np.ndarray, plug_in: np.ndarray
    ) -> None:
        """Open a level with every row's slot among `names`, and the part of it that all draws share."""
        gathered = self._levels[level] = _Level(self._n_draws)
        gathered.slots = {name: slot for slot, name in enumerate(names)}
        if len(gathered.slots) < len(names):
            raise InputError(f"Two totals of {level} would have the same name. Rename one of them.")
        units, certain, plugged = (np.bincount(slots, part, len(names)) for part in (None, known, plug_in))
        gathered.sums = np.repeat(certain[:, None], self._n_draws, axis=1)
        gathered.tallies = np.column_stack([units, plugged])

    def add_draws(self, level: str, slots: np.ndarray, draws: np.ndarray) -> None:
        """Add the uncertain part of rows that `start` has counted."""
        _add_rows(self._levels[level].sums, slots, draws)

    @property
    def levels(self) -> list[str]:
        return list(self._levels)

    def draws(self, level: str) -> tuple[list, np.ndarray]:
        """The names of a level, in order of first appearance, and their (names, draws) totals."""
        gathered = self._levels[level]
        return list(gathered.slots), gathered.sums[: len(gathered.slots)]

    def table(self) -> pd.DataFrame:
        """One row for each name of each level."""
        parts = []
        for level, gathered in self._levels.items():
            names, sums = self.draws(level)
            units, plug_in = gathered.tallies[: len(names)].T
            head = pd.DataFrame(
                {"level": level, "name": names, "units": units.astype(int), "plug_in": plug_in}
            )
            parts.append(head.join(summarise_draws(sums)))
        return pd.concat(parts, ignore_index=True)

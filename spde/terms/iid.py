"""Independent effects of groups, and of single rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...labels import combinations
from ..columns import labels
from ..priors import PrecisionPrior, ResponseScale
from .term import Array, Block, Loadings, Precision, RandomTerm, scaled_precision


@dataclass(frozen=True, kw_only=True)
class UnitEffect:
    """One effect for each row. It is eliminated row by row, so it adds nothing to the matrix."""

    prior: PrecisionPrior | None = None


class IID(RandomTerm):
    """One effect for each value of a column; or, to nest groups, for each combination of several."""

    def __init__(self, column: str, *nested: str, prior: PrecisionPrior | None = None) -> None:
        self.columns, self.prior = (column, *nested), prior

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        return _Groups(self, frame, scale)


class _Groups(Block):
    def __init__(self, term: IID, frame: pd.DataFrame, scale: ResponseScale) -> None:
        self._columns, self.name = term.columns, ":".join(term.columns)
        _, keys, first_rows = self._read(frame)
        order = sorted(range(len(keys)), key=keys.__getitem__)
        self._numbers = {keys[level]: number for number, level in enumerate(order)}
        self._levels = frame[list(self._columns)].iloc[first_rows[order]].reset_index(drop=True)
        self.size = len(keys)
        self.entries = np.arange(self.size), np.arange(self.size)
        self.hypers = [scale.precision(f"{self.name}_sd", term.prior, 0.03)]

    def _read(self, frame: pd.DataFrame) -> tuple[Array, list[str], Array]:
        """Each row's group, and each group's key and first row."""
        read = [labels(frame, name) for name in self._columns]
        groups, first_rows = combinations(read)
        return (
            groups,
            ["\t".join(keys[codes[row]] for codes, keys, _ in read) for row in first_rows],
            first_rows,
        )

    def precision(self, theta: Array) -> Precision:
        return scaled_precision(np.ones(self.size), self.size, theta[0])

    def loadings(self, frame: pd.DataFrame) -> Loadings:
        groups, keys, _ = self._read(frame)
        index = np.array([self._numbers.get(key, -1) for key in keys], dtype=np.int64)[groups, None]
        return Loadings(np.maximum(index, 0), (index >= 0).astype(np.float64), index[:, 0] < 0)

    def levels(self) -> pd.DataFrame:
        return self._levels

    def unknown_keys(self, frame: pd.DataFrame, theta: Array) -> list[str]:
        groups, keys, _ = self._read(frame)
        return [keys[group] for group in groups]

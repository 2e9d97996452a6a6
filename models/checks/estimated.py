"""The rows that a result estimates, as the checks see them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import name_rows
from ..data.units import PEOPLE

Array = np.ndarray


@dataclass(frozen=True)
class Estimated:
    """A checked table and its rows' means. Of a grid, it has a sample of cells with weights."""

    table: pd.DataFrame
    means: Array
    total_mean: float
    total_sd: float
    own: bool = True  # whether they are the ground from which the survey was drawn
    calibrated: bool = False
    stands_for: Array | None = None

    @property
    def of_cells(self) -> bool:
        return self.stands_for is not None

    @property
    def things(self) -> str:
        return "cells" if self.of_cells else "units"

    @property
    def copies(self) -> Array:
        return np.ones(len(self.table)) if self.stands_for is None else self.stands_for

    @property
    def modelled(self) -> Array:
        """Which rows have no head count of their own."""
        return self.table[PEOPLE].isna().to_numpy()

    def name(self, which: Array) -> str:
        if self.of_cells:
            return f"about {self.copies[which].sum():,.0f} settled cells"
        return name_rows(self.table.index[which])

    def take(self, rows: Array) -> "Estimated":
        stands_for = None if self.stands_for is None else self.stands_for[rows]
        return replace(self, table=self.table.iloc[rows], means=self.means[rows], stands_for=stands_for)

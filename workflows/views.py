"""The public views of a result."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError, name_some
from ..models.draws.levels import ALL
from ..options.kinds import SWITCH
from ..options.option import read_as
from ..options.types import FilePath
from ..results.fitted import Fitted
from ..results.result import Result
from ..spde.inference.check import Check

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class ResultView:
    """What every estimate offers."""

    _result: Result
    _fitted: Fitted

    @property
    def units(self) -> pd.DataFrame:
        """One row for each unit, in input order. A prediction on rasters has None."""
        return self._result.units

    @property
    def totals(self) -> pd.DataFrame:
        """One row for the whole, and one for each name of each level."""
        return self._result.totals

    @property
    def check(self) -> Check:
        """`flags` are True where all is well; `advice` says what to do about the others; `passed` is all."""
        return self._result.check

    @property
    def notices(self) -> list[str]:
        """The advice of the checks, then all that was assumed, adjusted or left out."""
        return self._result.all_notices

    def draws(self, rows: ArrayLike | slice | None = None) -> np.ndarray:
        """The (units, draws) people of the units at these positions, or of all."""
        if self._result.draws is None:
            raise InputError("The draws of cells are not kept. Use total_draws, with polygons for the area.")
        positions = np.arange(len(self.units))[slice(None) if rows is None else rows]  # type: ignore[index]
        return self._result.draws.at(np.atleast_1d(positions))

    def total_draws(self, level: str = ALL) -> pd.DataFrame:
        """A row for each draw and a column for each total. Draws are joint, so columns can be added."""
        levels = {level.name: level for level in self._result.levels}
        if level not in levels:
            raise InputError(f"There are no totals by {level!r}. Use one of: {name_some(levels, 20)}.")
        return pd.DataFrame(levels[level].draws.T, columns=levels[level].labels, copy=True).rename_axis(
            "draw"
        )

    def to_xarray(self, units: bool = True) -> "xarray.Dataset":
        """The draws with ArviZ's dimensions. Without `units`, only those of the totals and fixed effects."""
        from ..results.dataset import to_dataset

        return to_dataset(self._result, read_as(SWITCH, units, "units"))

    def plot(self, kind: str | None = None) -> "Figure":
        """`kind` is a map (estimate, uncertainty, hidden, areas, polygons, grid, field), or else totals,
        validation or effects.
        """
        from ..reports.fit.figures import figure_of

        return figure_of(self._result, kind)

    def report(self, path: FilePath, overwrite: bool = False) -> Path:
        """Write the self-contained HTML report."""
        from ..reports.fit.report import write_report

        target = free_path(path, "report.html", overwrite)
        write_report(self._result, target)
        return target

    def __repr__(self) -> str:
        from ..reports.fit.summary import summary_text

        return summary_text(self._result)

    def _repr_html_(self) -> str:
        from ..reports.fit.summary import summary_html

        return summary_html(self._result)


class Prediction(ResultView):
    """Estimates for new units, cells or polygons."""

    def __init__(self, result: Result) -> None:
        self._result, self._fitted = result, result.fitted

    @property
    def calibration(self) -> pd.DataFrame | None:
        """The model's total, the official one and their ratio, for each calibrated zone."""
        return self._result.calibration

    @property
    def age_sex(self) -> pd.DataFrame | None:
        """A row for each total and group, if shares were given."""
        return self._result.age_sex


def free_path(path: FilePath, name: str, overwrite: bool) -> Path:
    """A folder stands for the file of this name in it."""
    target = Path(path).expanduser()
    target = target / name if target.is_dir() else target
    if not read_as(SWITCH, overwrite, "overwrite") and os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name, or pass overwrite=True.")
    return target

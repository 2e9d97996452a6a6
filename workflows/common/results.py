"""What `fit` and `predict` return."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError, Note, name_some
from ...files.output import atomic_file
from ...files.saved_fit import FILE_NAME
from ...models.draws.estimates import with_inputs
from ...models.draws.levels import ALL
from ...options.kinds import SWITCH
from ...options.option import read_as
from ...options.types import FilePath
from ...spde.inference.check import Check
from .fitted import Fitted, plain_arguments
from .outcome import Outcome

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from ...reports.fit.contents import Contents


class Results:
    """What a fit and a prediction have in common."""

    _fitted: Fitted
    _outcome: Outcome
    _arguments: dict[str, Any] | None = None  # of a prediction

    @property
    def units(self) -> pd.DataFrame:
        """One row for each unit, in input order. A prediction on rasters has None."""
        return self._outcome.units

    @property
    def totals(self) -> pd.DataFrame:
        """One row for the whole, and one for each name of each level."""
        return self._outcome.totals

    @property
    def notices(self) -> list[str]:
        """The advice of the fit's checks, then all that was assumed, adjusted or left out."""
        return list(dict.fromkeys([*self._fitted.check.advice, *self._outcome.notices]))

    def draws(self, rows: ArrayLike | slice | None = None) -> np.ndarray:
        """The (units, draws) people of the units at these positions, or of all."""
        if self._outcome.draws is None:
            raise InputError("The draws of cells are not kept. Use total_draws, with polygons for the area.")
        positions = np.arange(len(self.units))[slice(None) if rows is None else rows]  # type: ignore[index]
        return self._outcome.draws.at(np.atleast_1d(positions))

    def total_draws(self, level: str = ALL) -> pd.DataFrame:
        """A row for each draw and a column for each total. Draws are joint, so columns can be added."""
        levels = {level.name: level for level in self._outcome.levels}
        if level not in levels:
            raise InputError(f"There are no totals by {level!r}. Use one of: {name_some(levels, 20)}.")
        return pd.DataFrame(levels[level].draws.T, columns=levels[level].labels, copy=True).rename_axis(
            "draw"
        )

    def to_xarray(self, units: bool = True) -> "xarray.Dataset":
        """The draws with ArviZ's dimensions. Without `units`, only those of the totals and fixed effects."""
        from .dataset import to_dataset

        return to_dataset(self._fitted.model, self._outcome, read_as(SWITCH, units, "units"))

    def plot(self, kind: str | None = None) -> "Figure":
        """`kind` is estimate, uncertainty, hidden, polygons, grid, totals, validation, effects or field."""
        from ...reports.fit.figures import figure_of

        return figure_of(self._contents(), kind)

    def report(self, path: FilePath, overwrite: bool = False) -> Path:
        """Write the self-contained HTML report."""
        from ...reports.fit.report import report_page

        target = _free(path, "report.html", overwrite)
        page = report_page(self._contents()).html()
        with atomic_file(target) as partial:
            partial.write_text(page, encoding="utf-8", errors="replace")
        return target

    def _contents(self) -> "Contents":
        from ...reports.fit.contents import Contents

        fitted, outcome = self._fitted, self._outcome
        commands = {fitted.model.command: fitted.arguments}
        if self._arguments is not None:
            commands["predict"] = {"fit": FILE_NAME} | plain_arguments(self._arguments)
        predicted, of_fit = self._arguments is not None, [*fitted.notices, *fitted.model.notices]
        own = [notice for notice in outcome.notices if predicted or notice not in of_fit]
        contents = Contents(
            fit=fitted.model,
            check=fitted.check,
            pointwise=lambda: fitted.pointwise,
            effects=lambda: fitted.effects,
            field=lambda: fitted.field,
            totals=outcome.totals,
            draws=outcome.levels[0].draws.shape[1],
            units=outcome.units,
            buildings=outcome.buildings,
            places=outcome.places,
            outlines=outcome.outlines,
            overview=outcome.overview,
            calibration=outcome.calibration,
            notices=[*of_fit, *(notice for notice in own if isinstance(notice, Note))],
            cautions=[notice for notice in own if not isinstance(notice, Note)],
            commands=commands,
            level=outcome.levels[0].interval,
        )
        return contents.at_latest_time(outcome.times and outcome.times[0])

    def __repr__(self) -> str:
        from ...reports.fit.summary import summary_text

        return summary_text(self._contents())

    def _repr_html_(self) -> str:
        from ...reports.fit.summary import summary_html

        return summary_html(self._contents())


class Prediction(Results):
    """Estimates for new units, cells or polygons."""

    def __init__(self, fitted: Fitted, outcome: Outcome, arguments: dict[str, Any]) -> None:
        self._fitted, self._outcome, self._arguments = fitted, outcome, arguments

    @property
    def calibration(self) -> pd.DataFrame | None:
        """The model's total, the official one and their ratio, for each calibrated zone."""
        return self._outcome.calibration


class FitResults(Results):
    """All of a `Fit` but its calls of `predict`, which itself takes a fit."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @cached_property
    def _outcome(self) -> Outcome:  # type: ignore[override]
        model = self._fitted.model
        if grid := self._fitted.grid:
            return Outcome(
                grid.levels, overview=grid.overview, notices=[*self._fitted.notices, *grid.notices]
            )
        estimates = self._fitted.estimates
        notices = [*self._fitted.notices, *model.notices, *estimates.notices]
        if model.unit_draws.certain.all():
            notices.append(
                Note(
                    "Every unit is surveyed, so the estimates are the head counts and have no spread. Column "
                    "plug_in has the model's view; `popspde predict` estimates other units."
                )
            )
        buildings = model.frame[model.settings.buildings].to_numpy()
        labels = [*self._fitted.totals_by, *filter(None, [model.settings.time])]
        return Outcome(
            estimates.levels,
            with_inputs(estimates.units, model.frame, model.settings.buildings, labels),
            model.unit_draws,
            self._fitted.places,
            buildings,
            notices=notices,
            times=model.times_of(model.frame),
        )

    @property
    def parameters(self) -> pd.DataFrame:
        """One row for each parameter of each step. Slopes are for one sd of a covariate."""
        return self._fitted.model.parameters

    @property
    def effects(self) -> pd.DataFrame:
        """One row for each group's effect and each knot of a smooth curve, on the log scale."""
        return self._fitted.effects.copy()

    @property
    def check(self) -> Check:
        """`flags` are True where all is well; `advice` says what to do about the others; `passed` is all."""
        return self._fitted.check

    def save(self, path: FilePath, overwrite: bool = False) -> Path:
        """Write the file that `load_fit` and `predict` read."""
        target = _free(path, FILE_NAME, overwrite)
        self._fitted.save(target)
        return target


def _free(path: FilePath, name: str, overwrite: bool) -> Path:
    """A folder stands for the file of this name in it."""
    target = Path(path).expanduser()
    target = target / name if target.is_dir() else target
    if not read_as(SWITCH, overwrite, "overwrite") and os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name, or pass overwrite=True.")
    return target

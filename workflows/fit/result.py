"""What `fit`, `disaggregate` and `load_fit` return."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import Note
from ...files.saved_fit import FILE_NAME
from ...models.checks.merged_zones import validation_scores
from ...models.draws.zones import Zoning
from ...options.types import FilePath, TableSource
from ...results.fitted import Fitted
from ...results.result import Result
from ...spde.inference.check import Check
from ..views import Prediction, ResultView, free_path


class Fit(ResultView):
    """A fitted model, with its estimates for the units that it was given."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    @cached_property
    def _result(self) -> Result:  # type: ignore[override]
        return Result.of_fit(self._fitted)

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
        target = free_path(path, FILE_NAME, overwrite)
        self._fitted.save(target)
        return target

    def predict(self, units: TableSource | None = None, **arguments: Any) -> Prediction:
        """As `popspde.predict`, with this fit. Until it is saved, a fit to rasters reads its own again."""
        from ..predict.predict import predict

        if (grid := self._fitted.grid) and units is None and not arguments.get("rasters"):
            arguments = grid.own_cells() | arguments
        return predict(self, units, **arguments)

    def totals_for(self, by: Sequence[str] = (), **arguments: Any) -> pd.DataFrame:
        """Totals of the fitted units by other columns, or by the `polygons` of `predict`'s arguments.

        The warnings among `predict`'s notices are given as Python warnings.
        """
        prediction = self.predict(totals_by=by, **arguments)
        for notice in prediction.notices:
            if notice not in self.check.advice and not isinstance(notice, Note):
                warnings.warn(notice, stacklevel=2)
        return prediction.totals


class Disaggregation(Fit):
    """The people of each unit or cell, which add up to the zones' totals in every draw."""

    @property
    def _zoning(self) -> Zoning:
        zoning = self._fitted.model.method.zoning
        assert zoning is not None
        return zoning

    @property
    def mismatches(self) -> pd.DataFrame:
        """The zones and totals that lack each other, and the zones with people and no building."""
        return self._zoning.mismatches.copy()

    @property
    def validation(self) -> pd.DataFrame | None:
        """The errors of this model and of two peers on merged zones; None if there was no validation."""
        zones = self._zoning.validation
        return None if zones is None else validation_scores(zones)


def load_fit(path: FilePath) -> Fit:
    """Open a saved fit.

    Parameters
    ----------
    path : path
        The file fit.popspde, or the folder of results that holds it.

    Returns
    -------
    Fit
        The fit as it was saved. It gives the same estimates, and can predict other units.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> saved = popspde.fit(units, people="people", buildings="buildings", model="bhm").save("fit.popspde")
    >>> len(popspde.load_fit(saved).units)
    300
    """
    fitted = Fitted.load(path)
    return Disaggregation(fitted) if fitted.model.method.zoning else Fit(fitted)

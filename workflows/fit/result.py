"""What `fit` and `load_fit` return."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...options.types import FilePath, TableSource
from ..common.fitted import Fitted
from ..common.results import FitResults, Prediction


class Fit(FitResults):
    """A fitted model, with its estimates for the units that it was given."""

    def predict(self, units: TableSource | None = None, **arguments: Any) -> Prediction:
        """As `popspde.predict`, with this fit."""
        from ..predict.predict import predict

        return predict(self, units, **arguments)

    def totals_for(self, by: Sequence[str] = (), **arguments: Any) -> pd.DataFrame:
        """Totals of the fitted units by other columns, or by the `polygons` of `predict`'s arguments.

        What `predict` would put in its notices is warned of here.
        """
        result = self.predict(totals_by=by, **arguments)
        for notice in result._outcome.notices:
            warnings.warn(notice, stacklevel=2)
        return result.totals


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
    return Fit(Fitted.load(path))

"""Methods side by side, with their differences paired by unit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .baselines import ALL_BASELINES
from .held_out import HeldOut
from .scores import absolute_error, mean_with_error, score_predictions, weights_of

Array = np.ndarray
_LOSSES: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    "crps": lambda units: units["crps"],
    "mae": absolute_error,
}


class LossDifference(NamedTuple):
    """One method's mean loss minus another's."""

    mean: float
    se: float
    margin: float  # half the 95% interval

    @property
    def verdict(self) -> str:
        return "better" if self.mean < -self.margin else "worse" if self.mean > self.margin else "unclear"


class Comparison:
    """The held-out predictions that can be compared. A fold that no model could fit counts for no method."""

    def __init__(self, held: HeldOut, clusters: Array, level: float = 0.95) -> None:
        self.level = level  # of the intervals
        fitted = held.units.loc[~held.units["model"].isin(ALL_BASELINES), "fold"].unique()
        units, folds = (table[table["fold"].isin(fitted)] for table in (held.units, held.folds))
        self.totals, self.clusters = held.totals[held.totals["fold"].isin(fitted)], clusters
        self.units = {str(name): part for name, part in units.groupby("model", sort=False)}
        self.failed = (held.folds["failure"] != "").groupby(held.folds["model"], sort=False).sum()
        self.scores = pd.DataFrame({name: score_predictions(part) for name, part in self.units.items()}).T
        partial = set(folds.loc[folds["failure"] != "", "model"])
        self.ranked = [
            name for name in self.scores.sort_values("crps", kind="stable").index if name not in partial
        ]

    def best_baseline(self, loss: str = "crps") -> str:
        return str(self.scores.loc[[name for name in self.ranked if name in ALL_BASELINES], loss].idxmin())

    def difference(self, name: str, other: str, loss: str = "crps") -> LossDifference:
        """Over the units that both predicted."""
        differences = (_LOSSES[loss](self.units[name]) - _LOSSES[loss](self.units[other])).dropna()
        weights = weights_of(self.units[name]).loc[differences.index]
        return LossDifference(*mean_with_error(differences, self.clusters[differences.index], weights))

    def table(self) -> pd.DataFrame:
        """Best first. Methods that failed in some fold come last, scored on the folds that they finished."""
        rows = []
        for name in dict.fromkeys([*self.ranked, *self.failed.index]):
            row = {
                "model": name,
                "baseline": name in ALL_BASELINES,
                "failed_folds": self.failed[name],
                "units": 0,
            }
            if name in self.units:
                row |= {"units": len(self.units[name]), **self.scores.loc[name], **self._gaps(name)}
            rows.append(row)
        return pd.DataFrame(rows)

    def _gaps(self, name: str) -> dict[str, object]:
        gaps = {
            "crps_over_best": self.difference(name, self.ranked[0]),
            "crps_over_baseline": self.difference(name, self.best_baseline()),
            "mae_over_baseline": self.difference(name, self.best_baseline("mae"), "mae"),
        }
        columns: dict[str, object] = {}
        for column, difference in gaps.items():
            columns |= {column: difference.mean, f"{column}_se": difference.se}
        return columns | {
            "against_baseline": "" if name in ALL_BASELINES else gaps["crps_over_baseline"].verdict
        }

    def total_scores(self) -> pd.DataFrame:
        rows = []
        for level, totals in self.totals.groupby("level", sort=False):
            for name in dict.fromkeys([*self.ranked, *self.units]):
                own = totals[totals["model"] == name]
                scores = score_predictions(own)
                del scores["total_error"]
                missed, people = (own["mean"] - own["people"]).abs().sum(), own["people"].sum()
                scores["relative_error"] = missed / people if people else np.nan
                rows.append({"level": level, "model": name, "totals": len(own), **scores})
        return pd.DataFrame(rows)

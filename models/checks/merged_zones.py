"""The scores of a fit to zones' totals, when pairs of zones are merged and shared out again."""

from collections.abc import Iterator

import pandas as pd

from ...spde.inference.check import Finding
from .. import scores

METHODS = {"model": "This model", "buildings": "Shares by buildings", "forest": "Random forest"}
FEWEST_ZONES, FEWEST_TO_JUDGE = 6, 30
_MUCH_WORSE = 1.15


def validation_scores(zones: pd.DataFrame) -> pd.DataFrame:
    """For each method: its mean absolute error, that over the mean total, and the model's coverage."""
    totals = zones["total"]
    table = pd.DataFrame(
        {"method": list(METHODS), "mae": [scores.mae(zones[name], totals) for name in METHODS]}
    )
    held = scores.coverage(zones["lower"] - 0.5, zones["upper"] + 0.5, totals)
    return table.assign(relative_mae=table["mae"] / totals.mean(), coverage=pd.Series([held]))


def validation_findings(zones: pd.DataFrame | None) -> Iterator[Finding]:
    if zones is None or len(zones) < FEWEST_TO_JUDGE:
        return
    errors = validation_scores(zones).set_index("method")["mae"]
    yield (
        "as_good_as_shares_by_buildings",
        errors["model"] <= _MUCH_WORSE * errors["buildings"] + 0.5,
        "When zones were merged and shared out again, the model missed their totals by "
        f"{errors['model']:,.0f} people on average, and shares by buildings by only "
        f"{errors['buildings']:,.0f}. Use fewer covariates.",
    )

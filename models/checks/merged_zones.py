"""The scores of a fit to zones' totals, when pairs of zones are merged and shared out again."""

from collections.abc import Iterator

import pandas as pd

from ...spde.inference.check import Finding

METHODS = {"model": "This model", "buildings": "Shares by buildings", "forest": "Random forest"}
FEWEST_ZONES, FEWEST_TO_JUDGE = 6, 30
_MUCH_WORSE = 1.15


def validation_scores(zones: pd.DataFrame) -> pd.DataFrame:
    """For each method: its mean absolute error, that over the mean total, and the model's coverage."""
    errors = zones[list(METHODS)].sub(zones["total"], axis=0).abs().mean()
    held = zones["total"].between(zones["lower"] - 0.5, zones["upper"] + 0.5).mean()
    scores = {
        "mae": errors,
        "relative_mae": errors / zones["total"].mean(),
        "coverage": pd.Series({"model": held}),
    }
    return pd.DataFrame(scores, index=list(METHODS)).rename_axis("method").reset_index()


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

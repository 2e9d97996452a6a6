"""The scores of a fit to zones' totals, when pairs of zones are merged and shared out again."""

from collections.abc import Iterator

import pandas as pd
from scipy.special import stdtrit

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


def against_buildings(zones: pd.DataFrame) -> tuple[str, str]:
    """Better, worse or unclear, and a sentence. The parts of a merged zone share one error, so count once."""
    errors = zones[["model", "buildings"]].sub(zones["total"], axis=0).abs()
    errors = errors.groupby(zones["merged_zone"].to_numpy()).sum()
    gaps = errors["model"] - errors["buildings"]
    is_clear = abs(gaps.mean()) > stdtrit(len(gaps) - 1, 0.975) * gaps.sem() + 0.5
    word = "unclear" if not is_clear else "better" if gaps.mean() < 0 else "worse"
    share = gaps.sum() / max(errors["buildings"].sum(), 1)
    doubt = "" if is_clear else f", which {len(zones):,} zones cannot tell from chance"
    size = f"{abs(share):.0%} {'larger' if share > 0 else 'smaller'}"
    return word, f"Against shares by buildings: {word}. The model's error is {size}{doubt}."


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

"""Whether a fit's means and intervals can be trusted, judged on surveyed units left out one at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...spde.inference.check import Finding

_ENOUGH_SURVEYED = 30
_OTHER = "Compare the models with `popspde validate`."


def trust_findings(left_out: pd.DataFrame) -> Iterator[Finding]:
    """`left_out` is the table of `pointwise`, with a column `weight` whose mean is 1."""
    weight = left_out["weight"]
    count = len(left_out)
    yield (
        "enough_surveyed",
        count >= _ENOUGH_SURVEYED,
        f"Only {count} surveyed units have people. The estimates depend on the priors, and the checks are "
        "weak.",
    )
    covered = (weight * left_out["pit"].between(0.025, 0.975)).mean()
    yield (
        "intervals_cover",
        covered > 0.935 - 2.5 * np.sqrt(0.95 * 0.05 * (weight**2).mean() / count),
        f"The 95% intervals cannot be trusted: they hold only {covered:.0%} of the surveyed counts when each "
        f"unit is left out. {_OTHER}",
    )
    yield from _mean_findings(left_out[["people", "loo_mean", "loo_typical"]].mul(weight, axis=0))
    error = weight * (left_out["loo_typical"] - left_out["people"]).abs()
    naive = weight * (left_out["people"] - left_out["people"].median()).abs()
    yield (
        "beats_guessing",
        error.mean() < 1.05 * naive.mean() + 2 * (error - naive).sem() + 1e-6,
        f"The model predicts a left-out unit worse (mean error {error.mean():,.0f}) than guessing the "
        f"surveyed median does ({naive.mean():,.0f}). People may not be proportional to buildings, or "
        f"buildings may be hidden. {_OTHER}",
    )


def _mean_findings(left_out: pd.DataFrame) -> Iterator[Finding]:
    people, mean, typical = (left_out[name].sum() for name in ("people", "loo_mean", "loo_typical"))
    # The counts' own scatter sets the tolerance, since a failing model's would excuse any gap.
    scatter = min(left_out["people"].std(), (left_out["loo_mean"] - left_out["people"]).std())
    yield (
        "mean_matches_survey",
        abs(mean - people) < 0.05 * people + 3 * scatter * np.sqrt(len(left_out)),
        "The means and totals cannot be trusted: left out in turn, the surveyed units are given "
        f"{mean / people:.3g} times the people counted in them. {_OTHER}",
    )
    yield (
        "mean_near_plug_in",
        mean < 2 * typical,
        f"The mean is {mean / typical:.3g} times a typical draw, so it rests on rare, huge values and the "
        f"model is failing. For single units read the median; do not publish the totals. {_OTHER}",
    )

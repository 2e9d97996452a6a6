"""How well the published estimate, which is the mean, predicted counts that the model had not seen."""

import json
from collections import Counter
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...files.staging import RECORD
from ...files.tables import read_table
from ...models import scores
from ...models.checks.information import criteria
from ...models.checks.merged_zones import validation_scores
from ...models.data.units import PEOPLE
from ...models.draws.levels import ALL
from ...models.validation import Validation
from ...models.validation.scores import score_predictions, weights_of
from ...options.reading import ReadOptions
from ...options.types import FilePath
from ...reports.release.contents import HeldOutScores, Scores
from ...results.fitted import Fitted

_FEWEST_SCORED = 10  # units or totals; an average of fewer says too much about each


def own_scores(fitted: Fitted) -> Scores | None:
    """Of zones that were merged, or of units left out in turn.

    Neither has a bias to tell of, since the model's level is fitted to those very figures.
    """
    if zoning := fitted.model.method.zoning:
        if (zones := zoning.validation) is None:
            return None
        own = validation_scores(zones).iloc[0]
        return Scores(len(zones), own["relative_mae"], own["coverage"])
    if len(pointwise := fitted.pointwise) < _FEWEST_SCORED:
        return None
    error = _relative_mae(pointwise["loo_mean"], pointwise)
    return Scores(len(pointwise), error, criteria(pointwise)["pit_coverage"])


def _relative_mae(means: pd.Series, units: pd.DataFrame) -> float:
    weights = weights_of(units)
    return scores.mae(means, units["people"], weights) / scores.mean(units["people"], weights)


def held_out_scores(source: Validation | FilePath, fitted: Fitted, notices: list[str]) -> HeldOutScores:
    """From the results of `validate`, which must be of this fit's model and survey."""
    if isinstance(source, Validation):
        units, totals, split, level = source.units, source.total_scores, source.scheme, source._level
    else:
        units, totals, split, level = _read(source)
    model = fitted.model.settings.model
    held, units = units["fold"].nunique(), units[units["model"] == model]
    if len(units) < _FEWEST_SCORED or units["fold"].nunique() < held:
        raise InputError(
            f"--validation must have scores of the model {model} in every fold, and for at least "
            f"{_FEWEST_SCORED} units. Run `popspde validate` with the fit's flags and --models {model}."
        )
    if Counter(units["people"].round(3)) - Counter(fitted.model.evidence.counts[PEOPLE].round(3)):
        raise InputError(
            "--validation holds out head counts that this fit does not have, so it is of another survey. Run "
            "`popspde validate` on the fit's table, with the fit's flags."
        )
    if not (of_areas := "groups of" in split or "square blocks" in split):
        notices.append(
            "--validation did not hold out whole areas, so its errors are too small for places far from the "
            "survey. Run `popspde validate` with --by LEVEL, or with --scheme spatial."
        )
    found = score_predictions(units)
    totals = totals[(totals["model"] == model) & (totals["level"] != ALL)]
    return HeldOutScores(
        Scores(len(units), _relative_mae(units["mean"], units), found["coverage"], level),
        found["total_error"],
        of_areas,
        {
            row["level"]: Scores(int(row["totals"]), row["relative_error"], row["coverage"], level)
            for row in totals[totals["totals"] >= _FEWEST_SCORED].to_dict("records")
        },
    )


def _read(source: FilePath) -> tuple[pd.DataFrame, pd.DataFrame, str, float]:
    folder = Path(source).expanduser()
    try:
        record = json.loads((folder / RECORD).read_bytes())
        split, level = str(record["split"]), float(record["settings"].get("level", 0.95))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"--validation: {source} is not a folder written by `popspde validate`.") from None
    units, totals = (
        read_table(
            folder / name, text=text, numeric=numeric, optional=["weight"], options=ReadOptions(missing=())
        ).frame
        for name, text, numeric in (
            (
                "held_out_units.csv",
                ["model", "fold"],
                ["people", "mean", "median", "lower", "upper", "crps", "weight"],
            ),
            ("total_scores.csv", ["model", "level"], ["totals", "relative_error", "coverage"]),
        )
    )
    return units, totals, split, level

"""All the checks that judge a fit by its survey."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...spde.inference.check import Finding
from ..data.settings import ModelSettings
from ..data.units import BUILDINGS, FEWEST_SURVEYED, PEOPLE, TIME, WEIGHTS, Preprocessor
from ..data.weights import RatioEstimate, ratio_estimate, unsurveyed_weights
from ..method import Method
from ..registry import MODELS
from .coverage import balance_finding, distance_finding
from .pointwise import pointwise
from .totals import area_finding, design_finding, plausibility_finding, precision_finding
from .trust import trust_findings

Array = np.ndarray
_JUDGED = 4000  # surveyed units with people, at most


class Predicted(NamedTuple):
    """What a fit says of its own table. The first two leave out any undercount."""

    plug_in: Array  # as if no unit were surveyed
    means: Array
    total_mean: float
    total_sd: float


def latest_rows(table: pd.DataFrame) -> Array:
    """Totals are judged at the latest time, where there are times."""
    return np.flatnonzero(table[TIME] == table[TIME].max()) if TIME in table else np.arange(len(table))


def design_estimate(table: pd.DataFrame) -> RatioEstimate | None:
    """None if too few units were surveyed at the latest time."""
    people, buildings, weights = (
        table[name].to_numpy()[latest_rows(table)] for name in (PEOPLE, BUILDINGS, WEIGHTS)
    )
    enough = np.count_nonzero(~np.isnan(people)) >= FEWEST_SURVEYED
    return ratio_estimate(people, buildings, weights) if enough else None


def survey_findings(
    method: Method, table: pd.DataFrame, preprocessor: Preprocessor, predicted: Predicted
) -> Iterator[Finding]:
    part, own, rows = method.judged(table)
    yield from _left_out_findings(part, own, preprocessor, predicted.plug_in[rows])
    latest, covariates = latest_rows(table), preprocessor.among(method.steps["people"].terms.covariates)
    design, means = design_estimate(table), predicted.means[latest]
    if design:
        yield design_finding(float(means.sum()), design)
    yield precision_finding(predicted.total_mean, predicted.total_sd)
    yield plausibility_finding(table, predicted.means)
    if design:
        yield from _coverage_findings(table.iloc[latest], preprocessor.settings, covariates, means)


def _left_out_findings(
    method: Method, table: pd.DataFrame, preprocessor: Preprocessor, plug_in: Array
) -> Iterator[Finding]:
    people = table[PEOPLE].to_numpy()
    surveyed, weights = ~np.isnan(people), np.zeros(len(table))
    weights[surveyed] = unsurveyed_weights(table[WEIGHTS].to_numpy(), surveyed)
    # A failing model's means can be astronomical; their squares must stay finite.
    left_out = pointwise(method, table, most=_JUDGED, criteria=False).clip(upper=1e100)
    rows = left_out["position"].to_numpy().astype(int)
    yield from trust_findings(method, table, left_out.assign(weight=weights[rows] / weights[rows].mean()))

    empty = np.flatnonzero(people == 0)[:: -(-np.count_nonzero(people > 0) // _JUDGED)]
    means = np.r_[left_out["loo_mean"] * method.peopled_chance(table, rows), plug_in[empty]]
    judged, groups = np.r_[rows, empty], [name for names in preprocessor.groups.values() for name in names]
    yield area_finding(
        table.iloc[judged], list(dict.fromkeys(groups)), means.clip(max=1e100), weights[judged]
    )


def _coverage_findings(
    table: pd.DataFrame, settings: ModelSettings, covariates: list[str], means: Array
) -> Iterator[Finding]:
    weights = unsurveyed_weights(table[WEIGHTS].to_numpy(), table[PEOPLE].notna().to_numpy())
    yield distance_finding(table, covariates, means)
    if "weights" not in MODELS[settings.model].options:
        used, advice = np.ones(len(weights)), "This model takes no survey weights: use one that does."
    elif settings.weights:
        used, advice = weights, "The weights do not even this out: check them."
    else:
        used, advice = weights, "If the survey has weights, give them with --weights."
    yield balance_finding(table, covariates, used, advice)

"""The checks of a model, by its surveyed units left out in turn, and those of the rows that it estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...spde.inference.check import Finding
from ..data.units import BUILDINGS, FEWEST_SURVEYED, PEOPLE, TIME, WEIGHTS, Preprocessor
from ..data.weights import RatioEstimate, ratio_estimate, unsurveyed_weights
from ..method import Method
from .coverage import balance_finding, distance_finding, range_finding
from .estimated import Estimated
from .influence import influence_finding
from .pointwise import pointwise
from .totals import area_finding, design_finding, plausibility_finding, precision_finding
from .trust import trust_findings

Array = np.ndarray
_JUDGED = 4000  # surveyed units with people, at most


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


def left_out_findings(
    method: Method, counts: pd.DataFrame, preprocessor: Preprocessor, plug_in: Array
) -> Iterator[Finding]:
    """`plug_in` has the estimate of each row of `counts`, as if none were surveyed."""
    method, table, positions = method.judged(counts)
    people = table[PEOPLE].to_numpy()
    surveyed, weights = ~np.isnan(people), np.zeros(len(table))
    weights[surveyed] = unsurveyed_weights(table[WEIGHTS].to_numpy(), surveyed)
    # A failing model's means can be astronomical; their squares must stay finite.
    left_out = pointwise(method, table, most=_JUDGED, criteria=False).clip(upper=1e100)
    rows = left_out["position"].to_numpy().astype(int)
    yield from trust_findings(left_out.assign(weight=weights[rows] / weights[rows].mean()))

    expected = plug_in[positions] if method.zoning is None else np.full(len(table), np.nan)
    expected = np.where(people > 0, expected, np.nan)
    expected[rows] = left_out["loo_typical"]
    yield influence_finding(table.index, people, expected, weights)

    empty = np.flatnonzero(people == 0)[:: -(-np.count_nonzero(people > 0) // _JUDGED)]
    means = np.r_[left_out["loo_mean"] * method.peopled_chance(table, rows), plug_in[positions[empty]]]
    judged, groups = np.r_[rows, empty], [name for names in preprocessor.groups.values() for name in names]
    yield area_finding(
        table.iloc[judged], list(dict.fromkeys(groups)), means.clip(max=1e100), weights[judged]
    )


def compared_columns(method: Method, preprocessor: Preprocessor, cells: bool) -> list[str]:
    """Those in which rows may be unlike the survey. A cell's buildings are no match for a unit's."""
    return [BUILDINGS] * (cells == method.on_cells) + preprocessor.among(
        method.steps["people"].terms.covariates
    )


def estimate_findings(
    method: Method, table: pd.DataFrame, preprocessor: Preprocessor, estimated: Estimated
) -> Iterator[Finding]:
    """`table` is the fitted one. The means leave out any undercount, as the head counts do."""
    step, whole = method.steps["people"], method.evidence(table)
    seen, evidence, latest, has_survey = table, whole, estimated, bool(len(whole.counts))
    if TIME in table:  # Only a survey of the same time can stand for the rows.
        latest = estimated.take(latest_rows(estimated.table))
        at_time = table[table[TIME] == latest.table[TIME].iloc[0]]
        if has_survey := at_time[PEOPLE].count() >= FEWEST_SURVEYED:
            seen, evidence = at_time, method.evidence(at_time)
    columns = compared_columns(method, preprocessor, estimated.of_cells)
    yield range_finding(step, table, whole, estimated)
    if has_survey and not estimated.calibrated:
        yield design_finding(evidence.counts, latest)
    yield precision_finding(estimated.total_mean, estimated.total_sd)
    if len(whole.counts):
        yield plausibility_finding(whole.counts, estimated)
    yield distance_finding(seen, evidence, latest, columns)
    if has_survey and BUILDINGS in columns:
        settings = preprocessor.settings
        if "weights" not in settings.entry.options:
            advice = "This model takes no survey weights: use one that does."
        elif settings.weights:
            advice = "The weights do not even this out: check them."
        else:
            advice = "If the survey has weights, give them with --weights."
        yield balance_finding(seen, evidence, latest, columns, settings.weighted, advice)

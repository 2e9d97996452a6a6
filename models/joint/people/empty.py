"""The probability that a unit has no people: a logistic regression with groups and a field."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data.covariates import independent_columns
from ...data.units import PEOPLE
from ...method import Task
from ...step import Step
from ..columns import EXPECTED_LOGS, HIDDEN_CHANCE, NO_BUILDINGS

Array = np.ndarray
_FEWEST_EMPTY, _FEWEST_FOR_FIELD = 3, 10
_SLOPE_SDS = {NO_BUILDINGS: 4.0, EXPECTED_LOGS: 1.5, HIDDEN_CHANCE: 1.5}
_OTHER_SLOPE_SD = 0.5
_EFFECT_PRIOR = (4.0, 0.05)  # A whole area may be empty, which takes a large effect on the logit scale.


def fit_empty(task: Task, table: pd.DataFrame, covariates: list[str], weights: Array) -> Step | None:
    """For the surveyed rows. None if few are empty."""
    empty = (table[PEOPLE] == 0).to_numpy(dtype=float)
    count = np.minimum(weights, 1) @ empty
    if count < _FEWEST_EMPTY:
        return None
    names = independent_columns(table, [*_SLOPE_SDS, *covariates])[: len(table) - 3]
    terms = task.terms("chances", names, task.settings.groups)
    terms = replace(
        terms,
        slope_sds={name: _SLOPE_SDS.get(name, _OTHER_SLOPE_SD) for name in names},
        bounded=names,
        priors="pc",
        range_prior=terms.range_prior if count >= _FEWEST_FOR_FIELD else None,
        group_sd_prior=_EFFECT_PRIOR,
        field_sd_prior=_EFFECT_PRIOR,
    )
    return Step.of(terms, table, empty, task.mesh, weights).infer(integrate=False)

"""Check a method's answer, and score it against the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError, name_some
from ...labels import label_codes, label_keys
from ...models.draws import estimates
from ...models.draws.units import GivenDraws
from ...models.scores import accuracy, coverage, width
from ..interface import Estimate


def complete(answer: Estimate | ArrayLike, table: pd.DataFrame) -> Estimate:
    """The answer with checked arrays in the table's order, and with the intervals that its draws imply."""
    if answer is None:
        raise InputError("The method returned nothing. Return an Estimate, or the people of each unit.")
    estimate = answer if isinstance(answer, Estimate) else Estimate(answer)
    if (estimate.lower is None) != (estimate.upper is None):
        raise InputError("The method gave only one of lower and upper. Give both or neither.")
    if estimate.draws is not None and not callable(estimate.draws):
        estimate = _from_draws(estimate, table)
    columns = {
        name: _column(name, values, table.index)
        for name in ("people", "lower", "upper", "hidden_chance")
        if (values := getattr(estimate, name)) is not None or name == "people"
    }
    if "lower" in columns and (crossed := (columns["lower"] > columns["upper"]).sum()):
        raise InputError(f"The method's lower is above its upper in {crossed:,} units.")
    return replace(estimate, **columns)  # type: ignore[arg-type]


def _column(name: str, values: ArrayLike | None, index: pd.Index) -> np.ndarray:
    if isinstance(values, pd.Series) and len(values) == len(index) and index.isin(values.index).all():
        values = values.reindex(index)
    array = np.asarray(values, dtype=float)
    if array.shape != (len(index),):
        raise InputError(
            f"The method's {name} has shape {array.shape}. It needs one value for each of the "
            f"{len(index):,} units, surveyed or not."
        )
    if (bad := np.flatnonzero(~np.isfinite(array))).size:
        raise InputError(f"The method's {name} is missing or infinite at positions {name_some(bad)}.")
    return array


def _from_draws(estimate: Estimate, table: pd.DataFrame) -> Estimate:
    draws = np.asarray(estimate.draws)
    if draws.ndim != 2 or len(draws) != len(table) or draws.shape[1] < 2 or not np.isfinite(draws).all():
        raise InputError(
            f"The method's draws have shape {draws.shape}. They must be finite, with a row for each of the "
            f"{len(table):,} units and a column for each draw."
        )
    found = estimates.estimate(
        GivenDraws(draws.__getitem__, len(draws)), table, np.arange(len(table)), ["province"]
    )
    if estimate.lower is None:
        estimate = replace(estimate, lower=found.units["lower"], upper=found.units["upper"])
    given = estimate.totals
    return replace(estimate, draws=draws.__getitem__, totals=found.totals if given is None else given)


def facts(table: pd.DataFrame) -> dict[str, float]:
    """What holds of a scenario whatever the method."""
    return {
        "true_total": float(table["true_people"].sum()),
        "observed_total": float(table["people"].sum()),
        "unsurveyed_units": float(table["people"].isna().sum()),
        "hidden_share": float(table["true_hidden"].mean()),
    }


def score(estimate: Estimate, table: pd.DataFrame) -> dict[str, float]:
    """The metrics of a `complete` estimate. One that is undefined is left out."""
    people, truth = np.asarray(estimate.people), table["true_people"].to_numpy(dtype=float)
    unseen, total = table["people"].isna().to_numpy(), people.sum()
    scores = _accuracy(people, truth) | {"total": total}
    if total > 0:
        scores["error_rate"] = abs(total - truth.sum()) / total
    if estimate.hidden_chance is not None:
        scores["flagged_hidden"] = np.mean(np.asarray(estimate.hidden_chance) > 0.5)
    if unseen.any():
        scores |= {
            f"{name}_unsurveyed": value for name, value in _accuracy(people[unseen], truth[unseen]).items()
        }
    if unseen.any() and estimate.lower is not None:
        lower, upper = np.asarray(estimate.lower)[unseen], np.asarray(estimate.upper)[unseen]
        scores["interval_coverage"] = coverage(lower, upper, truth[unseen])
        scores["interval_width"] = width(lower, upper)
    if estimate.totals is not None:
        scores |= _total_scores(estimate.totals, table["province"], truth, unseen)
    return {name: float(value) for name, value in scores.items() if np.isfinite(value)}


def _accuracy(people: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    scores = accuracy(people, truth)
    scores["abs_bias"] = abs(scores["bias"])
    return {name: value for name, value in scores.items() if not np.isnan(value)}


def _total_scores(
    totals: pd.DataFrame, provinces: pd.Series, truth: np.ndarray, unseen: np.ndarray
) -> dict[str, float]:
    if absent := [name for name in ("level", "name", "lower", "upper") if name not in totals]:
        raise InputError(f"The method's totals lack the columns {name_some(absent)}.")
    scores = {}
    for lower, upper in totals.loc[totals["level"] == "all", ["lower", "upper"]].to_numpy(dtype=float):
        scores = {"total_lower": lower, "total_upper": upper}
        if unseen.any():
            scores["total_coverage"] = lower <= truth.sum() <= upper
    given = totals[totals["level"] == "province"]
    if len(given) and unseen.any():
        # A province that was wholly surveyed has nothing left to cover.
        codes, keys, _ = label_codes(provinces)
        partial = np.bincount(codes, unseen) > 0
        bounds = (
            given[["lower", "upper"]].set_axis(label_keys(given["name"])).reindex(pd.Index(keys)[partial])
        )
        if len(absent_names := bounds.index[bounds.isna().any(axis=1)]):
            raise InputError(f"The method's totals lack the provinces {name_some(sorted(absent_names))}.")
        true, (lower, upper) = np.bincount(codes, truth)[partial], bounds.to_numpy(dtype=float).T
        scores["province_coverage"] = coverage(lower, upper, true)
    return scores

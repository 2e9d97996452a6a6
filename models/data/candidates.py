"""Which columns of a table may serve as covariates when none is named."""

import re
from collections import defaultdict
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ...errors import Note, name_some
from ...spde.columns import numbers
from .auxiliary import FEWEST_PROXY_VALUES
from .covariates import known_mainly_in_survey
from .settings import ModelSettings

_CODE_WORDS = {
    "id",
    "fid",
    "gid",
    "uid",
    "objectid",
    "code",
    "geocode",
    "pcode",
    "key",
    "no",
    "fold",
    "index",
}
_COMMON_WORDS = {"total", "count", "number", "mean", "unit", "area"}
_TOO_LIKE_PEOPLE = 0.85
_LIKE_PEOPLE, _LIKE_BUILDINGS = 0.6, 0.4  # rank correlations of a proxy
_MOST_GAPS = 0.5


def _words(name: str) -> set[str]:
    return set(re.split(r"[^a-z]+", name.lower()))


def _is_code(name: str, values: np.ndarray) -> bool:
    if (values != np.floor(values)).any():
        return False
    distinct = len(np.unique(values))
    numbered = values.min() == 1 and distinct >= 3 and distinct >= 0.8 * values.max()
    return bool(numbered or _CODE_WORDS & _words(name))


def _correlation(left: np.ndarray, right: np.ndarray) -> float:
    return float(np.corrcoef(left, right)[0, 1]) if len(left) > 2 and left.std() and right.std() else 0.0


def _objection_to_gaps(values: np.ndarray, people: np.ndarray, settings: ModelSettings) -> str | None:
    if np.isinf(values).any():
        return "have infinite values"
    if np.isnan(values).any() and not settings.entry.adapts_covariates:
        return "have missing values"
    if np.isnan(values).mean() > _MOST_GAPS or known_mainly_in_survey(values, ~np.isnan(people)):
        return "are empty in most units, or in most unsurveyed ones,"
    return None


def _follows_people(values: np.ndarray, people: np.ndarray, buildings: np.ndarray) -> bool:
    """Whether a column looks like a count that could be a proxy."""
    known = ~np.isnan(values)
    if not np.isfinite(values[known]).all() or (values[known] % 1).any() or (values < 0).any():
        return False
    both = known & ~np.isnan(people)
    beside = both.sum() >= FEWEST_PROXY_VALUES
    other, least = (people, _LIKE_PEOPLE) if beside else (buildings, _LIKE_BUILDINGS)
    rows = known & ~np.isnan(other)
    ranks = (pd.Series(part[rows]).rank().to_numpy() for part in (values, other))
    return bool(np.count_nonzero(values > 0) >= FEWEST_PROXY_VALUES and _correlation(*ranks) > least)


def _objection(name: str, values: np.ndarray, people: np.ndarray, places: list[np.ndarray]) -> str | None:
    known = ~np.isnan(values)
    values, people, places = values[known], people[known], [place[known] for place in places]
    surveyed = ~np.isnan(people)
    if not surveyed.any() or not np.ptp(values[surveyed]):
        return "do not vary among the surveyed units"
    if _is_code(name, values):
        return "look like codes"
    if any(abs(_correlation(values, place)) > 0.9999 for place in places):
        return "repeat a coordinate"
    ranks = (pd.Series(part[surveyed]).rank().to_numpy() for part in (values, people))
    if (
        (values == np.floor(values)).all()
        and surveyed.sum() >= 30
        and _correlation(*ranks) > _TOO_LIKE_PEOPLE
    ):
        return "look like another count of the same people"
    return None


def candidate_covariates(
    frame: pd.DataFrame, settings: ModelSettings, people: np.ndarray, taken: set[str]
) -> tuple[list[str], list[str]]:
    """The candidates, and notices of the numeric columns that were passed over."""
    places = [numbers(frame, name) for name in (settings.x, settings.y) if name]
    telling = {word for word in _words(settings.people) - _COMMON_WORDS if len(word) > 3}
    buildings = numbers(frame, settings.buildings, may_be_missing=True)
    usable, proxies = list[str](), list[str]()
    passed_over: dict[str, list[str]] = defaultdict(list)
    for name, column in frame.items():
        if not isinstance(name, str) or name in taken or not pd.api.types.is_numeric_dtype(column):
            continue
        if any(name == pattern or fnmatchcase(name.lower(), pattern.lower()) for pattern in settings.exclude):
            continue
        values = column.to_numpy(dtype=float, na_value=np.nan)
        objection = _objection_to_gaps(values, people, settings) or _objection(name, values, people, places)
        if not objection and telling & _words(name):
            objection = "are named like the head count, and may come from it,"
        if objection and _follows_people(values, people, buildings):
            proxies.append(name)
        else:
            (passed_over[objection] if objection else usable).append(name)
    notices: list[str] = [
        Note(f"Columns that {objection} were not tried as covariates: {name_some(names, 12)}.")
        for objection, names in passed_over.items()
    ]
    if proxies:
        notices.append(
            f"These columns look like counts that follow people, and were not tried as covariates: "
            f"{name_some(proxies, 12)}. If they count households, dwellings or the like, use them with "
            f"--proxies {','.join(proxies)}."
        )
    return usable, notices

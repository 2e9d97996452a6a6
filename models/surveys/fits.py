"""Every estimator's total for every group of people, with its intervals and its precision."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...errors import InputError
from .intervals import INTERVALS, Total
from .results import EVERYONE
from .roofs import FrameTotals, roof_replicates, roof_total
from .sample_size import relative_margin, size_for_precision
from .tsquare import Distances, tsquare_replicates, tsquare_total

_MARGINS = (0.2, 0.1, 0.05)
# By group and estimator: the total and its bootstrap replicates.
Fits = Mapping[tuple[str, str], tuple[Total, np.ndarray]]


def require_answers(group: str, answers: int) -> None:
    if answers < 2:
        whose = "" if group == EVERYONE else f" for subgroup {group!r}"
        raise InputError(f"An interval needs counts{whose} in at least 2 rows, and there are {answers}.")


def fit_roofs(
    counts: pd.DataFrame, areas: pd.Series | None, scale: FrameTotals, replicates: int, seed: int
) -> Fits:
    """`counts` has a column for each group, and is missing where a roof gave no answer."""
    fits = {}
    for group, column in counts.items():
        answered = column.notna()
        require_answers(group, int(answered.sum()))
        people, measured = column[answered].to_numpy(), None if areas is None else areas[answered].to_numpy()
        for name, drawn in roof_replicates(
            people, scale, measured, replicates, np.random.default_rng(seed)
        ).items():
            fits[group, name] = roof_total(people, scale, measured if name == "area" else None), drawn
    return fits


def fit_tsquare(
    counts: list[pd.DataFrame], walked: Distances, area: float, replicates: int, seed: int
) -> Fits:
    """`counts` are those of the first houses and of the second, with a column for each group."""
    fits = {}
    for group in counts[0]:
        people = np.column_stack([house[group] for house in counts])
        require_answers(group, int(np.isfinite(people).any(axis=1).sum()))
        for name, drawn in tsquare_replicates(
            walked, area, people, replicates, np.random.default_rng(seed)
        ).items():
            fits[group, name] = tsquare_total(walked, area, name, people), drawn
    return fits


def total_if_occupied(estimate: float, people: pd.Series, missing: int) -> float:
    """The estimate if each roof without an answer held the mean count of the occupied roofs."""
    filled = (people.sum() + missing * people[people > 0].mean()) / (len(people) + missing)
    return estimate * filled / people.mean()


def interval_table(fits: Fits, level: float) -> pd.DataFrame:
    return pd.DataFrame(
        [
            (*key, kind, share, total.size, total.estimate, total.se, *total.interval(kind, share, drawn))
            for key, (total, drawn) in fits.items()
            for kind in INTERVALS
            for share in sorted({0.5, 0.95, level})
        ],
        columns=["group", "estimator", "interval", "level", "size", "estimate", "se", "lower", "upper"],
    )


def precision_table(
    total: Total, population: int | None, level: float
) -> tuple[pd.DataFrame, dict[str, int]]:
    """The margin at other sample sizes, and the sizes for some usual margins."""
    if total.se == 0:
        return pd.DataFrame({"size": [total.size], "margin": [0.0]}), {}
    spread = total.se / total.estimate / np.sqrt((1 - total.size / (population or np.inf)) / total.size)
    needed = {str(margin): size_for_precision(spread, margin, population, level) for margin in _MARGINS}
    most = min(population or np.inf, max(2 * total.size, *needed.values()))
    sizes = np.unique([*np.geomspace(min(10, total.size), most, 40).round(), total.size]).astype(int)
    margins = [relative_margin(spread, size, population, level) for size in sizes]
    return pd.DataFrame({"size": sizes, "margin": margins}), needed

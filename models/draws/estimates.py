"""The table of unit estimates and the table of totals, from one pass over the draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, Note, name_rows, name_some
from ..checks.influence import dominant_rows
from .levels import ALL, UNNAMED, group_columns, level_names
from .summaries import SUMMARY_COLUMNS
from .totals import Level, gather, members_of, totals_table
from .units import UnitDraws

_LARGEST_MEAN_OVER_MEDIAN = 1.25
_OF_A_GEOPACKAGE = ("geometry", "geom", "fid")


@dataclass(frozen=True)
class Estimates:
    units: pd.DataFrame
    levels: list[Level]  # the draws behind `totals`; the whole comes first
    notices: list[str]

    @cached_property
    def totals(self) -> pd.DataFrame:
        return totals_table(self.levels)

    @property
    def whole(self) -> tuple[float, float]:
        return self.levels[0].first_moments()


def estimate(
    draws: UnitDraws,
    frame: pd.DataFrame,
    ids: np.ndarray,
    totals_by: Sequence[str],
    times: tuple[np.ndarray, list[str]] | None = None,
    far: np.ndarray | None = None,
    buildings: np.ndarray | None = None,
) -> Estimates:
    """`times` are each row's time, as a number, and the times' names. Every total is then of one time.

    `far` is as `PopulationFit.far_rows` gives it. Give `buildings` if `plug_in` may follow a count.
    """
    pairs = []
    for name in dict.fromkeys([ALL, *([totals_by] if isinstance(totals_by, str) else totals_by)]):
        codes, names = level_names(frame, name)
        if len(set(names)) < len(names):
            raise InputError(f"Two totals of {name} would have the same name. Rename one of them.")
        at_times = None
        if times is not None:
            present, codes = np.unique(times[0] * len(names) + codes, return_inverse=True)
            at_times = [times[1][at] for at in present // len(names)]
            names = [names[at] for at in present % len(names)]
        level = replace(Level.empty(name, names, draws.count), times=at_times)
        pairs.append((level, members_of(codes, len(names))))
    summaries, levels = gather(draws, pairs, summarise=True, far=far), [level for level, _ in pairs]
    head = {"id": ids, "surveyed": draws.surveyed, "plug_in": draws.plug_in}
    units = pd.DataFrame(
        head | dict(zip(SUMMARY_COLUMNS, summaries.T, strict=True)) | draws.extras, index=frame.index
    )
    unnamed = [level.name for level in levels if any(UNNAMED in name for name in level.names)]
    notices = _dominant_count_notices(units, pairs, buildings)
    if unnamed:
        notices.append(Note(f"Some units have no {name_some(unnamed)}. They are totalled under {UNNAMED}."))
    mean, median = levels[0].draws[0].mean(), np.median(levels[0].draws[0])
    if not mean <= _LARGEST_MEAN_OVER_MEDIAN * median and median > 0:
        notices.append(
            f"The total's mean is {mean / median:.3g} times its median, so it rests on a few huge draws and "
            "cannot be trusted. Read the median and the interval, and try a simpler model or a larger "
            "survey."
        )
    return Estimates(units, levels, notices)


def _dominant_count_notices(
    units: pd.DataFrame, pairs: Sequence[tuple[Level, csr_array]], buildings: np.ndarray | None
) -> list[str]:
    """No grade is lowered for these, since a release would then show where one unit's count is large."""
    means, expected = units["mean"].to_numpy(), units["plug_in"].where(units["surveyed"]).to_numpy()
    if buildings is not None and (built := buildings > 0).any():
        by_rate = np.median(means[built] / buildings[built]) * np.maximum(buildings, np.nanmedian(buildings))
        expected = np.where(units["surveyed"], expected, by_rate)
    found, areas = np.zeros(len(units), dtype=bool), list[str]()
    for level, members in pairs:
        rows, labels = dominant_rows(means, expected, members.indices), level.labels
        found |= rows
        areas += [labels[at] for at in np.unique(members.indices[rows])]
    said = (
        f"In {name_rows(units.index[found])}, a count gives over five times the expected people, and over a "
        f"fifth of the total of {name_some(areas)}. Check every count of that unit, and its buildings."
    )
    return [said] * bool(found.any())


def with_inputs(
    units: pd.DataFrame, frame: pd.DataFrame, buildings: str, totals_by: Sequence[str]
) -> pd.DataFrame:
    """The estimates, then the buildings and the labels of the totals, from the input table `frame`.

    A name that is taken gains `_input`. Case does not tell names apart, since it does not in a GeoPackage.
    """
    labels = [name for level in totals_by if level != ALL for name in group_columns(level, frame.columns)]
    taken, added = {name.lower() for name in (*units.columns, *_OF_A_GEOPACKAGE)}, {}
    for name in dict.fromkeys([buildings, *labels]):
        free = name
        while free.lower() in taken or (free != name and free in frame):
            free += "_input"
        taken.add(free.lower())
        added[free] = frame[name].array
    return pd.concat([units, pd.DataFrame(added, index=units.index)], axis=1)

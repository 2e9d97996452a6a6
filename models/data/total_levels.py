"""Levels that are to be totalled. Their areas may differ, so a model can give each an effect."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ..draws.levels import ALL, UNNAMED, group_columns, group_names, has_group

Array = np.ndarray


class TotalLevels:
    """Unlike a group, a level may be absent from a new table. Each row then takes its nearest unit's area."""

    def __init__(self, names: Sequence[str], fitted: pd.DataFrame, places: Array | None) -> None:
        self.names, self._places = list(names), places
        self._areas = {name: _areas(fitted, name) for name in names}

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._places)

    def columns(self, frame: pd.DataFrame, places: Array | None) -> dict[str, pd.Categorical]:
        given = [name for name in self.names if has_group(frame, name)]
        columns = {name: _areas(frame, name) for name in given}
        if absent := [name for name in self.names if name not in given]:
            if places is None:
                return columns | dict.fromkeys(absent, pd.Categorical([UNNAMED] * len(frame)))
            nearest = self._tree.query(places)[1]
            columns |= {name: self._areas[name][nearest] for name in absent}
        return columns


def _areas(frame: pd.DataFrame, level: str) -> pd.Categorical:
    codes, names = group_names(frame, level)
    return pd.Categorical(names)[codes]


def levels_with_effects(
    frame: pd.DataFrame, levels: Sequence[str], groups: Collection[str], in_use: Collection[str | None]
) -> list[str]:
    """Those that divide the units in a new way, and whose areas hold several units."""
    divisions, kept = [group_names(frame, group)[0] for group in groups], list[str]()
    for level in levels:
        if level != ALL and {level, *group_columns(level, frame.columns)}.isdisjoint(in_use):
            codes, names = group_names(frame, level)
            if 1 < len(names) <= len(frame) / 2 and not any((codes == other).all() for other in divisions):
                divisions, kept = [*divisions, codes], [*kept, level]
    return kept

"""Each footprint counts once, with all its roof, where its centroid falls."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...files.geo.vectors import read_shapes
from ...files.tables import ReadOptions, TableSource, about
from .shapes import centres, square_metres


class Footprints:
    """The centre and roof area of every building, and why any of them was not counted."""

    def __init__(self, buildings: pd.DataFrame, notices: list[str]) -> None:
        self.buildings, self.notices, self.read = buildings, notices, len(buildings)
        self._uncounted: list[pd.DataFrame] = []

    def set_aside(self, which: np.ndarray | pd.Series, reason: str) -> None:
        """Count these footprints nowhere."""
        self._note(which, reason)
        self.buildings = self.buildings[~np.asarray(which)]

    def count(self, places: np.ndarray, reason: str) -> pd.DataFrame:
        """Buildings and roof area in each place that has any. Those in place -1 are noted with `reason`."""
        self._note(places < 0, reason)
        roofs = self.buildings["roof_area"][places >= 0].groupby(places[places >= 0])
        counts = pd.DataFrame({"buildings": roofs.size(), "roof_area": roofs.sum()})
        return counts if self.buildings["roof_area"].any() else counts[["buildings"]]

    def uncounted(self) -> pd.DataFrame:
        none = self.buildings.iloc[:0].assign(reason="")
        return pd.concat(self._uncounted or [none]).rename_axis("row").reset_index()

    def _note(self, which: np.ndarray | pd.Series, reason: str) -> None:
        left = self.buildings[np.asarray(which)]
        if len(left):
            self._uncounted.append(left.assign(reason=reason))
            self.notices.append(
                f"{len(left):,} of {self.read:,} footprints were not counted ({reason}): "
                f"{name_rows(left.index)}. See uncounted.csv."
            )


def read_footprints(
    source: TableSource,
    layer: str | None,
    crs: Any,
    area_limits: tuple[float | None, float | None],
    notices: list[str],
    progress: Callable[[str], None],
) -> Footprints:
    parts, done = [], 0
    for shapes in read_shapes(source, crs, ReadOptions(layer=layer), notices):
        lon, lat = centres(shapes)
        with about(source):
            areas = square_metres(shapes, lon)
        parts.append(pd.DataFrame({"lon": lon, "lat": lat, "roof_area": areas}, index=shapes.index))
        done += len(shapes)
        progress(f"Measured {done:,} footprints")
    footprints = Footprints(pd.concat(parts), notices)
    footprints.set_aside(footprints.buildings["lon"].isna(), "no shape")
    with about(source):
        _keep_within(footprints, *area_limits)
    _note_oddities(footprints.buildings, notices)
    return footprints


def _keep_within(footprints: Footprints, least: float | None, most: float | None) -> None:
    if (least or most) and not footprints.buildings["roof_area"].any():
        raise InputError("The buildings are points, which have no area. Leave out --min-area and --max-area.")
    if least is not None:
        footprints.set_aside(footprints.buildings["roof_area"] < least, "smaller than --min-area")
    if most is not None:
        footprints.set_aside(footprints.buildings["roof_area"] > most, "larger than --max-area")
    if footprints.buildings.empty:
        raise InputError("No footprint is left to count. Check its shapes, --min-area and --max-area.")


def _note_oddities(buildings: pd.DataFrame, notices: list[str]) -> None:
    repeats = buildings.index[buildings.duplicated()]
    if len(repeats):
        notices.append(
            f"Footprints with the place and size of an earlier one were counted again: {name_rows(repeats)}. "
            "Remove them if they are copies."
        )
    flat = buildings.index[buildings["roof_area"] == 0]
    if 0 < len(flat) < len(buildings):
        notices.append(f"Points and lines count as buildings but add no roof area: {name_rows(flat)}.")

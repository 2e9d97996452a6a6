"""Read the user's own geography, or a finished population."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.geo.longitudes import central_longitude, nearest_turn
from ...files.tables import Table, about, read_table
from ...models.coordinates import refuse_missing_places
from ...options.reading import ReadOptions
from ...options.study import FEWEST_UNITS
from ...options.types import TableSource
from ..design import COVARIATES
from ..interface import CensusColumns
from .hiding import RANKS

_GROUPS, _COUNTS = ["province", "settlement"], ["buildings", "people"]
_USUAL_NAMES = {"x": ("lon", "longitude", "long", "lng", "x"), "y": ("lat", "latitude", "y")}


@dataclass(frozen=True)
class Source:
    points: np.ndarray
    notices: list[str]
    population: pd.DataFrame | None = None
    columns: CensusColumns | None = None  # Of a census.


def read_sites(source: TableSource, x: str | None, y: str | None, options: ReadOptions | None) -> Source:
    """Longitudes and latitudes from two columns, or from the shapes of a vector file in any CRS."""
    if (x is None) != (y is None):
        raise InputError("Give both --x and --y, or neither.")
    table = read_table(source, numeric=[x, y] if x and y else [], others="text", options=options)
    if x is None and table.geometry is not None:
        from ...files.geo.vectors import read_vector, reproject

        layer = read_vector(source, others="drop", options=options)
        centres = reproject(layer.frame.geometry.representative_point(), 4326)
        frame, notices = pd.DataFrame({"lon": centres.x, "lat": centres.y}), layer.notices
    else:
        with about(source):
            names = [x or _coordinate_column(table, "x"), y or _coordinate_column(table, "y")]
        table = read_table(source, numeric=names, others="drop", options=options)
        taken = (
            []
            if x or names == ["lon", "lat"]
            else [Note(f"The sites are read from {names[0]} and {names[1]}.")]
        )
        frame, notices = table.frame[names], table.notices + taken
    with about(source):
        return Source(checked_points(frame), notices)


def _coordinate_column(table: Table, axis: str) -> str:
    usual = _USUAL_NAMES[axis]
    if found := table.find(*usual):
        return found
    close = [name for name in table.frame if set(re.split(r"[\W_]+", name.casefold())) & set(usual)]
    if len(close) != 1:
        raise InputError(
            f"It is not clear which column holds the {usual[1]}. Name it with --{axis}; "
            f"the columns are {name_some(table.frame.columns, 20)}."
        )
    return close[0]


def read_population(source: TableSource, options: ReadOptions | None) -> Source:
    numeric = ["lon", "lat", *COVARIATES, *_COUNTS, *RANKS]
    table = read_table(
        source,
        numeric=numeric,
        text=["id"],
        labels=_GROUPS,
        optional=["id", *RANKS],
        others="drop",
        options=options,
    )
    frame = table.frame
    if "id" not in frame:
        frame["id"] = np.arange(1, len(frame) + 1)
    ranks = [name for name in RANKS if name in frame]
    with about(source):
        points = checked_points(frame[["lon", "lat"]])
        _check_population(frame, ranks)
    frame = frame[["id", "lon", "lat", *_GROUPS, *COVARIATES, *_COUNTS, *ranks]].reset_index(drop=True)
    return Source(
        points, table.notices, frame.assign(lon=points[:, 0]).astype(dict.fromkeys(_COUNTS, "int64"))
    )


def _check_population(frame: pd.DataFrame, ranks: list[str]) -> None:
    for name in frame:
        _refuse(
            frame[name].isna(),
            f"Column {name!r} is empty",
            "A finished population has every value of every unit.",
        )
    _refuse(frame["id"].duplicated(keep=False), "An id is repeated", "Give each unit its own.")
    for name in _COUNTS:
        bad = ~frame[name].between(0, 1e15) | (frame[name] % 1 != 0)
        _refuse(bad, f"Column {name!r} is not a whole number of 0 or more", "Correct or round it.")
    for name in ranks:
        _refuse(
            ~frame[name].between(0, 1),
            f"Column {name!r} lies outside 0 to 1",
            "Divide by the largest, or leave the column out.",
        )


def checked_points(frame: pd.DataFrame) -> np.ndarray:
    if len(frame) < FEWEST_UNITS:
        raise InputError(f"A study needs {FEWEST_UNITS} units or more, and there are {len(frame)}.")
    for name, values in frame.items():
        _refuse(values.isna(), f"The coordinate {name!r} is missing", "Fill it in, or remove the row.")
    lon, lat = frame.iloc[:, 0], frame.iloc[:, 1]
    _refuse(
        (lon.abs() > 360) | (lat.abs() > 90),
        f"{lon.name} and {lat.name} are not a longitude and a latitude",
        "The study works in degrees: convert them, or swap the columns if they are the wrong way round.",
    )
    points = frame.to_numpy(dtype=float, copy=True)
    refuse_missing_places(points[:, 0], points[:, 1], 4326, frame.index)
    if np.ptp(points[:, 0]) > 180:
        points[:, 0] = nearest_turn(points[:, 0], central_longitude(points[:, 0]))
    return points


def _refuse(bad: pd.Series, cause: str, mend: str) -> None:
    if bad.any():
        raise InputError(f"{cause} in {name_rows(bad.index[bad])}. {mend}")

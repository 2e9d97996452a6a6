"""Read a complete census as the population that a study surveys."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...files.sources import about
from ...models.bottom_up.data.units import amounts, fit_preprocessor, unit_ids
from ...models.draws.levels import ALL, group_columns, level_names
from ...options.bottom_up import FIT
from ...options.study import CENSUS
from ...simulation.country.hiding import RANKS, TRUTH
from ...simulation.country.sources import Source, checked_points
from ...simulation.interface import CensusColumns
from ..common.units import read_units

# The study's own columns. A covariate or group of the same name is given a prefix.
_RESERVED = ("id", "lon", "lat", "province", "buildings", "people", "canopy", "hidden", *RANKS, *TRUTH)


def read_census(arguments: Mapping[str, Any]) -> Source:
    """It is read as `fit` reads its units, so that the study shows what `fit` would do with them."""
    source, level = arguments["census"], arguments["totals_by"]
    given = {name: arguments[name] for name in (*CENSUS, "x", "y", "options") if name in FIT}
    choices = {name: option.default for name, option in FIT.items()} | given
    read = read_units(source, choices, [level] if level else [])
    frame, settings = read.frame, read.settings
    with about(source):
        people = amounts(frame, settings.people)
        if (missing := np.isnan(people)).any():
            raise InputError(
                f"Column {settings.people!r} is empty in {name_rows(frame.index[missing])}. The study needs "
                "the true people of every unit: fill them in, or remove those rows."
            )
        if read.places is None:
            raise InputError("The study needs the place of each unit. Name the columns with --x and --y.")
        lon, lat = read.places.points_in(4326)
        points = checked_points(pd.DataFrame({"lon": lon, "lat": lat}, index=frame.index))
        preprocessor, notices = fit_preprocessor(frame, settings)
        level = level or next(iter(settings.groups), ALL)
        columns = {
            "id": unit_ids(frame, settings.id),
            "lon": points[:, 0],
            "lat": points[:, 1],
            "province": _labels(frame, level),
        }
        covariates = {_free(name, frame): frame[name].to_numpy(dtype=float) for name in preprocessor.scales}
        groups = {_free(name, frame): _labels(frame, name) for name in settings.groups if name != level}
        counts = {"buildings": amounts(frame, settings.buildings), "people": people}
    # The column of the totals is a random effect too if it is among the groups.
    effects = tuple("province" if name == level else _free(name, frame) for name in settings.groups)
    return Source(
        points,
        read.notices + notices,
        pd.DataFrame(columns | groups | covariates | counts),
        CensusColumns(tuple(covariates), effects),
    )


def _labels(frame: pd.DataFrame, level: str) -> np.ndarray:
    codes, names = level_names(frame, level)
    return np.array(names, dtype=object)[codes]


def _free(name: str, frame: pd.DataFrame) -> str:
    """A name that is not the study's own, and that does not read as a nesting of columns."""
    free = "_".join(group_columns(name, frame.columns))
    while free in _RESERVED or (free != name and free in frame):
        free = f"census_{free}"
    return free

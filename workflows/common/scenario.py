"""A user's table in the form that a method is given, in `study` and in `validate`."""

import numpy as np
import pandas as pd

from ...models.data.auxiliary import amounts
from ...models.data.settings import ModelSettings
from ...models.data.units import fit_preprocessor, unit_ids
from ...models.draws.levels import ALL, group_columns, level_names
from ...simulation.country.hiding import RANKS, TRUTH
from ...simulation.interface import CensusColumns

# The columns of a scenario. A covariate or group of the same name is given a prefix.
_RESERVED = (
    *("id", "lon", "lat", "province", "buildings", "people", "canopy", "hidden", "weights", "time"),
    *RANKS,
    *TRUTH,
)


def scenario_table(
    frame: pd.DataFrame, settings: ModelSettings, points: np.ndarray | None, level: str | None
) -> tuple[pd.DataFrame, CensusColumns, list[str]]:
    """The table, its covariates and groups, and notices. `level` is the column to total by."""
    preprocessor, notices = fit_preprocessor(frame, settings)
    level = level or next(iter(settings.groups), ALL)
    columns = {
        "id": unit_ids(frame, settings.id, time=settings.time),
        **({} if points is None else {"lon": points[:, 0], "lat": points[:, 1]}),
        "province": _labels(frame, level),
    }
    groups = {_free(name, frame): _labels(frame, name) for name in settings.groups if name != level}
    covariates = {_free(name, frame): frame[name].to_numpy(dtype=float) for name in preprocessor.scales}
    roles = {name: frame[own].to_numpy() for name in ("weights", "time") if (own := getattr(settings, name))}
    counts = {"buildings": amounts(frame, settings.buildings), "people": amounts(frame, settings.people)}
    # The column of the totals is a random effect too if it is among the groups.
    effects = tuple("province" if name == level else _free(name, frame) for name in settings.groups)
    table = pd.DataFrame(columns | groups | covariates | roles | counts)
    return table, CensusColumns(tuple(covariates), effects), notices


def _labels(frame: pd.DataFrame, level: str) -> np.ndarray:
    codes, names = level_names(frame, level)
    return np.array(names, dtype=object)[codes]


def _free(name: str, frame: pd.DataFrame) -> str:
    """A name that is not the study's own, and that does not read as a nesting of columns."""
    free = "_".join(group_columns(name, frame.columns))
    while free in _RESERVED or (free != name and free in frame):
        free = f"census_{free}"
    return free

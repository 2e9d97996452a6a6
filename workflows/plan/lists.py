"""The table of all units with the plan's columns, and the list that goes to the field."""

from typing import Any

import numpy as np
import pandas as pd

from ...models.draws.levels import ALL, group_columns
from ...models.planning.design import Wave
from .inputs import EARLIER, PEOPLE, RESERVE, SAMPLE, WEIGHT, Inputs


def unit_table(inputs: Inputs, wave: Wave) -> pd.DataFrame:
    """The user's columns, then the plan's. Once the head counts are filled in, `fit` can take it."""
    request, strata, table = inputs.request, wave.frame.strata, inputs.table
    own: dict[str, Any] = {
        "selected": wave.selected,
        "probability": wave.chances,
        WEIGHT: wave.weights,
        "stratum": pd.Series(strata.labels).take(strata.codes).array,
        "reserve_turn": pd.arrays.IntegerArray(wave.reserves, wave.reserves == 0),
    }
    if not request.people:
        own[PEOPLE] = np.nan
    if inputs.places and inputs.places.crs and not request.x:
        own |= dict(zip(("longitude", "latitude"), inputs.places.points_in(4326), strict=True))
    # The earlier weights are no longer right, and nor is the rest of an earlier plan.
    outdated = [WEIGHT] * (request.weights == WEIGHT)
    if {"selected", "probability", "stratum", "reserve_turn"} <= set(table):
        outdated = [name for name in own if name in table and (name != PEOPLE or table[name].isna().all())]
    return _apart_from(table.drop(columns=outdated), set(own)).assign(**own)


def field_list(inputs: Inputs, units: pd.DataFrame, wave: Wave) -> pd.DataFrame:
    """Each stratum's sample and then its reserves in turn. Earlier waves follow, with new weights."""
    request, frame, name = inputs.request, wave.frame, inputs.request.people or PEOPLE
    rows = np.flatnonzero(wave.selected | (wave.reserves > 0) | frame.counted)
    rows = rows[np.lexsort((wave.reserves[rows], frame.strata.codes[rows], frame.counted[rows]))]
    role = np.select([wave.selected[rows], wave.reserves[rows] > 0], [SAMPLE, RESERVE], EARLIER)
    own = units.iloc[rows][["stratum", "reserve_turn", "probability", WEIGHT, name]]
    own = own.assign(probability=own["probability"].where(role != EARLIER))
    # The sample is numbered first, so that a gap in a returned list shows a lost row.
    numbers = np.argsort(np.argsort(role != SAMPLE, kind="stable")) + 1
    own.insert(0, "number", pd.arrays.IntegerArray(numbers, role == EARLIER))
    own.insert(2, "role", role)
    if inputs.places and inputs.places.crs:
        longitude, latitude = inputs.places.take(rows).points_in(4326)
        own.insert(4, "longitude", ((longitude + 180) % 360 - 180).round(7))
        own.insert(5, "latitude", latitude.round(7))
    table = inputs.table.iloc[rows]
    areas = [
        part for level in request.totals_by if level != ALL for part in group_columns(level, table.columns)
    ]
    texts = [name for name in table.select_dtypes(exclude="number") if name in units and name not in own]
    given = dict.fromkeys(filter(None, [request.id, *areas, *texts, *request.keep, request.cost]))
    return pd.concat([_apart_from(table[list(given)], set(own)), own], axis=1)


def _apart_from(table: pd.DataFrame, taken: set[str]) -> pd.DataFrame:
    """A name that is taken gains `_input`, as in the results of `fit`."""
    renamed, taken = {}, {name.lower() for name in taken}
    for name in table:
        if str(name).lower() in taken:
            renamed[name] = f"{name}_input"
            while renamed[name] in table:
                renamed[name] += "_input"
    return table.rename(columns=renamed)

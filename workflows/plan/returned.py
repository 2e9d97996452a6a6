"""A field list that has come back: its checks, its counts and its adjusted weights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.tables import about, read_table
from ...models.data.auxiliary import amounts
from ...models.data.units import check_ids
from ...models.data.weights import read_weights
from ...models.planning.weighting import after_nonresponse
from ...spde.columns import labels, numbers, refuse
from ..prepare.join import match
from .inputs import EARLIER, PEOPLE, RESERVE, SAMPLE, WEIGHT, Inputs

Array = np.ndarray
_PLACES = ["longitude", "latitude"]
_SAME_PLACE = 0.002  # degrees, so that a spreadsheet may round them
_TIMES_USUAL = 10  # people per building


def with_returned(inputs: Inputs) -> Inputs:
    """The list's counts and weights replace any in the table, since it holds the earlier waves too."""
    request, table = inputs.request, inputs.table
    source, key, name = request.returned, str(request.id), request.people or PEOPLE
    assert source is not None
    numeric, text = (
        [name, WEIGHT, "probability", "number", "reserve_turn", *_PLACES],
        [key, "role", "stratum"],
    )
    read = read_table(
        source, numeric=numeric, text=text, optional=_PLACES, others="drop", options=request.options
    )
    listed = read.frame
    inputs.notices.extend(read.notices)
    with about(source):
        check_ids(listed, key)
        units = match(table[key].astype(str), listed[key])
        refuse(listed, key, units < 0, "names no unit of the table", "Put back the code that the plan gave.")
        if set(_PLACES) <= set(listed) and inputs.places and inputs.places.crs:
            gaps = listed[_PLACES].to_numpy() - np.column_stack(inputs.places.take(units).points_in(4326))
            moved = (np.abs((gaps + 180) % 360 - 180) > _SAME_PLACE).any(axis=1)
            mend = "Put back the code and the coordinates that the plan gave."
            refuse(listed, key, moved, "names a unit that lies elsewhere", mend)
        people = amounts(listed, name)
        weights = _adjusted_weights(listed, name, ~np.isnan(people), inputs.notices)
        inputs.notices.extend(_doubts(listed, people, amounts(table, request.buildings)[units]))
    columns = np.full((2, len(table)), np.nan)
    columns[:, units] = people, weights
    if name in table and (lost := table[name].notna().to_numpy() & np.isnan(columns[0])).any():
        inputs.notices.append(
            f"The table has head counts that the returned list lacks, and they were not used: units "
            f"{name_some(table[key][lost])}."
        )
    table = table.assign(**{name: columns[0], WEIGHT: columns[1]})
    return replace(inputs, request=replace(request, people=name, weights=WEIGHT), table=table)


def _adjusted_weights(listed: pd.DataFrame, name: str, counted: Array, notices: list[str]) -> Array:
    role = listed["role"].str.lower().to_numpy()
    mend = f"Put back what the plan gave: {SAMPLE}, {RESERVE} or {EARLIER}."
    refuse(listed, "role", ~np.isin(role, [SAMPLE, RESERVE, EARLIER]), "has an unknown role", mend)
    refuse(listed, name, (role == EARLIER) & ~counted, "has lost an earlier wave's count", "Put it back.")
    _check_rows(listed, role)
    planned, new = role == SAMPLE, counted & (role != EARLIER)
    if not new.any():
        raise InputError(
            f"Column {name!r} has no new head count. Fill it in for the units that were surveyed."
        )
    strata, _, names = labels(listed, "stratum")
    # No reserve can stand for a unit that was certain to be drawn, so such units are a class of their own.
    certain = numbers(listed, "probability", may_be_missing=True) == 1
    classes = 2 * strata + certain
    weights = read_weights(listed, WEIGHT, counted)
    if (planned & ~counted).any() or (new & ~planned).any():
        notices.append(
            Note(
                f"{np.sum(planned & ~counted):,} of the {planned.sum():,} sampled units gave no count, and "
                f"{np.sum(new & ~planned):,} reserves did. The weights were adjusted within each stratum, "
                "which assumes that refusals are like the other units there."
            )
        )
    if len(empty := np.setdiff1d(classes[planned], classes[new])):
        shown = (repr(names[one // 2]) + " (the units of probability 1)" * int(one % 2) for one in empty)
        notices.append(
            f"No unit of this wave was counted in stratum {name_some(shown)}, so no weight stands for them, "
            "and their estimates rest on the model alone."
        )
    return np.where(new, after_nonresponse(weights, classes, planned, new), weights)


def _check_rows(listed: pd.DataFrame, role: Array) -> None:
    """Rows that were deleted or relabelled would change the weights of the others."""
    turns = numbers(listed, "reserve_turn", may_be_missing=True)
    mend = f"Put back the role {RESERVE}, even if it was surveyed."
    refuse(listed, "role", (turns > 0) & (role != RESERVE), "names a reserve as something else", mend)
    present = numbers(listed, "number", may_be_missing=True)[role == SAMPLE]
    if len(lost := np.setdiff1d(np.arange(1, np.nanmax(present, initial=0)), present)):
        raise InputError(
            f"The list has lost the sampled units with the numbers {name_some(f'{at:.0f}' for at in lost)}. "
            "Put their rows back, with an empty count if they were not surveyed."
        )
    weights, chances = (numbers(listed, name, may_be_missing=True) for name in (WEIGHT, "probability"))
    if EARLIER not in role and np.nanmedian(weights * chances) < 0.95:
        raise InputError(
            f"The list's weights are those of a later wave, but it has no rows with the role {EARLIER}. Put "
            "those rows back."
        )


def _doubts(listed: pd.DataFrame, people: Array, buildings: Array) -> list[str]:
    """Of counts that may be slips of typing."""
    doubts, new = list[str](), listed["role"].str.lower() != EARLIER
    zeros, spare = new & (people == 0), listed["role"].str.lower() == RESERVE
    if (zeros & spare).sum() > 1 and (new & ~spare & np.isnan(people)).sum() < (spare & (people >= 0)).sum():
        raise InputError(
            f"More reserves have a count than sampled units lack one, and the count is 0 in "
            f"{name_rows(listed.index[zeros & spare])}. Leave the cell empty for a unit that was not "
            "surveyed. Write 0 only where nobody lives."
        )
    if (empty := zeros & (buildings > np.nanmedian(buildings) / 2)).any():
        doubts.append(
            f"The list has a count of 0 in {name_rows(listed.index[empty])}, which have many buildings. If "
            "those units were not surveyed, leave their cells empty."
        )
    rates = people / np.maximum(buildings, np.nanmedian(buildings) or 1)
    if (large := rates > _TIMES_USUAL * np.nanmedian(rates[rates > 0])).any():
        doubts.append(
            f"The list has over ten times the usual people per building in {name_rows(listed.index[large])}. "
            "Check those counts, since the forecast is learnt from them."
        )
    return doubts

"""Read the table of units, and any field list that has come back."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_some
from ...files.tables import about, read_table, unused_flags
from ...grids.places import CENTRE_X, CENTRE_Y, Places, locate
from ...models.data.auxiliary import amounts
from ...models.data.projection import PLANAR, Projection
from ...models.data.units import check_ids
from ...models.data.weights import read_weights
from ...models.draws.levels import ALL, names_in_two_places, require_levels, with_parts
from ...models.planning.weighting import after_nonresponse
from ...options.plan import SurveyPlanRequest
from ...spde.columns import labels, numbers, refuse
from ..common.boundaries import read_shapes
from ..common.units import assumed_crs, keep_whole_ids, stated_crs
from ..prepare.join import match

Array = np.ndarray
ID, PEOPLE, WEIGHT = "id", "people", "weight"
SAMPLE, RESERVE, EARLIER = "sample", "reserve", "earlier"  # the roles in a field list


@dataclass(frozen=True)
class Inputs:
    """`request` names the columns of `table` that hold the ids, and any returned counts and their weights."""

    request: SurveyPlanRequest
    table: pd.DataFrame
    places: Places | None
    notices: list[str]

    def plane(self) -> Array | None:
        """The places on a plane where distances are true."""
        if self.places is None:
            return None
        points = pd.DataFrame({"x": self.places.x, "y": self.places.y})
        return Projection.suited_to(points, "x", "y", self.places.crs or PLANAR).apply(points, "x", "y")


def read_inputs(request: SurveyPlanRequest) -> Inputs:
    source, key = request.units, request.id or ID
    areas = [name for name in (*request.totals_by, *request.strata, *request.groups) if name != ALL]
    numeric = [request.buildings, request.cost, request.old_census, request.x, request.y, request.weights]
    numeric += [*request.covariates, *request.canopy, request.people if request.returned is None else None]
    read = read_table(
        source,
        numeric=filter(None, numeric),
        text=filter(None, [key, request.hidden, request.must_visit, request.unreachable, *request.keep]),
        labels=with_parts(areas),
        optional={*with_parts(name for name in areas if ":" in name), *[ID] * (not request.id)} - {*numeric},
        options=request.options,
    )
    table, notices, crs = read.frame, read.notices, stated_crs(request.crs)
    keep_whole_ids(table, key, source, key)
    if key not in table:
        table.insert(0, ID, np.arange(1, len(table) + 1))
    with about(source):
        require_levels(table, areas)
        check_ids(table, key)
        shapes = read_shapes(
            table, read.geometry, key, request.boundaries, request.boundary_id, assumed_crs(crs), notices
        )
        places = locate(table, request.x or CENTRE_X, request.y or CENTRE_Y, crs, shapes, True, notices)
    notices += names_in_two_places(table, areas)
    if places is None or places.crs is None:
        notices.append(
            Note("Without places on the Earth there are no files for GPS units. See --x, --y and --crs.")
        )
    inputs = Inputs(replace(request, id=key), table, places, notices)
    if request.returned is not None:
        inputs = _with_returned(inputs)
    elif not request.people and PEOPLE in table and table[PEOPLE].notna().any():
        notices.append(
            f"Column {PEOPLE!r} was not used. If it holds an earlier wave's counts, name it with --people."
        )
    notices += unused_flags()
    return inputs


def _with_returned(inputs: Inputs) -> Inputs:
    """The list's counts and weights replace any in the table, since it holds the earlier waves too."""
    request, table = inputs.request, inputs.table
    source, key, name = request.returned, str(request.id), request.people or PEOPLE
    assert source is not None
    numeric, text = [name, WEIGHT, "probability"], [key, "role", "stratum"]
    read = read_table(source, numeric=numeric, text=text, others="drop", options=request.options)
    listed = read.frame
    inputs.notices.extend(read.notices)
    with about(source):
        check_ids(listed, key)
        units = match(table[key].astype(str), listed[key])
        refuse(listed, key, units < 0, "names no unit of the table", "Put back the code that the plan gave.")
        people = amounts(listed, name)
        weights = _adjusted_weights(listed, name, ~np.isnan(people), inputs.notices)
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

"""Read the table of units from which a survey is planned."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import Note
from ...files.tables import about, read_table
from ...grids.places import CENTRE_X, CENTRE_Y, Places, locate
from ...models.data.projection import PLANAR, Projection
from ...models.data.units import check_ids
from ...models.draws.levels import ALL, names_in_two_places, require_levels, with_parts
from ...options.plan import SurveyPlanRequest
from ..common.boundaries import read_shapes
from ..common.units import assumed_crs, keep_whole_ids, stated_crs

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
    if request.returned is None and not request.people and PEOPLE in table and table[PEOPLE].notna().any():
        notices.append(
            f"Column {PEOPLE!r} was not used. If it holds an earlier wave's counts, name it with --people."
        )
    return inputs

"""Read a complete census as the population that a study surveys."""

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...files.sources import about
from ...models.data.auxiliary import amounts
from ...models.registry import DEFAULT_MODEL
from ...options.fit import FitRequest
from ...options.study import Census, StudyRequest
from ...simulation.country.sources import Source, checked_points
from ..common.scenario import scenario_table
from ..common.units import read_units


def read_census(request: StudyRequest) -> Source:
    """It is read as `fit` reads its units, so that the study shows what `fit` would do with them."""
    source, level = request.census, request.totals_by
    shared = (name for name in (*Census.declared, "x", "y", "options") if name in FitRequest.declared)
    as_fit = FitRequest(units=source, **{name: getattr(request, name) for name in shared})
    read = read_units(as_fit, DEFAULT_MODEL, [level] if level else [])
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
        table, columns, notices = scenario_table(frame, settings, points, level)
    return Source(points, read.notices + notices, table, columns)

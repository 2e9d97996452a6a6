"""Read a sheet that has one roof in each row."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...files.field.odk import read_sheet, refuse_repeats
from ...files.tables import about
from ...models.surveys.results import EVERYONE
from ...options.kinds import listed
from ...options.survey import Counts
from ...options.types import TableSource
from .counts import Houses, meanings_of, read_houses
from .frame import measured_areas
from .notes import Notes, distinct


def read_visits(
    source: TableSource,
    request: Counts,
    notes: Notes,
    subgroups: Mapping[str, Sequence[str]] | None = None,
    id_column: str | None = None,
) -> tuple[Houses, pd.Series | None]:
    """The counts, and the roof areas if asked for. Each of several `people` columns is a subgroup too."""
    people = distinct(listed(request.people), "--people")
    parts = {name: [name] for name in people if len(people) > 1 and name != EVERYONE}
    subgroups, status, roof_area = {**parts, **(subgroups or {})}, request.status, request.roof_area
    meanings = meanings_of(request.codes, request.options)
    wanted = [*people, *filter(None, (status, roof_area, id_column))]
    sheet = read_sheet(source, wanted, request.options)
    with about(source):
        if id_column:
            refuse_repeats(sheet.text(id_column))
        houses = read_houses(sheet, people, subgroups, status, meanings, notes)
        areas = sheet.numbers(roof_area) if roof_area else None
        if areas is not None:
            measured_areas(areas[houses.counts[EVERYONE].notna()])
    notes.read(sheet)
    return houses, areas

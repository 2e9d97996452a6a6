"""Read a sheet that has one roof in each row."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...files.field.odk import read_sheet, refuse_repeats
from ...files.tables import about
from ...models.surveys.results import EVERYONE
from ...options.kinds import listed
from .counts import Houses, meanings_of, read_houses
from .frame import measured_areas
from .settings import Notes, distinct


def read_visits(settings: Mapping[str, Any], notes: Notes) -> tuple[Houses, pd.Series | None]:
    """The counts, and the roof areas if asked for. Each of several `people` columns is a subgroup too."""
    people = distinct(listed(settings["people"]), "--people")
    subgroups = {name: [name] for name in people if len(people) > 1 and name != EVERYONE}
    subgroups |= settings.get("subgroup") or {}
    status, roof_area, id_column = (settings.get(name) for name in ("status", "roof_area", "id"))
    meanings = meanings_of(settings.get("codes"), settings["options"])
    wanted = [*people, *filter(None, (status, roof_area, id_column))]
    sheet = read_sheet(settings["survey"], wanted, settings["options"])
    with about(settings["survey"]):
        if id_column:
            refuse_repeats(sheet.text(id_column))
        houses = read_houses(sheet, people, subgroups, status, meanings, notes)
        areas = sheet.numbers(roof_area) if roof_area else None
        if areas is not None:
            measured_areas(areas[houses.counts[EVERYONE].notna()])
    notes.add(*sheet.notices)
    notes.checksums["survey"] = sheet.checksum
    return houses, areas

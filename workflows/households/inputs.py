"""Read the roster, the polygons and the projections."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.geo.vectors import Layer
from ...files.geo.zones import read_zones
from ...files.sources import named
from ...files.tables import Table, about, read_table
from ...labels import by_key, label_codes, label_key
from ...models.households.data.groups import choose_groups
from ...models.households.data.names import Renamer
from ...models.households.data.roster import Columns, Roster, build_roster
from ...options.households import HouseholdsRequest
from ...options.kinds import listed
from ...options.reading import READING, ReadOptions
from ...options.types import TableSource

Read = TypeVar("Read", Table, Layer)

_DESIGN_COLUMNS = {
    "--weight": ("weight", "weights", "wgt", "perwt", "hhwt", "hhweight", "sample_weight"),
    "--cluster": ("cluster", "clust", "psu", "cluster_id"),
}
_PEOPLE_COLUMNS = ("population", "people", "projection", "pop", "persons", "total")


@dataclass(frozen=True)
class Division:
    """Polygons that divide the country, each with the number of its place. A place may have several."""

    what: str
    source: TableSource
    shapes: gpd.GeoSeries
    place: np.ndarray
    names: list[str]


class Reader:
    """Reads each input, and gathers the notices and checksums."""

    def __init__(self, request: HouseholdsRequest) -> None:
        by_key(request.rename or {}, "--rename", label_key)
        self._request, self.rename = request, Renamer(request.rename)
        self.notices: list[str] = []
        self.checksums: dict[str, str] = {}

    def roster(self) -> Roster:
        request, source = self._request, self._request.persons
        groups = choose_groups(None if request.age_groups is None else listed(request.age_groups))
        roles = request.age, request.sex, request.region, request.area, request.settlement
        codes = map(listed, (request.female, request.male, request.unknown_ages))
        columns = Columns(listed(request.household), *roles, request.weight, request.cluster, *codes)
        design = [name for names in _DESIGN_COLUMNS.values() for name in names]
        hints = [name for name in design if name not in (*columns.labels, columns.weight)]
        table = read_table(
            source,
            text=[*columns.labels, *hints],
            numeric=listed(columns.weight or None),
            optional=hints,
            others="drop",
            options=request.options,
        )
        self.checksums["persons"] = table.checksum
        with about(source):
            roster = build_roster(table.frame, columns, groups, self.rename)
        self.notices += table.notices + named(source, roster.notices)
        for (flag, names), given in zip(
            _DESIGN_COLUMNS.items(), (columns.weight, columns.cluster), strict=True
        ):
            if given is None and (found := table.find(*names)):
                unused = f"Column {found!r} was not used. If it is the survey's, give {flag} {found}."
                self.notices += named(source, [unused])
        return roster

    def polygons(self, what: str, own: TableSource | None, name_field: str | None) -> Division | None:
        """Without a file of its `own`, a field is one of the regions' file."""
        source, crs = self._request.regions if own is None else own, self._request.crs
        if source is None or name_field is None:
            return None
        layer = self._with_options_if_needed(
            lambda options: read_zones(source, text=[name_field], others="drop", crs=crs, options=options)
        )
        self.notices += layer.notices
        self.checksums[what.replace(" ", "_") + "s"] = layer.checksum
        with about(source):
            place, names = pd.factorize(pd.Series(self._names(layer.frame[name_field])))
        return Division(what, source, layer.geometry, place, list(names))

    def projections(self) -> pd.Series:
        """People, by the name of the unit."""
        request = self._request
        source, name, people = request.projections, request.projection_name, request.projection_people
        assert source is not None
        if name is None or people is None:
            whole = self.table(source, others="text")
            with about(source):
                name, people = _projection_columns(whole, request)
        table = self.table(source, text=[name], numeric=[people], others="drop")
        self.notices += table.notices
        self.checksums["projections"] = table.checksum
        with about(source):
            frame = pd.DataFrame({"name": self._names(table.frame[name]), "people": table.frame[people]})
            return _checked_projections(frame, people, self.notices)

    def table(self, source: TableSource, **columns: Any) -> Table:
        return self._with_options_if_needed(lambda options: read_table(source, **columns, options=options))

    def _with_options_if_needed(self, read: Callable[[ReadOptions], Read]) -> Read:
        """The reading flags are the roster's. Another file gets only those that its messages ask for."""
        taken = ReadOptions()
        while True:
            try:
                result = read(taken)
                if (more := self._asked_for(" ".join(result.notices), taken)) == taken:
                    return result
            except InputError as error:
                if (more := self._asked_for(str(error), taken)) == taken:
                    raise
            taken = more

    def _asked_for(self, message: str, taken: ReadOptions) -> ReadOptions:
        given = vars(self._request.options or ReadOptions()).items()
        return replace(taken, **{name: value for name, value in given if READING[name].flag in message})

    def _names(self, column: pd.Series) -> list[str]:
        if column.isna().any():
            rows = name_rows(column.index[column.isna()])
            raise InputError(f"Column {column.name!r} is empty in {rows}. Give every place a name.")
        codes, _, spellings = label_codes(pd.Series(self.rename(list(column))))
        return [spellings[code] for code in codes]


def _projection_columns(table: Table, request: HouseholdsRequest) -> tuple[str, str]:
    columns = [str(column) for column in table.frame if table.frame[column].notna().any()]
    likely = request.projection_field, request.area_field, request.area, request.region_field, request.region
    name = request.projection_name or table.find(*filter(None, likely), "unit", "name", "region", "area")
    people = request.projection_people or table.find(*_PEOPLE_COLUMNS)
    if len(columns) == 2:
        name = name or next(column for column in columns if column != table.find(people or columns[1]))
        people = people or next(column for column in columns if column != table.find(name))
    if name is None or people is None:
        raise InputError(
            f"Say which of its columns ({name_some(columns, 10)}) names the unit and which counts its "
            "people, with --projection-name and --projection-people."
        )
    return name, people


def _checked_projections(frame: pd.DataFrame, column: str, notices: list[str]) -> pd.Series:
    if (bad := (frame["people"] <= 0) | np.isinf(frame["people"])).any():
        raise InputError(
            f"Column {column!r} is not above zero in {name_rows(frame.index[bad])}. "
            "Correct it, or leave the cell empty where there is no projection."
        )
    if (twice := frame["name"].duplicated(keep=False)).any():
        raise InputError(
            f"{name_some(map(repr, frame.loc[twice, 'name'].unique()))} is listed more than once, in "
            f"{name_rows(frame.index[twice])}. Give one row for each unit, of one year and both sexes."
        )
    total = frame["name"].map(label_key).isin(["total", "grand total", "all", "national", "country"])
    if total.any() and not total.all():
        notices.append(
            Note(f"The projections' {name_rows(frame.index[total])} is their total, and was not used.")
        )
        frame = frame[~total]
    return frame.set_index("name")["people"]

"""Read a table of units for a model. `fit`, `disaggregate`, `validate` and `study` all start here."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from ...errors import InputError, missing_column, name_rows, name_some
from ...files.sources import about, named
from ...files.tables import Table, read_table, unused_flags
from ...grids.places import CENTRE_X, CENTRE_Y, Places, crs_text, locate
from ...models.data.geography import GivenGeography
from ...models.data.projection import LON_LAT, PLANAR
from ...models.data.settings import ModelSettings
from ...models.draws.levels import names_in_two_places, require_levels, with_parts
from ...options.fit import FitRequest
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ...spde.mesh.memory import require_memory
from .boundaries import read_shapes
from .geography import read_geography, touching
from .redrawn import link_times

_COORDINATE = re.compile(r"(.*[ _.-])?(x|y|lon|lng|long|longitude|lat|latitude|easting|northing)", re.I)


@dataclass
class Units:
    """`frame` and `settings` go to `fit_population`. The index of `frame` is the file's row numbers."""

    frame: pd.DataFrame
    settings: ModelSettings
    places: Places | None
    notices: list[str]
    geography: GivenGeography


def stated_crs(crs: Any) -> str | None:
    if crs is None:
        return None
    return PLANAR if str(crs).strip().lower() == PLANAR else crs_text(crs)


def assumed_crs(crs: Any) -> str | None:
    """That of any shapes or raster that state none."""
    return None if (stated := stated_crs(crs)) == PLANAR else stated


def read_units(
    request: FitRequest, model: str, labels: Sequence[str], optional: Collection[str] = ()
) -> Units:
    """`labels` are further columns, such as those to total by.

    They are read as text, so that `covariates="auto"` never tries them. Without `x` and `y`, the shapes give
    the coordinates. The `optional` columns may be absent.
    """
    source, field = request.units, request.field
    # Checked before the file is read, and so before it is known whether shapes will give the coordinates.
    named_xy = bool(request.x or request.y)
    x, y = (request.x, request.y) if named_xy else (CENTRE_X, CENTRE_Y)
    asked = request.as_a(ModelSettings, model=model, crs=stated_crs(request.crs), x=x, y=y)
    require_memory((asked.mesh_vertices or 0) * field, "fit")
    table = _read(source, asked, labels, named_xy, request.options, optional)
    frame, notices = table.frame, table.notices
    keep_whole_ids(frame, asked.id, source, asked.id)
    notices += [] if asked.id else named(source, _repeated_rows(frame))
    times = frame[asked.time] if asked.time else None
    with about(source):
        crs = assumed_crs(asked.crs)
        shapes = read_shapes(
            frame, table.geometry, asked.id, request.boundaries, request.boundary_id, crs, notices, times
        )
        places = locate(frame, str(asked.x), str(asked.y), asked.crs, shapes, field, notices)
    notices += unused_flags() + names_in_two_places(frame, [*asked.groups, *labels])
    if places is None:
        notices += _unused_coordinates(frame) if field else []
        settings = replace(asked, x=None, y=None)
    elif not field:
        settings = replace(asked, x=None, y=None, crs=None, exclude=[*asked.exclude, str(x), str(y)])
    elif not named_xy:
        frame, settings = (
            frame.assign(**{CENTRE_X: places.x, CENTRE_Y: places.y}),
            replace(asked, crs=places.crs),
        )
    else:
        settings = asked if places.crs in (None, LON_LAT) else replace(asked, crs=places.crs)
    with about(source):
        pairs = (
            touching(frame, asked.neighbours, places and places.shapes, notices) if asked.neighbours else None
        )
    geography = read_geography(request, places is not None, places.crs if places else None, pairs, notices)
    if settings.time:
        with about(source):
            frame, pieces = link_times(frame, settings, places, notices)
        geography = geography._replace(pieces=pieces)
    return Units(frame, settings, places, notices, geography)


def _read(
    source: TableSource,
    asked: ModelSettings,
    labels: Sequence[str],
    xy: bool,
    options: ReadOptions | None,
    optional: Collection[str],
) -> Table:
    groups = [name for name in (*asked.groups, *asked.groups_of_buildings, *labels) if name != "all"]
    groups += filter(None, [asked.neighbours, asked.time])
    covariates = [*(() if asked.automatic else asked.covariates), *asked.smooth]
    covariates += asked.building_covariates or ()
    numeric = [asked.people, asked.buildings, *((asked.x, asked.y) if xy else ()), *covariates, *asked.canopy]
    numeric += [
        name
        for name in (asked.weights, asked.undercount, asked.listed, *asked.proxies)
        if name and isinstance(name, str)
    ]
    by = [asked.undercount_by] if asked.undercount_by else []
    table = read_table(
        source,
        numeric=map(str, numeric),
        text=filter(None, [asked.id, asked.hidden]),
        labels=[*with_parts(groups), *by],
        optional=set(with_parts(name for name in groups if ":" in name)) - {*numeric, *by, asked.id}
        | {*optional},
        options=options,
    )
    with about(source):
        require_levels(table.frame, groups)
        if asked.automatic:
            excluded = _excluded(table, asked.exclude)
            table.number_errors = {
                name: error for name, error in table.number_errors.items() if name not in excluded
            }
            table.refuse_ambiguity()
            table.numeric_columns()
    return table


def keep_whole_ids(frame: pd.DataFrame, name: str | None, source: TableSource, theirs: str | None) -> None:
    """Ids are read as text, but a data frame's integers must still merge with the results."""
    if isinstance(source, pd.DataFrame) and name in frame and list(source.columns).count(theirs) == 1:
        ids = source[theirs]
        if pd.api.types.is_integer_dtype(ids) and len(ids) == len(frame) and ids.notna().all():
            frame[name] = ids.to_numpy(dtype=ids.dtype.type)


def _excluded(table: Table, patterns: Sequence[str]) -> set[str]:
    """A misspelt exclusion would let the column in unnoticed, so it is refused."""
    excluded: set[str] = set()
    for pattern in patterns:
        matches = {n for n in table.frame if n == pattern or fnmatchcase(n.lower(), pattern.lower())}
        if not matches:
            raise InputError(f"--exclude: {missing_column(pattern, table.frame.columns)}")
        excluded |= matches
    return excluded


def _repeated_rows(frame: pd.DataFrame) -> list[str]:
    """A GIS that splits a unit into its islands gives each of them all the unit's people."""
    # An id or a coordinate usually tells all rows apart, and one column is far quicker to compare than all.
    if any(frame[name].is_unique for name in (*frame.columns[:1], *frame.select_dtypes("float").columns[:1])):
        return []
    repeats = frame.duplicated()
    if not 0 < repeats.sum() <= len(frame) / 2:
        return []
    # Without a column that tells the other rows apart, equal rows may well be different units.
    others = frame[~repeats]
    if not any(others[name].is_unique for name in others):
        return []
    return [
        f"Every column repeats an earlier row in {name_rows(frame.index[repeats])}, and each was counted as "
        "a unit. If they are copies, or parts of one unit, its people are counted twice: merge them, as "
        "`popspde prepare --id` does."
    ]


def _unused_coordinates(frame: pd.DataFrame) -> list[str]:
    names = [name for name in frame.select_dtypes("number") if _COORDINATE.fullmatch(name)]
    if len(names) < 2:
        return []
    return [
        f"No spatial field was fitted, though {name_some(map(repr, names))} look like coordinates. Name them "
        "with --x and --y, so that neighbouring units inform each other."
    ]

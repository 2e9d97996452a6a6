"""The units to predict: a new table in the fit's terms, or the fitted units themselves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.sources import about, named
from ...files.tables import read_table
from ...files.tables.headers import find_column
from ...grids.places import CENTRE_X, CENTRE_Y, Places, locate
from ...models.data.auxiliary import absent_auxiliary
from ...models.data.projection import LON_LAT, PLANAR, look_like_degrees
from ...models.data.units import unit_ids
from ...models.draws.levels import ALL, has_group, require_levels, with_parts
from ...models.population import PopulationFit
from ...results.fitted import Fitted
from ..common.boundaries import read_shapes
from ..common.redrawn import link_to_fit
from ..common.units import keep_whole_ids
from .job import Job


@dataclass(frozen=True)
class UnitRows:
    """`frame` has the fitted table's column names. `crs` is that of its coordinates."""

    frame: pd.DataFrame
    ids: np.ndarray
    places: Places | None
    new: bool
    crs: str | None = None
    source: object = None
    kept: np.ndarray | None = None  # their positions in the whole table, if they are only some of it

    def checked(self, model: PopulationFit) -> pd.DataFrame:
        if self.new:
            return model.preprocessor.apply(self.frame, self.crs)
        return model.table if self.kept is None else model.table.iloc[self.kept]


def fitted_rows(job: Job) -> UnitRows:
    frame, places = job.model.frame, job.fitted.places
    try:
        require_levels(frame, [*job.totals_by, *chain(*job.growth_columns)])
    except InputError as error:
        raise InputError(
            f"{error} A saved fit has only the columns given to --totals-by or --keep, and those of the "
            "model: give the table of units as well."
        ) from None
    if places is not None and places.crs is None:
        places = replace(places, crs=job.crs)
    shapes = _shapes(job, frame, None, job.model.settings.id, job.notices)
    if shapes is not None:
        places = (
            Places.of_shapes(shapes) if places is None or places.crs is None else places.with_shapes(shapes)
        )
    return UnitRows(frame, job.model.ids, places, new=False)


def new_rows(job: Job) -> UnitRows:
    request, fitted, source = job.request, job.fitted, job.request.units
    assert source is not None
    x, y, crs, levels_optional = request.x, request.y, request.crs, request.totals_by is None
    preprocessor, settings = fitted.model.preprocessor, fitted.model.settings
    fitted_xy = [
        settings.x or fitted.arguments.get("x") or CENTRE_X,
        settings.y or fitted.arguments.get("y") or CENTRE_Y,
    ]
    groups = [name for names in preprocessor.groups.values() for name in names]
    groups += [settings.undercount_by] if settings.undercount_by else []
    numeric = [settings.buildings, *preprocessor.scales]
    numeric += [settings.undercount] if isinstance(settings.undercount, str) else []
    rates, rate_labels = job.growth_columns
    numeric, groups = numeric + rates, groups + rate_labels
    roles = [name for name in (settings.id, settings.people, settings.hidden, settings.time) if name]
    auxiliary = [name for name in (settings.listed, *settings.proxies) if name]
    known = [
        *roles,
        *auxiliary,
        *numeric,
        *groups,
        *fitted_xy,
        *with_parts(job.totals_by),
    ]
    theirs = {name: name for name in known} | _renames(request.columns or {}, known)
    theirs |= dict(zip(fitted_xy, (x, y), strict=True)) if x and y else {}
    needed = {*numeric, *groups} | {name for name in known if theirs[name] != name}
    needed |= set(fitted_xy if x else ()) | {n for n in job.totals_by if not levels_optional and ":" not in n}
    table = read_table(
        source,
        numeric=[theirs[name] for name in (settings.people, *auxiliary, *numeric, *fitted_xy)],
        text=[theirs[name] for name in (settings.id, settings.hidden) if name],
        labels=[theirs[name] for name in (*groups, *with_parts(job.totals_by), settings.time) if name],
        optional={theirs[name] for name in known} - {theirs[name] for name in needed},
        others="drop",
        options=request.options,
    )
    frame = pd.DataFrame({ours: table.frame[name] for ours, name in theirs.items() if name in table.frame})
    keep_whole_ids(frame, settings.id, source, theirs.get(settings.id or ""))
    job.notices += table.notices + absent_auxiliary(frame, settings)
    id_column, found = settings.id if settings.id in frame else None, list[str]()
    with about(source):
        if levels_optional:
            job.totals_by = _levels_present(frame, job.totals_by, found)
        require_levels(frame, job.totals_by)
        shapes = _shapes(job, frame, table.geometry, id_column, found)
        planar = fitted.places is not None and fitted.places.crs is None
        if crs is None and (shapes is None or planar) and all(name in frame for name in fitted_xy):
            crs = _likely_crs(fitted, frame, fitted_xy, found)
        places = locate(
            frame, fitted_xy[0], fitted_xy[1], crs, shapes, preprocessor.projection is not None, found
        )
        if preprocessor.projection is not None:
            if places is None:
                wanted = (
                    "no shapes" if settings.x == CENTRE_X else f"no columns {settings.x!r} and {settings.y!r}"
                )
                raise InputError(
                    f"The fit has a spatial field, and this table has {wanted}. Name its coordinates with "
                    "--x and --y."
                )
            frame[settings.x], frame[settings.y] = places.x, places.y
            crs = places.crs or (PLANAR if crs == PLANAR else preprocessor.projection.crs)
            places = places if crs == PLANAR else replace(places, crs=crs)
        if settings.id and not id_column:
            found.append(Note(f"There is no column {settings.id!r}, so the units are numbered from 1."))
            found += ["Without the ids, no count is carried over from another time."] * bool(settings.time)
        ids = unit_ids(frame, id_column, time=settings.time)
        if settings.time:
            job.fitted, frame = link_to_fit(fitted, frame, places, found)
        found += _check_rows(job, preprocessor.apply(frame, crs)) + preprocessor.gap_notices(frame)
    job.notices += named(source, found)
    return UnitRows(frame, ids, places, new=True, crs=crs, source=source)


def _shapes(job: Job, frame: pd.DataFrame, own: Any, id_column: str | None, notices: list[str]) -> Any:
    request, times = job.request, frame.get(job.model.settings.time)
    return read_shapes(
        frame, own, id_column, request.boundaries, request.boundary_id, job.crs, notices, times
    )


def _renames(columns: Mapping[str, str], known: Sequence[str]) -> dict[str, str]:
    distinct, renames = list(dict.fromkeys(known)), dict[str, str]()
    for ours, theirs in columns.items():
        if (name := find_column(ours, distinct)) is None:
            offer = name_some((name for name in distinct if not name.startswith("(")), 30)
            raise InputError(
                f"--columns: the fit has no column {ours!r}. Write FITTED=NEW, with one of: {offer}."
            )
        if renames.setdefault(name, theirs) != theirs:
            raise InputError(
                f"--columns gives {name!r} two names, {renames[name]!r} and {theirs!r}. Keep one."
            )
    return renames


def _levels_present(frame: pd.DataFrame, levels: list[str], notices: list[str]) -> list[str]:
    present = [level for level in levels if level == ALL or has_group(frame, level)]
    if absent := [level for level in levels if level not in present]:
        notices.append(
            Note(f"There is no {name_some(absent)} here, so those totals of the fit are left out.")
        )
    return present


def _likely_crs(fitted: Fitted, frame: pd.DataFrame, xy: Sequence[str], notices: list[str]) -> str | None:
    """That of the fitted units, unless theirs are plainly not degrees and these plainly are."""
    ours = fitted.places
    if ours is None:
        return None
    if ours.crs is None:
        return PLANAR
    fitted_frame = pd.DataFrame({"x": ours.x, "y": ours.y})
    if not look_like_degrees(fitted_frame, "x", "y") and look_like_degrees(frame, xy[0], xy[1]):
        notices.append(Note("The coordinates were taken as longitude and latitude. Otherwise use --crs."))
        return LON_LAT
    return ours.crs


def _check_rows(job: Job, table: pd.DataFrame) -> list[str]:
    notices = job.model.unseen_groups(table)
    if (beyond := job.model.outside_mesh(table)).any():
        rows = name_rows(table.index[beyond])
        fault = f"{beyond.sum():,} of the {len(table):,} units lie outside the mesh ({rows})."
        if job.request.outside == "refuse":
            raise InputError(
                f"{fault} If their coordinates are in another system or unit than the fit's, name it with "
                "--crs. Otherwise remove them, or draw their field from its prior with --outside prior."
            )
        notices.append(f"{fault} Their field is drawn from its prior.")
    if (few := job.model.too_few_buildings(table)).any():
        notices.append(
            f"{few.sum():,} of the units have far fewer buildings than any fitted one "
            f"({name_rows(table.index[few])}). If the imagery missed their buildings, their estimates are "
            "far too low: leave those counts empty, or fit again with these units in the table."
        )
    return notices + [
        f"In {name_rows(table.index[rows])}, {name} lies far outside what the fitted units show. Check that "
        "it is in the same unit of measure."
        for name, rows in job.model.far_covariates(table).items()
    ]

"""Link the rows of a table with times by their ground, for a fit or for a prediction from one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import Note, name_rows
from ...files.geo.longitudes import side_by_side
from ...grids.places import Places
from ...grids.redrawn import Ground, Period
from ...models.data.auxiliary import amounts, whole_counts
from ...models.data.pieces import Pieces
from ...models.data.projection import PLANAR, Projection
from ...models.data.settings import ModelSettings
from ...models.data.times import GROUND, Times, fillable_columns, unit_keys
from ...models.data.units import BUILDINGS
from ...results.fitted import Fitted
from ...spde.columns import numbers

Array = np.ndarray


def link_times(
    frame: pd.DataFrame, settings: ModelSettings, places: Places | None, notices: list[str]
) -> tuple[pd.DataFrame, Pieces | None]:
    """The table, with its `GROUND` if the ids do not give that, and the pieces of the redrawn units."""
    times, ids = Times.of(frame, str(settings.time), []), unit_keys(frame, settings)
    ground, periods = (
        Ground(frame.index, ids, ids.copy(), *_located([places], len(frame))),
        _periods(times, frame),
    )
    for count, period in enumerate(periods):
        ground.link(period, periods[:count])
    # The latest counts may be held out, so they shape nothing.
    values, people = times.read(frame), whole_counts(frame, settings)
    people = np.where(values < values[~np.isnan(people)].max(initial=-np.inf), people, np.nan)
    buildings, pieces = amounts(frame, settings.buildings), []  # Those that are filled in tell nothing more.
    frame = _filled(frame, settings, ground, people)
    for earlier, later, overlay in ground.overlays:
        pieces.append(ground.pieces(overlay, earlier.time, buildings, people))
        pieces.append(ground.pieces(overlay.reversed(), later.time, buildings, people))
        if not ((earlier.time < values) & (values < later.time)).any():
            notices.append(ground.changes(earlier, later, overlay))
    notices += ground.notices
    return _with_ground(frame, ids, ground.keys), Pieces.joined(pieces)


def link_to_fit(
    fitted: Fitted, frame: pd.DataFrame, places: Places | None, notices: list[str]
) -> tuple[Fitted, pd.DataFrame]:
    """The fit, with the pieces that its units have in those of a new table; and that table, as above."""
    model, settings, times = fitted.model, fitted.model.settings, fitted.model.preprocessor.times
    assert times is not None
    old, own = model.frame, unit_keys(frame, settings)
    ground = Ground(
        old.index.append(frame.index),
        np.r_[unit_keys(old.drop(columns=GROUND, errors="ignore"), settings), own],
        np.r_[unit_keys(old, settings), own],
        *_located([fitted.places, places], len(old), len(frame)),
    )
    settled = [each._replace(name=f"{each.name} in the fit") for each in _periods(times, old)]
    for period in _periods(times, frame):
        ground.link(period._replace(rows=period.rows + len(old)), settled)
    buildings = np.r_[model.table[BUILDINGS], amounts(frame, settings.buildings)]
    pieces, unknown = [], np.full(len(buildings), np.nan)
    for period, other, overlay in ground.overlays:
        # A unit that the fit has already has its pieces.
        if (new := ~np.isin(ground.keys[overlay.rows[0]], ground.keys[: len(old)])).any():
            pieces.append(ground.pieces(overlay.reversed(), other.time, buildings, unknown))
            notices.append(ground.changes(other, period, overlay.take(new).reversed()))
    notices += ground.notices
    if joined := Pieces.joined(pieces):
        fitted = replace(fitted, model=model.with_pieces(joined), known_check=fitted.check)
    return fitted, _with_ground(frame, own, ground.keys[len(old) :])


def _periods(times: Times, frame: pd.DataFrame) -> list[Period]:
    """The latest comes first, so that an id stands for the last ground that had it."""
    values = times.read(frame)
    return [
        Period(value, f"{times.column} {times.name(value)}", np.flatnonzero(values == value))
        for value in np.unique(values)[::-1]
    ]


def _with_ground(frame: pd.DataFrame, ids: Array, keys: Array) -> pd.DataFrame:
    """The keys are text, so that they are never tried as a covariate."""
    return frame if (keys == ids).all() else frame.assign(**{GROUND: keys.astype(str)})


def _located(tables: list[Places | None], *sizes: int) -> tuple[Array, Array]:
    """The polygons and the points of all the tables' rows, as the first table has its own."""
    shapes, points = np.full(sum(sizes), None), np.full((sum(sizes), 2), np.nan)
    if (first := tables[0]) is None:
        return shapes, points
    plane = Projection.suited_to(pd.DataFrame({"x": first.x, "y": first.y}), "x", "y", first.crs or PLANAR)
    for places, end, size in zip(tables, np.cumsum(sizes), sizes, strict=True):
        if places and bool(places.crs) == bool(first.crs):
            xy = pd.DataFrame({"x": places.x, "y": places.y})
            points[end - size : end] = plane.apply(xy, "x", "y", places.crs)
        if places and places.shapes is not None and first.shapes is not None:
            from ...files.geo.vectors import reproject

            shapes[end - size : end] = reproject(places.shapes, first.shapes.crs).to_numpy()
    if first.shapes is not None:
        shapes = side_by_side(type(first.shapes)(shapes, crs=first.shapes.crs)).to_numpy()
    return shapes, points


def _filled(frame: pd.DataFrame, settings: ModelSettings, ground: Ground, people: Array) -> pd.DataFrame:
    """Fill the empty cells of redrawn units from the units on their ground at the nearest other time.

    Buildings are shared, and covariates are averaged. A unit whose point moved takes only the covariates.
    """
    nearest = sorted(ground.overlays, key=lambda each: each[1].time - each[0].time)
    overlays = [side for *_, overlay in nearest for side in (overlay, overlay.reversed())]
    for name in fillable_columns(settings):
        given, is_count = numbers(frame, name, may_be_missing=True), name == settings.buildings
        values, links = given.copy(), [(*overlay.rows, overlay.parts(people)) for overlay in overlays]
        if not is_count:
            links += [
                (*side, np.ones(side.shape[1])) for pairs in ground.moved for side in (pairs, pairs[::-1])
            ]
        for rows, others, parts in links:
            sums = np.bincount(rows, parts * given[others])[rows]
            found = np.round(sums) if is_count else sums / np.bincount(rows, parts)[rows]
            values[rows] = np.where(np.isnan(values[rows]), found, values[rows])
        if (filled := np.isnan(given) & ~np.isnan(values)).any():
            frame = frame.assign(**{name: values})
            ground.notices.append(
                Note(
                    f"Column {name!r} is empty in {name_rows(frame.index[filled])}, whose boundaries "
                    "changed. It was filled from the units on the same ground at another time."
                )
            )
    return frame

"""Turn drawn polygons and walked tracks into one valid survey area."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ...errors import InputError, Note, name_some
from .geodesy import Area, LocalPlane, metres_between

_GAP_SHARE = 0.2  # of the length walked: a longer gap means that a side of the area was never walked
_SPIKE_METRES, _SPIKE_RATIO = 200.0, 20.0
_THINNEST = 0.01  # area over that of a circle with the same perimeter; below this a track is a line


def area_from_polygons(polygons: Sequence[BaseGeometry]) -> tuple[Area, list[str]]:
    corners = shapely.get_coordinates(polygons)
    if (missing := _false_fixes(corners)).any():
        raise InputError(
            f"Corner {name_some(np.flatnonzero(missing) + 1)} of the area is at 0, 0, far from the rest: "
            "that usually stands for a missing GPS fix. Move or delete it."
        )
    plane = LocalPlane(corners)
    shapes = shapely.transform(np.array(polygons, dtype=object), plane.to_metres)
    notices: list[str] = []
    if not shapely.is_valid(shapes).all():
        shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
        notices.append(Note("The area's outline crosses itself; it was mended."))
    shape = shapely.union_all(shapes)
    if shape.area < 1:
        raise InputError("The area encloses no ground. Draw it again as a polygon.")
    if len(shapes) > 1:
        notices.append(Note(f"The area's {len(shapes):,} polygons were joined into one area."))
    return Area(shape, plane), notices


def area_from_tracks(tracks: Sequence[np.ndarray], max_gap: float | None = None) -> tuple[Area, list[str]]:
    """All the ground that the tracks go round. Tracks that do not each close are legs of one walk."""
    notices: list[str] = []
    tracks = [_without_spikes(track, notices) for track in _with_fixes(tracks, notices)]
    if len(tracks) > 1 and not all(len(track) > 3 and _gap(track) <= _length(track) / 20 for track in tracks):
        notices.append(Note(f"The {len(tracks)} tracks were joined end to end as one walk."))
        tracks = [_chain(tracks)]
    plane = LocalPlane(np.concatenate(tracks))
    shape = shapely.union_all([_enclosed(track, plane, max_gap, notices) for track in tracks])
    return Area(shape, plane), notices


def _false_fixes(points: np.ndarray) -> np.ndarray:
    """At 0, 0, and over a degree from all the other points."""
    at_origin = (np.abs(points) < 1e-4).all(axis=1)
    others = np.abs(points[~at_origin])
    return at_origin & (len(others) > 0 and others.max(axis=1).min() > 1)


def _with_fixes(tracks: Sequence[np.ndarray], notices: list[str]) -> list[np.ndarray]:
    """A receiver may log 0, 0 many times in a row, before it finds its satellites or under trees."""
    missing = _false_fixes(np.concatenate(tracks))
    if missing.any():
        notices.append(
            Note(
                f"Track point {name_some(np.flatnonzero(missing) + 1)} is at 0, 0, far from the rest, and "
                "was left out as a false fix."
            )
        )
    parts = np.split(missing, np.cumsum([len(track) for track in tracks])[:-1])
    return [track[~part] for track, part in zip(tracks, parts, strict=True) if not part.all()]


def _steps(track: np.ndarray) -> np.ndarray:
    return metres_between(track[:-1], track[1:])


def _length(track: np.ndarray) -> float:
    return float(_steps(track).sum())


def _gap(track: np.ndarray) -> float:
    return float(metres_between(track[:1], track[-1:])[0])


def _chain(legs: Sequence[np.ndarray]) -> np.ndarray:
    """Join each leg by its nearer end, since two teams may walk opposite ways round."""
    walk, left = legs[0], list(legs[1:])
    while left:
        ends = np.array([leg[end] for leg in left for end in (0, -1)])
        nearest, backwards = divmod(int(metres_between(np.tile(walk[-1], (len(ends), 1)), ends).argmin()), 2)
        walk = np.concatenate([walk, left.pop(nearest)[:: -1 if backwards else 1]])
    return walk


def _without_spikes(track: np.ndarray, notices: list[str]) -> np.ndarray:
    """Drop lone fixes far from both neighbours, as a receiver gives before it has found its satellites."""
    if len(track) < 10:
        return track
    before, after = np.roll(track, 1, axis=0), np.roll(track, -1, axis=0)
    jump = np.minimum(metres_between(before, track), metres_between(track, after))
    usual = np.maximum(metres_between(before, after), np.median(_steps(track)))
    spikes = (jump > _SPIKE_METRES) & (jump > _SPIKE_RATIO * usual)
    if spikes.any():
        notices.append(
            Note(
                f"Track point {name_some(np.flatnonzero(spikes) + 1)} lies {jump[spikes].min():,.0f} m or "
                "more from the points either side, and was left out as a false fix."
            )
        )
    return track[~spikes]


def _enclosed(
    track: np.ndarray, plane: LocalPlane, max_gap: float | None, notices: list[str]
) -> BaseGeometry:
    if len(np.unique(track, axis=0)) < 3:
        raise InputError("The track has fewer than 3 different points, so it encloses no ground.")
    gap, steps = _gap(track), _steps(track)
    # Where only the corners were marked, the gap is one more side, about as long as the others.
    allowed = max(_GAP_SHARE * steps.sum(), 1.5 * np.quantile(steps, 0.9)) if max_gap is None else max_gap
    if gap > allowed:
        raise InputError(
            f"The track is open: its last point (number {len(track):,}) is {gap:,.0f} m from its first, "
            f"after {steps.sum():,.0f} m walked. Walk the rest of the boundary, or give "
            f"--max-gap {np.ceil(gap):.0f} if a straight line is the boundary there."
        )
    if gap >= 1:
        notices.append(Note(f"The track was open by {gap:,.0f} m and was closed with a straight line."))
    ring = shapely.LinearRing(plane.to_metres(track))
    shape = shapely.union_all(shapely.polygonize([shapely.union_all(ring)]).geoms)
    if 4 * np.pi * shape.area <= _THINNEST * shape.length**2:
        raise InputError("The track goes out and back, and encloses almost no ground. Walk round the area.")
    if not ring.is_simple:
        notices.append(Note("The track crosses itself; all the ground that it goes round was kept."))
    return shape

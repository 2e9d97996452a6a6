"""Place a T-square survey's points and houses on the ground, and check that the field rules were kept."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows
from ...files.field.odk import LAT_LON, LON_LAT, CoordinatePairs, Sheet
from ...files.geo.vectors import parse_crs
from ...models.coordinates import transform
from ...models.surveys.geodesy import Area, angle_at, metres_between
from ...options.survey import TSquareRequest
from .notes import Notes

ORDERS = {LON_LAT: "longitude then latitude", LAT_LON: "latitude then longitude"}
_GPS_ERROR = 15.0  # metres that a handheld receiver may be out by
_HOUSE_REACH = 200.0  # metres outside the area beyond which a house is a slip of the pen


def read_walks(sheet: Sheet, area: Area, request: TSquareRequest, notes: Notes) -> pd.DataFrame:
    """The place of each point and its two houses, the distances between them, and the angle at the first."""
    walks, places = pd.DataFrame(index=sheet.frame.index), []
    read: dict[str, list[str]] = {}
    for stop, names in request.stops.items():
        written = sheet.coordinates(names)
        located, order = _locate(written, area, request.axis_order, request.crs, walks.index, notes)
        _check_inside(area.metres_outside(located), stop == "point", written.label, walks.index, notes)
        walks[[f"{stop}_longitude", f"{stop}_latitude"]] = located
        places.append(located)
        read.setdefault(order, []).append(written.label)
    notes.add(
        *(Note(f"Coordinates in {', '.join(labels)} were read as {order}.") for order, labels in read.items())
    )
    point, first, second = places
    walks["first_distance"] = metres_between(point, first, request.earth)
    walks["second_distance"] = metres_between(first, second, request.earth)
    walks["angle"] = angle_at(first, point, second)
    walks["t_rule_kept"] = ~(walks["angle"] < 90)
    broken, repeated = ~walks["t_rule_kept"], walks.duplicated(["point_longitude", "point_latitude"])
    notes.check(
        "t_rule_kept",
        not broken.any(),
        f"{broken.sum():,} of {len(walks):,} points break the T rule, with the second house on the point's "
        f"side of the first: {name_rows(walks.index[broken])}. Their second distances are too short; "
        "measure them again.",
    )
    notes.check(
        "points_distinct",
        not repeated.any(),
        f"The random point in {name_rows(walks.index[repeated])} repeats an earlier one. Delete it if it is "
        "a copy.",
    )
    return walks


def _locate(
    written: CoordinatePairs, area: Area, asked: str | None, crs: Any, rows: pd.Index, notes: Notes
) -> tuple[np.ndarray, str]:
    """Longitude and latitude, with the axes in whichever order puts the places in the area."""
    readings, words = {LON_LAT: written.pairs, LAT_LON: written.pairs[:, ::-1]}, ORDERS
    if np.median(np.abs(written.pairs).max(axis=1)) > 360:
        if crs is None or not parse_crs(crs).is_projected:
            raise InputError(
                f"Column {written.label} is not in degrees. Name its system with --crs, as EPSG:32635."
            )
        readings = {
            order: np.column_stack(transform(xy[:, 0], xy[:, 1], parse_crs(crs), 4326))
            for order, xy in readings.items()
        }
        words = {LON_LAT: "easting then northing", LAT_LON: "northing then easting"}
    near = {order: area.metres_outside(places) <= _HOUSE_REACH for order, places in readings.items()}
    if asked:
        return readings[asked], f"{words[asked]}, as --axis-order says"
    if all(fits.mean() > 0.5 for fits in near.values()):
        if written.order is None:
            raise InputError(
                f"Column {written.label} falls in the area whichever number is the latitude. "
                "Give --axis-order lon-lat or lat-lon."
            )
        return readings[written.order], f"{words[written.order]}, as their format says"
    order, other = sorted(near, key=lambda key: (-near[key].sum(), key != written.order))
    notes.check(
        "axes_as_labelled",
        written.order in (None, order),
        f"Column {written.label} should be {words[other]} but falls in the area only the other way round. "
        "If it is the area whose axes are swapped, its size is wrong: check it on a map.",
    )
    swapped = near[other] & ~near[order]
    if swapped.any():
        notes.add(
            Note(f"Column {written.label} has its two numbers swapped in {name_rows(rows[swapped])}; mended.")
        )
    return np.where(
        swapped[:, None], readings[other], readings[order]
    ), f"{words[order]}, which puts them in the area"


def _check_inside(metres: np.ndarray, is_point: bool, label: str, rows: pd.Index, notes: Notes) -> None:
    far = metres > (_GPS_ERROR if is_point else _HOUSE_REACH)
    if far.any():
        distance = f" by {metres[far].min():,.0f} m or more" if np.isfinite(metres[far].min()) else ""
        raise InputError(
            f"Column {label} lies outside the area{distance} in {name_rows(rows[far])}. "
            "Correct the coordinates or the area, or delete the row."
        )
    if metres.any():
        notes.add(
            f"Column {label} lies up to {np.ceil(metres.max()):.0f} m outside the area in "
            f"{name_rows(rows[metres > 0])}; kept."
        )

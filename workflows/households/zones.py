"""Sort the settled cells into zones, and gather zones into the places that get totals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_some
from ...files.sources import about
from ...grids.areas import Areas
from ...grids.settled import SettledCells
from ...labels import by_key
from ...models.draws.totals import members_of
from ...models.households.data.names import find_names
from ...models.households.data.roster import EVERYWHERE
from ...models.households.data.zones import Zones
from ...models.households.totals import MapLevel
from ...options.households import HouseholdsRequest
from .inputs import Division
from .places import Geography

NOWHERE = -1
UNCLASSIFIED = "unclassified"
FIXED_LEVELS = ("all", "region", "area", "projection_unit", "settlement")
_MOST_TYPES = 12


@dataclass(frozen=True)
class ZoneMap:
    geography: Geography
    cells: SettledCells
    zones: Zones
    zone: np.ndarray  # of each settled cell, or `NOWHERE`

    @property
    def placed(self) -> np.ndarray:
        return self.zone != NOWHERE

    def most_buildings(self) -> np.ndarray:
        """In one cell of each zone."""
        most = np.zeros(len(self.zones))
        np.maximum.at(most, self.zone[self.placed], self.cells.buildings[self.placed])
        return most

    def counts(self) -> dict[str, float]:
        return {
            "settled_cells": len(self.zone),
            "buildings": float(self.cells.buildings.sum()),
            "cells_outside": int((~self.placed).sum()),
            "buildings_outside": float(self.cells.buildings[~self.placed].sum()),
        }

    def levels(self) -> list[tuple[MapLevel, Division | None]]:
        """Each with its polygons, if it has any."""
        geography, zones = self.geography, self.zones
        place = {"projection unit": zones.unit, "area": zones.area, "region": zones.region}
        cells = np.bincount(self.zone[self.placed], minlength=len(zones))

        def level(name: str, names: list[str], of_zone: np.ndarray) -> MapLevel:
            return MapLevel.of_zones(name.replace(" ", "_"), names, of_zone, cells, zones.buildings)

        return [
            (level("all", ["all"], np.zeros_like(zones.area)), None),
            *((level(part.what, part.names, place[part.what]), part) for part in geography.divisions),
            *([(level("settlement", zones.kinds, zones.kind), None)] if len(zones.kinds) > 1 else []),
        ]

    def polygon_level(self, name: str, polygons: Division, notices: list[str]) -> MapLevel:
        """A cell counts towards every named place that lies over its centre, and once in each."""
        names, placed = np.array(polygons.names), self.placed
        inside = self.cells.locate(Areas(polygons.shapes, overlap=True)).members[:, :-1]
        inside = (inside @ members_of(polygons.place, len(names))).minimum(1).T.tocsr()
        cells, lost = (inside @ placed).astype(np.int64), inside @ ~placed
        of_zones = members_of(self.zone[placed], len(self.zones)) * self.cells.buildings[placed, None]
        for marked, fault in (
            (cells == 0, "hold no settled cell"),
            (lost > 0, "leave out cells that lie outside"),
        ):
            if marked.any():
                count = f"{marked.sum():,} of the {len(names):,} polygons for totals"
                notices.append(f"{count} {fault} of the regions: {name_some(names[marked])}.")
        name = f"{name}_polygons" if name in FIXED_LEVELS else name
        return MapLevel(name, polygons.names, cells, inside[:, placed] @ of_zones)


def map_zones(
    request: HouseholdsRequest, cells: SettledCells, geography: Geography, notices: list[str]
) -> ZoneMap:
    divisions, places = (geography.regions, geography.areas, geography.units), {}
    for division in geography.divisions:
        located = cells.locate(Areas(division.shapes, request.within))
        places[division.what] = np.append(division.place, NOWHERE).astype(np.int32)[located.first]
        if moved := located.moved.sum():
            notices.append(Note(f"{moved:,} settled cells were given to the nearest {division.what}."))
    placed = np.all([place != NOWHERE for place in places.values()], axis=0)
    _report_outside(cells, places, placed, notices)
    kind, kinds = np.zeros(placed.sum(), dtype=np.int64), [EVERYWHERE]
    if request.settlement_raster is not None:
        codes, given = cells.values["settlement"][placed], request.settlement_codes or {}
        with about(request.settlement_raster):
            kind, kinds = _kinds(codes, given, geography.places.settlements, notices)
    elif len(geography.places.settlements) > 1:
        notices.append(
            Note(
                "There is no --settlement-raster, so each cell takes the roster's mixture of settlement "
                "types in its area. If one type was oversampled, that mixture is right only with --weight."
            )
        )
    shape = (len(kinds), *(len(division.names) for division in divisions))
    keys = np.ravel_multi_index([kind, *(places[division.what][placed] for division in divisions)], shape)
    zone = np.full(len(placed), NOWHERE, dtype=np.int32)
    zone[placed], distinct = pd.factorize(keys, sort=True)
    kind, region, area, unit = np.unravel_index(distinct, shape)
    buildings = np.bincount(zone[placed], cells.buildings[placed])
    zones = Zones(kinds, geography.units.names, geography.projections, kind, region, area, unit, buildings)
    _report_units(zones, notices)
    return ZoneMap(geography, cells, zones, zone)


def _kinds(
    codes: np.ndarray, given: Mapping[str, str], settlements: list[str], notices: list[str]
) -> tuple[np.ndarray, list[str]]:
    kind, names = _name_codes(codes, given)
    if settlements != [EVERYWHERE]:
        found = find_names(names, settlements)
        if (found < 0).any():
            example = ",".join(f"{code}={name}" for code, name in enumerate(settlements, 1))
            raise InputError(
                "The roster has no settlement type "
                f"{name_some(repr(names[n]) for n in np.flatnonzero(found < 0))}. Say what each of the "
                f"raster's codes is, in this form: --settlement-codes {example}"
            )
        names = [settlements[place] for place in found]
    if (blank := kind == NOWHERE).any():
        notices.append(
            f"{blank.sum():,} settled cells have no settlement type. They form the type {UNCLASSIFIED!r}, "
            "whose households are the roster's mixture in their area."
        )
        return np.where(blank, len(names), kind), [*names, UNCLASSIFIED]
    return kind, names


def _name_codes(codes: np.ndarray, given: Mapping[str, str]) -> tuple[np.ndarray, list[str]]:
    """Each cell's settlement type, by number, or `NOWHERE`; and the types' names."""
    distinct = np.unique(codes[~np.isnan(codes)])
    if not len(distinct):
        raise InputError("It has no value in any settled cell. Give a raster of settlement types.")
    try:
        meanings = by_key(given, "--settlement-codes", float)
    except InputError:
        raise
    except ValueError:
        raise InputError(
            "Write --settlement-codes with the raster's number first: 1=urban,2=rural."
        ) from None
    if missing := [f"{code:g}" for code in distinct if given and code not in meanings]:
        raise InputError(f"--settlement-codes does not say what {name_some(missing)} stands for. Add it.")
    names, kind = np.unique([meanings.get(code, f"{code:g}") for code in distinct], return_inverse=True)
    if len(names) > _MOST_TYPES:
        raise InputError(f"It has {len(names):,} classes. Merge them into a few with --settlement-codes.")
    return np.append(kind, NOWHERE)[np.searchsorted(distinct, codes)], names.tolist()


def _report_outside(
    cells: SettledCells, places: Mapping[str, np.ndarray], placed: np.ndarray, notices: list[str]
) -> None:
    faults = " or ".join(f"every {what}" for what, place in places.items() if (place == NOWHERE).any())
    if not placed.any():
        raise InputError(
            f"All settled cells lie outside {faults}. Check that the raster and the polygons are of one "
            "country, and their coordinate systems."
        )
    if not placed.all():
        lost = cells.buildings[~placed].sum()
        notices.append(
            f"{(~placed).sum():,} settled cells, with {lost:,.0f} buildings "
            f"({lost / cells.buildings.sum():.1%}), lie outside {faults}. They have no estimate; "
            "outside_buildings.tif shows them. To give them to the nearest polygon, use --within KM."
        )


def _report_units(zones: Zones, notices: list[str]) -> None:
    if not zones.projected.any():
        raise InputError("No unit has both a projection and buildings. Check the projections and the raster.")
    names, settled = np.array(zones.units), zones.unit_buildings > 0
    if (bare := (zones.projections > 0) & ~settled).any():
        notices.append(
            f"{bare.sum():,} units have a projection but no buildings ({name_some(names[bare])}). Their "
            f"{zones.projections[bare].sum():,.0f} people are in no raster and no total."
        )
    if (unknown := settled & ~zones.projected).any():
        notices.append(
            Note(
                f"{unknown.sum():,} units have buildings but no projection ({name_some(names[unknown])}). "
                "Their households per building are predicted from the other units."
            )
        )

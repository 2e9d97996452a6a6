"""Sort the settled cells into zones, and gather zones into the places that get totals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...errors import InputError, name_some
from ...files.geo.rasters import ZoneRasteriser
from ...files.sources import about
from ...models.households.data.names import find_names
from ...models.households.data.roster import EVERYWHERE
from ...models.households.data.zones import Zones
from ...models.households.totals import MapLevel
from ...options.types import FilePath
from .cells import NOWHERE, SettledCells, name_codes, snap_cells
from .inputs import NamedPolygons
from .places import Geography

UNCLASSIFIED = "unclassified"
FIXED_LEVELS = ("all", "region", "area", "projection_unit", "settlement")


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

    def levels(self) -> list[MapLevel]:
        geography, zones = self.geography, self.zones
        ways = {
            "all": (["all"], np.zeros_like(zones.area)),
            "region": (geography.regions.names, zones.region),
        }
        if geography.areas is not geography.regions:
            ways["area"] = geography.areas.names, zones.area
        if geography.units.what not in ways:
            ways["projection_unit"] = zones.units, zones.unit
        if len(zones.kinds) > 1:
            ways["settlement"] = zones.kinds, zones.kind
        cells = np.bincount(self.zone[self.placed], minlength=len(zones))
        return [MapLevel.of_zones(name, *way, cells, zones.buildings) for name, way in ways.items()]

    def polygon_level(self, name: str, polygons: NamedPolygons, notices: list[str]) -> MapLevel:
        """A cell counts towards every named place that lies over its centre, and once in each."""
        place, names = pd.factorize(pd.Series(polygons.names))
        burner, placed = ZoneRasteriser(polygons.shapes, self.cells.grid), self.placed
        cells, lost = np.zeros((2, len(names)), dtype=np.int64)
        buildings = sparse.lil_array((len(names), len(self.zones)))
        for patch in self.cells.patches:
            near, at = burner.near(patch.window), self.cells.position[patch.cells]
            for number in np.unique(place[near]) if len(at) else ():
                masks = [burner.mask(part, patch.window).ravel()[at] for part in near[place[near] == number]]
                inside = patch.cells.start + np.flatnonzero(np.any(masks, axis=0))
                lost[number] += (~placed[inside]).sum()
                inside = inside[placed[inside]]
                cells[number] += len(inside)
                held = np.bincount(self.zone[inside], self.cells.buildings[inside])
                for zone in np.flatnonzero(held):
                    buildings[number, zone] += held[zone]
        for marked, fault in (
            (cells == 0, "hold no settled cell"),
            (lost > 0, "leave out cells that lie outside"),
        ):
            if marked.any():
                count = f"{marked.sum():,} of the {len(names):,} polygons for totals"
                notices.append(f"{count} {fault} of the regions: {name_some(names[marked])}.")
        return MapLevel(
            f"{name}_polygons" if name in FIXED_LEVELS else name, list(names), cells, buildings.tocsr()
        )


def map_zones(
    cells: SettledCells,
    geography: Geography,
    settlement_raster: FilePath | None,
    settlement_codes: Mapping[str, str],
    within: float,
    notices: list[str],
) -> ZoneMap:
    divisions = (geography.regions, geography.areas, geography.units)
    for division in geography.divisions if within else ():
        if moved := snap_cells(cells, division, within):
            notices.append(f"{moved:,} settled cells were given to the nearest {division.what}.")
    placed = np.all([place != NOWHERE for place in cells.place.values()], axis=0)
    _report_outside(cells, placed, notices)
    kind, kinds = np.zeros(placed.sum(), dtype=np.int64), [EVERYWHERE]
    if settlement_raster is not None:
        with about(settlement_raster):
            kind, kinds = _kinds(cells.code[placed], settlement_codes, geography.places.settlements, notices)
    shape = (len(kinds), *(len(division.names) for division in divisions))
    keys = np.ravel_multi_index(
        [kind, *(cells.place[division.what][placed] for division in divisions)], shape
    )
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
    kind, names = name_codes(codes, given)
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


def _report_outside(cells: SettledCells, placed: np.ndarray, notices: list[str]) -> None:
    faults = " or ".join(f"every {what}" for what, place in cells.place.items() if (place == NOWHERE).any())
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
            f"{unknown.sum():,} units have buildings but no projection ({name_some(names[unknown])}). "
            "Their households per building are predicted from the other units."
        )

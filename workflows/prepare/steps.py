"""The steps of `prepare`, each adding columns to the units and the cells."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ...errors import InputError, Note, name_some
from ...files.geo.rasters import Grid, RasterStack, open_stack
from ...files.geo.zones import Overlaps, read_zones
from ...files.sources import named
from ...files.tables import about, read_table, unused_flags
from ...options.prepare import PrepareRequest
from ...options.reading import ReadOptions
from ...options.types import TableSource
from .cells import cell_squares, count_in_cells
from .footprints import Footprints
from .join import add_columns, by_unit, match, mismatches, one_row_per_unit
from .shapes import beyond_points, centres, holding_polygon, on_equal_area
from .zonal import RasterColumn, zonal

_CELLS_AT_ONCE = 200_000


@dataclass
class Prepared:
    """What `prepare` made. A table that its inputs did not call for is None."""

    units: gpd.GeoDataFrame | None = None
    cells: pd.DataFrame | None = None
    unmatched: pd.DataFrame | None = None
    uncounted: pd.DataFrame | None = None
    counts: dict[str, int] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join(f"{name.replace('_', ' '):<28}{count:>12,}" for name, count in self.counts.items())


class Preparation:
    def __init__(self, request: PrepareRequest) -> None:
        self.request, self.options = request, request.options or ReadOptions()
        self.result = Prepared()
        self.notices, self.counts = self.result.notices, self.result.counts
        self.units = pd.DataFrame()
        self.codes = pd.Series()
        self.shapes: gpd.GeoSeries | None = None
        self.grid: Grid | None = None

    def read_units(self, boundaries: TableSource) -> None:
        self.request.say("Reading the boundaries")
        id, crs = self.request.id, self.request.crs
        code = id or "id"
        options = ReadOptions(encoding=self.options.encoding, layer=self.options.layer)
        layer = read_zones(boundaries, text=[code], optional=[] if id else ["id"], crs=crs, options=options)
        self.notices += layer.notices
        if crs is not None and not layer.crs.equals(crs, ignore_axis_order=True):
            stated = f"It states its own coordinate system, {layer.crs.name}, so --crs was not used for it."
            self.notices += named(boundaries, [stated])
        units = layer.frame
        if id is not None:
            with about(boundaries):
                units = one_row_per_unit(units, id, self.notices)
        self.shapes, self.units = units.geometry, pd.DataFrame(units.drop(columns="geometry"))
        if id is None and not ("id" in units and units["id"].is_unique and units["id"].notna().all()):
            numbers = pd.DataFrame({"id": map(str, range(1, len(units) + 1))}, index=units.index)
            self._add(numbers)
        self.codes = self.units[code]
        self.units = self.units[[code, *self.units.columns.drop(code)]]
        self.counts["units"] = len(units)

    def join(self, survey: TableSource) -> None:
        self.request.say("Joining the survey")
        id, add_up = self.request.survey_id or self.request.id or "id", self.request.add_up
        if id in add_up:
            raise InputError(f"{id!r} holds the codes, so it cannot be in --add-up.")
        table = read_table(survey, text=[id], numeric=add_up, options=replace(self.options, layer=None))
        notices: list[str] = []
        with about(survey):
            table.refuse_ambiguity()
            table.numeric_columns()
            table.frame[id] = table.matching(id, self.codes)
            positions = match(self.codes, table.frame[id])
            rows = by_unit(table.frame, positions, id, add_up, notices)
        self.notices += table.notices + named(survey, notices)
        self.result.unmatched = mismatches(self.codes, table.frame[id], positions, self.notices)
        rows = rows.rename(columns={"geometry": "geometry_given"})
        self._add(rows.reindex(range(len(self.units))).set_axis(self.units.index))
        self.counts["units_with_a_survey_row"] = len(rows)
        self.counts["survey_rows"] = len(positions)
        self.counts["survey_rows_unmatched"] = int((positions < 0).sum())

    def measure_units(self) -> None:
        if self.shapes is not None:
            lon, lat = centres(self.shapes, inside=True)
            areas = shapely.area(on_equal_area(self.shapes, lon)) / 1e6
            self._add(pd.DataFrame({"lon": lon, "lat": lat, "area_km2": areas}, index=self.units.index))

    @cached_property
    def overlaps(self) -> Overlaps:
        return Overlaps(self.shapes)

    def _name_overlaps(self, outcome: str) -> None:
        pairs = self.overlaps.pairs(self.codes.to_numpy())
        self.notices.append(f"{outcome} Those that overlap most: {pairs}." if pairs else outcome)

    def count(self, footprints: Footprints, grid: Grid | None) -> None:
        self.request.say("Counting footprints")
        self.counts["footprints"] = footprints.read
        if self.shapes is not None:
            self._count_in_units(footprints)
        if grid is not None:
            self.grid, cells = grid, count_in_cells(grid, footprints)
            if self.shapes is not None:
                holders, _ = holding_polygon(self.shapes, cells["lon"].to_numpy(), cells["lat"].to_numpy())
                cells.insert(1, "unit", self.codes.reset_index(drop=True).reindex(holders).to_numpy())
            self.result.cells = cells
            self.counts["footprints_on_the_grid"] = int(cells["buildings"].sum())
            self.counts["cells_with_buildings"] = len(cells)
        self.result.uncounted = footprints.uncounted()

    def _count_in_units(self, footprints: Footprints) -> None:
        lon, lat = footprints.lon_lat
        holders, shared = holding_polygon(self.shapes, lon, lat)
        if (holders < 0).all():
            raise InputError(
                "No footprint lies in any unit. Check that they cover one place, and their CRSs."
            )
        if shared:
            self._name_overlaps(
                f"{shared:,} footprints lie where units overlap; each counts in the first unit only."
            )
        counts = footprints.count(holders, "outside every unit")
        self._add(counts.reindex(range(len(self.units)), fill_value=0).set_axis(self.units.index))
        self.counts["footprints_in_units"] = int(counts["buildings"].sum())
        self._name_bare_units(np.setdiff1d(np.arange(len(self.units)), counts.index), lon, lat)

    def _name_bare_units(self, bare: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> None:
        """Footprints do not say where nobody looked, so a missing tile would pass for empty land."""
        if self.shapes is None or not len(bare):
            return
        beyond = bare[beyond_points(self.shapes.iloc[bare], lon, lat)]
        text: str = Note(
            f"{len(bare):,} of {len(self.units):,} units hold no footprint, so 'buildings' is 0: "
            f"{name_some(self.codes.iloc[bare])}."
        )
        if len(beyond):  # The longer text is no longer a Note, and so warns.
            text += (
                f" Of these, {name_some(self.codes.iloc[beyond])} lie beyond all the footprints. Check that "
                "no tile is missing, for then they are not empty but were not seen."
            )
        self.notices.append(text)

    def summarise(self, column: RasterColumn) -> None:
        self.request.say(f"Summarising {Path(column.path).name}")
        classes = {column.name: ()} if column.statistic == "majority" else None
        with open_stack({column.name: column.path}, self.request.crs, classes) as stack:
            if self.shapes is not None:
                values = self._checked(stack, column, zonal(stack, column, self.shapes), self.codes, "units")
                if column.statistic == "sum":
                    self._report_repeats(stack, column, np.nansum(values))
                self._add(pd.DataFrame({column.name: values}, index=self.units.index))
            if self.grid is not None:
                self._summarise_cells(stack, column, self.grid, self.result.cells)
        self.notices += stack.notices

    def _report_repeats(self, stack: RasterStack, column: RasterColumn, total: float) -> None:
        """Each unit has the sum of all its ground, as a catchment needs, so shared ground is in several."""
        if (distinct := self.overlaps.without()) is not self.shapes:
            once = np.nansum(zonal(stack, column, distinct)[0])
            if abs(total - once) > 1e-4 * abs(once):
                self._name_overlaps(
                    f"Some units overlap, so {column.name!r} counts {total - once:,.1f} twice: it adds up to "
                    f"{total:,.1f}, and the ground of the units holds {once:,.1f}. Remove the overlaps "
                    "before a fit."
                )

    def _summarise_cells(
        self, stack: RasterStack, column: RasterColumn, grid: Grid, cells: pd.DataFrame
    ) -> None:
        batches = (
            cells.index[start : start + _CELLS_AT_ONCE] for start in range(0, len(cells), _CELLS_AT_ONCE)
        )
        parts = np.hstack([zonal(stack, column, cell_squares(grid, batch)) for batch in batches])
        values = self._checked(stack, column, parts, cells["id"], "cells")
        new = pd.DataFrame({column.name: values}, index=cells.index)
        self.result.cells = add_columns(cells, new, self.notices)

    def _checked(
        self, stack: RasterStack, column: RasterColumn, found: np.ndarray, codes: pd.Series, what: str
    ) -> np.ndarray:
        values, covered, seen = found
        if not (covered > 0).any():
            raise InputError(f"{column.path}: It reaches none of the {what}. Check its extent and its CRS.")
        empty, is_sum = np.isnan(values), column.statistic == "sum"
        # A raster of counts that has no 0 marks unsettled land as no-data. In any other, that was not seen.
        unsettled = is_sum and not stack.holds_zeros(column.name)
        if unsettled:
            values = np.where(empty & (covered > 0.99), 0, values)
        cut, patchy = covered < 0.99, (covered - seen > 0.05) & (is_sum and not unsettled)
        # Finding none in a part does not show that there is none in the rest.
        unseen = (cut | patchy) & (values == 0) & is_sum
        part = ~empty & ~unseen
        cases = {
            f"has no data in them, so {column.name!r} is empty": np.isnan(values),
            f"has only no-data in them, so {column.name!r} is 0": empty & ~np.isnan(values),
            f"shows only a part of them, which is bare, so {column.name!r} is empty and not 0": unseen,
            f"ends inside them, so {column.name!r} describes a part": part & cut,
            f"has no-data in over 5% of them, so {column.name!r} is the sum of a part": part & patchy,
        }
        shown = covered if unsettled else seen
        for case, which in cases.items():
            if which.any():
                listed = (
                    f"{code} ({share:.1%} shown)" if 0 < share < 0.99 else code
                    for code, share in zip(codes[which], shown[which], strict=True)
                )
                text = (
                    f"For {which.sum():,} of {len(values):,} {what} the raster {case}: {name_some(listed)}."
                )
                self.notices += named(column.path, [text])
        return np.where(unseen, np.nan, values)

    def finish(self, template: RasterStack | None) -> Prepared:
        if self.shapes is not None:
            self.result.units = gpd.GeoDataFrame(self.units, geometry=self.shapes)
        self.notices[:] = dict.fromkeys(
            [*self.notices, *(template.notices if template else ()), *unused_flags()]
        )
        return self.result

    def _add(self, columns: pd.DataFrame) -> None:
        self.units = add_columns(self.units, columns, self.notices)

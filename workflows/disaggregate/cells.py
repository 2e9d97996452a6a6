"""Fit at the cells of rasters: one pass to sample them, the fit, and one pass to scale it to the zones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, name_rows, name_some
from ...files.geo.rasters import RasterStack, ZoneRasteriser, open_stack
from ...files.sources import about, named
from ...files.tables.headers import find_column
from ...grids.cells import CellReader, Layers, WindowCells
from ...grids.cover import Cover, cover_notices
from ...grids.places import CENTRE_X, CENTRE_Y, crs_text
from ...grids.sample import CellSample
from ...grids.zones import CellZones
from ...models.data.settings import ModelSettings
from ...models.data.sums import Sums
from ...models.data.units import FEWEST_SURVEYED, Preprocessor
from ...models.draws.calibration import Scaling
from ...models.draws.levels import ALL, UNNAMED, group_columns
from ...models.draws.patches import largest_side
from ...models.draws.totals import Level, gather, members_of
from ...models.draws.zones import ZoneTotals
from ...models.sums.population import SumsPopulation, Zoning, fit_to_sums, start_task, validate_zones
from ...models.sums.regressors import INFORMATIVE_SURVEY
from ...options.fit import MODEL
from .inputs import Clusters, stated

Array = np.ndarray
_BLOCKS = 20_000  # of the grid, each of which gives one cell, so that the mesh covers every settled place
_OF_A_PART = "The whole total of such a zone is put in the part that the raster shows."


@dataclass
class _Unfitted:
    """What `CellReader` asks of a fit, before there is one."""

    preprocessor: Preprocessor
    settings: ModelSettings
    frame: pd.DataFrame
    patch_limit: float = 0.0
    patch_side: int = 1


def match_rasters(given: dict[str, Any], zone: str | None) -> Layers:
    """Unless covariates are named, they are all rasters but the buildings, groups and levels of totals."""
    rasters, polygons = dict(given["rasters"]), dict(given["group_polygons"] or {})
    offered = [*rasters, *polygons, *filter(None, [zone])]
    if zone and find_column(zone, [*rasters, *polygons]):
        raise InputError(f"{zone} names the zones, which --zones gives. Leave it out of the other layers.")

    def parts(groups: Any) -> list[str]:
        return [
            name for group in groups if group != ALL for name in group_columns(group, offered) if name != zone
        ]

    buildings, groups = given["buildings"], parts(given["groups"])
    labels = list(dict.fromkeys([*groups, *parts(given["totals_by"])]))
    own = (
        find_column(buildings, rasters)
        or find_column("buildings", rasters)
        or (len(rasters) == 1 and next(iter(rasters)))
    )
    if not own:
        raise InputError(
            f"The buildings set the grid, so give them as --rasters {buildings}=FILE. Without counts of "
            "buildings, a raster of built-up area or of cell area serves."
        )
    first = {buildings: rasters.pop(own)}
    covariates = list(given["covariates"]) or [name for name in rasters if not find_column(name, labels)]
    found = [
        {name: source[spelt] for name in names if (spelt := find_column(name, source))}
        for source, names in ((rasters, [*covariates, *labels]), (polygons, labels))
    ]
    if lacking := [name for name in (*covariates, *labels) if (name in found[0]) == (name in found[1])]:
        raise InputError(
            f"The cells need one source of {name_some(lacking, 30)}. Give each as --rasters NAME=FILE; a "
            "group may instead come from --group-polygons NAME=FILE."
        )
    return Layers(first | found[0], found[1], {}, covariates, groups, labels)


class CellFitter:
    """`given` holds the arguments of `disaggregate` or of `fit`. Any `notices` are added to."""

    def __init__(
        self,
        given: dict[str, Any],
        layers: Layers,
        zones: tuple[CellZones, ZoneTotals] | None,
        clusters: Clusters | None,
        notices: list[str],
    ) -> None:
        self._given, self._layers, self._clusters, self._notices = given, layers, clusters, notices
        self._map: CellZones | None = zones[0] if zones else None
        self._totals: ZoneTotals | None = zones[1] if zones else None
        self._outside = np.zeros(2)  # the settled cells in no zone, and their buildings
        self._areas = np.zeros(0)  # of the fitted clusters, in cells
        self._say: Callable[[str], None] = given["progress"] or (lambda message: None)

    def fit(self) -> SumsPopulation:
        with open_stack(self._layers.rasters, stated(self._given["crs"])) as stack:
            settings = self._settings(stack)
            unfitted = _Unfitted(Preprocessor(settings, {}, {}, None), settings, pd.DataFrame())
            of_zones, of_clusters, others = self._sample(self._reader(unfitted, stack))
            (zone_cells, in_zones), (cluster_cells, in_clusters) = of_zones.result(), of_clusters.result()
            frame = pd.concat([part for part in (zone_cells, cluster_cells, others) if len(part)])
            frame = frame.assign(**{settings.people: np.nan}).reset_index(drop=True)
            totals = self._zone_sums(_placed(in_zones, 0, len(frame)))
            sums = totals.joined(self._cluster_sums(_placed(in_clusters, len(zone_cells), len(frame)), stack))
            zoning = self._zoning(of_zones, stack)
            task, spread = start_task(frame, settings, self._say, sums), self._given.get("spread")
            task.notices.clear()  # They name rows of the sample. The prediction reports all the gaps.
            fit = fit_to_sums(frame, task, sums, True, spread)
            if len(self._areas) >= INFORMATIVE_SURVEY:
                fit.method.spread = replace(fit.method.spread, side=largest_side(self._areas))
            if zoning and self._map:
                if self._given["validate"]:
                    zoning.validation = validate_zones(
                        fit, task, self._map.level, self._map.names, totals, spread
                    )
                zoning.scaling = self._scaling(fit, zoning, stack)
                fit.zoning = zoning
        return fit

    def _settings(self, stack: RasterStack) -> ModelSettings:
        given: Any = {name: self._given[name] for name in MODEL if self._given.get(name) is not None}
        given = {name: value for name, value in given.items() if name not in ("id", "crs")}
        if self._given["field"]:
            given |= {"x": CENTRE_X, "y": CENTRE_Y, "crs": crs_text(stack.grid.crs)}
        groups = dict.fromkeys([*([self._map.level] if self._map else []), *given["groups"]])
        return ModelSettings(**given | {"covariates": self._layers.covariates, "groups": list(groups)})

    def _reader(self, model: Any, stack: RasterStack) -> CellReader:
        """Its notices are left to the prediction, which reads the same files."""
        crs, within = stated(self._given["crs"]), self._given.get("within") or 0.0
        return CellReader(model, stack, self._layers, crs, within, [], self._map)

    def _sample(self, reader: CellReader) -> tuple[CellSample, CellSample, pd.DataFrame]:
        """Of the zones, of the clusters, and of the grid's blocks."""
        grid, clusters, buildings = reader.grid, self._clusters, self._given["buildings"]
        of_zones = CellSample(len(self._map.names) if self._map else 0)
        of_clusters = CellSample(len(clusters.people) if clusters else 0)
        outlines = clusters and ZoneRasteriser(clusters.shapes, grid)
        side, others = int(np.ceil(np.sqrt(grid.width * grid.height / _BLOCKS))), []
        for cells in _settled(reader, self._say, "Reading the rasters"):
            frame, rows = cells.frame, np.arange(len(cells.places))
            counts = frame[buildings].to_numpy()
            if self._map:
                zones = frame[self._map.level].cat.codes.to_numpy().astype(np.int64)
                inside = zones < len(self._map.names)
                self._outside += (~inside).sum(), counts[~inside].sum()
                rows = rows[inside]
                of_zones.add(frame, rows, zones[rows], np.ones(len(rows)), counts)
            for owners, places, shares in outlines.coverage(cells.window) if outlines else ():
                settled = (cells.counts.ravel()[places] > 0) & (shares > 1e-6)
                at = np.searchsorted(cells.places, places[settled])
                of_clusters.add(frame, at, owners[settled], shares[settled], counts)
            row, column = np.divmod(frame.index.to_numpy()[rows], grid.width)
            others.append(
                frame.iloc[rows[np.unique(row // side * grid.width + column // side, return_index=True)[1]]]
            )
        if not others:
            raise InputError("No cell of the raster of buildings holds any. Check that it is the right file.")
        if self._map and not of_zones.cells.any():
            raise InputError(
                "No settled cell lies in any zone. Check that both cover the same ground, and their CRS."
            )
        return of_zones, of_clusters, pd.concat(others)

    def _zone_sums(self, members: csr_array) -> Sums:
        people, cv = self._totals.of(self._map.names) if self._totals and self._map else np.zeros((2, 0))
        return Sums(members, people, cv, np.zeros(len(people), dtype=bool))

    def _cluster_sums(self, members: csr_array, stack: RasterStack) -> Sums:
        if not (clusters := self._clusters):
            return Sums.of_surveys(members, np.zeros(0))
        cover = Cover.of(stack, clusters.shapes, np.zeros(len(clusters.people), bool), _holds_zeros(stack))
        empty = (np.diff(members.indptr) == 0) & ~cover.partial
        faults = {
            "lie partly off the raster of buildings, or on its no-data": cover.partial,
            "have people but no building on the raster": empty & (clusters.people > 0),
        }
        found = [
            f"{which.sum():,} of the clusters {fault} ({name_rows(clusters.shapes.index[which])}). They hold "
            f"{clusters.people[which].sum() / clusters.people.sum():.1%} of the counted people, and were not "
            "fitted. The model gives no people to cells without buildings."
            for fault, which in faults.items()
            if which.any() and clusters.people.any()
        ]
        self._notices += named(clusters.source, found)
        kept = np.flatnonzero(~cover.partial & ~empty)
        if (count := np.count_nonzero(clusters.people[kept])) < FEWEST_SURVEYED and not self._map:
            with about(clusters.source):
                raise InputError(
                    f"Only {count} clusters have both people and buildings on the raster, and a model needs "
                    f"{FEWEST_SURVEYED}. Check that both cover the same ground, and their CRS."
                )
        self._areas = cover.size[kept]
        return Sums.of_surveys(members[kept], clusters.people[kept])

    def _zoning(self, sample: CellSample, stack: RasterStack) -> Zoning | None:
        if not (self._map and self._totals):
            return None
        zones, names = self._map, np.array(self._map.names, dtype=object)
        zones.bare = np.flatnonzero((self._totals.of(zones.names)[0] > 0) & (sample.cells == 0))
        cells = sample.cells.copy()
        for _, codes in zones.bare_cells(stack.grid).values():
            cells += np.bincount(codes, minlength=len(cells))
        shown = ~np.isin(np.arange(len(names)), zones.bare) | (cells > 0)
        ground = [*names[shown], *[UNNAMED] * bool(self._outside[0])]
        units = np.append(cells[shown], int(self._outside[0]))[: len(ground)]
        buildings = np.append(sample.buildings[shown], self._outside[1])[: len(ground)]
        cover = Cover.of(stack, zones.shapes, np.zeros(len(zones.codes), bool), _holds_zeros(stack))
        cover = cover.grouped(zones.codes, len(names))
        cover = replace(cover, off_raster=cover.off_raster * shown)
        self._notices += cover_notices(
            cover, zones.level, zones.names, np.zeros(len(names), bool), _OF_A_PART
        )
        return Zoning(self._totals, list(names[cells > 0]), self._totals.mismatches(ground, units, buildings))

    def _scaling(self, fit: SumsPopulation, zoning: Zoning, stack: RasterStack) -> Scaling:
        names, people, errors = zoning.targets(fit.settings)
        sampler, free, reader = (
            fit.sampler(),
            Level.empty("", names, fit.settings.draws),
            self._reader(fit, stack),
        )
        for cells in _settled(reader, self._say, "Totalling the zones"):
            draws = sampler.new(cells.frame, crs=reader.crs, outside="prior", cells=True, keys=cells.patches)
            gather(draws, [(free, members_of(zoning.slots(cells.frame), len(names)))])
        return Scaling.to(people, free, np.zeros(len(names)), free.plug_in, errors)


def _settled(reader: CellReader, progress: Callable[[str], None], task: str) -> Iterator[WindowCells]:
    return (cells for cells in reader.windows(progress, task) if len(cells.places))


def _holds_zeros(stack: RasterStack) -> bool:
    return stack.holds_zeros(stack.names[0])


def _placed(members: csr_array, first: int, width: int) -> csr_array:
    """The same entries, with their columns starting at `first` of `width`."""
    return csr_array((members.data, members.indices + first, members.indptr), (members.shape[0], width))

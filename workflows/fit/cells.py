"""Fit at the cells of rasters: one pass to sample them, the fit, and one pass to scale it to the zones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError
from ...files.geo.rasters import RasterStack, ZoneRasteriser, open_stack
from ...files.geo.zones import read_zones
from ...files.sources import about
from ...files.tables import unused_flags
from ...files.tables.headers import find_column
from ...grids.cells import CellReader, CellSources, Layers, match_layers
from ...grids.cover import Cover, cover_notices
from ...grids.places import CENTRE_X, CENTRE_Y, crs_text
from ...grids.sample import CellSample
from ...grids.zones import CellZones
from ...models.data.geography import GivenGeography
from ...models.data.settings import ModelSettings
from ...models.data.sums import GivenSums, Sums
from ...models.data.units import FEWEST_SURVEYED
from ...models.draws.calibration import Scaling
from ...models.draws.levels import ALL, UNNAMED, group_columns
from ...models.draws.totals import Level, gather, members_of
from ...models.draws.zones import ZoneTotals, Zoning
from ...models.population import PopulationFit, fit_population
from ...models.registry import CLUSTER_SUMS, TOP_DOWN
from ...options.fit import FitRequest
from ...results.arguments import plain_arguments
from ...results.fitted import Fitted
from ...results.grid_record import GridRecord
from ..common.geography import read_geography, touching
from ..common.units import assumed_crs
from .clusters import Clusters, read_clusters

Array = np.ndarray
_BLOCKS = 20_000  # of the grid, each of which gives one cell, so that the mesh covers every settled place
_OF_A_PART = "The whole total of such a zone is put in the part that the raster shows."


class GivenZones(NamedTuple):
    cells: CellZones
    totals: ZoneTotals
    spread: float | None
    validate: bool


class SampledCells(NamedTuple):
    """What `fit_population` is given. `clusters` are those that have a sum."""

    frame: pd.DataFrame
    settings: ModelSettings
    sums: GivenSums
    geography: GivenGeography
    layers: Layers
    clusters: Clusters | None


def fit_cells(
    request: FitRequest, levels: Sequence[str], zones: GivenZones | None, notices: list[str]
) -> Fitted:
    """The grid is not yet predicted. `levels` are those to total by."""
    read = read_cells(request, levels, zones, [], notices)
    model = fit_population(
        read.frame, read.settings, sums=read.sums, geography=read.geography, progress=request.say
    )
    grid = GridRecord(zones.cells if zones else None, layers=read.layers, crs=assumed_crs(request.crs))
    if zoning := model.method.zoning:
        zoning.scaling = _scaling(request, model, zoning, read.layers, grid.zones)
    return Fitted(model, None, plain_arguments(request), notices, grid)


def read_cells(
    request: FitRequest,
    levels: Sequence[str],
    zones: GivenZones | None,
    labels: Sequence[str],
    notices: list[str],
) -> SampledCells:
    """`levels` are read from the layers, and `labels` from the table of clusters."""
    cell_zones = zones.cells if zones else None
    layers = _layers(request, levels, cell_zones, notices)
    clusters = None if request.units is None else read_clusters(request, labels, notices)
    with open_stack(layers.rasters, assumed_crs(request.crs), layers.codes()) as stack:
        settings, crs = _settings(request, layers, cell_zones, stack), crs_text(stack.grid.crs)
        geography = read_geography(
            request, True, crs, _neighbours(request, layers, cell_zones, notices), notices
        )
        notices += unused_flags()
        reader = _reader(request, stack, layers, settings, None, cell_zones)
        of_zones, of_clusters, others, outside = _sample(request, reader, cell_zones, clusters)
        (zone_cells, in_zones), (cluster_cells, in_clusters) = of_zones.result(), of_clusters.result()
        frame = pd.concat(
            [part for part in (zone_cells, cluster_cells, others) if len(part)], ignore_index=True
        )
        frame = frame.assign(**dict.fromkeys(filter(None, [settings.people, settings.weights]), np.nan))
        people, cv = zones.totals.of(zones.cells.names) if zones else np.zeros((2, 0))
        totals = Sums(_placed(in_zones, 0, len(frame)), people, cv, np.full(len(people), np.nan))
        given = GivenSums(totals, on_cells=True)
        if clusters:
            members = _placed(in_clusters, len(zone_cells), len(frame))
            kept, areas = clusters.shown(members, stack, notices)
            clusters = clusters.take(kept)
            if (count := np.count_nonzero(clusters.people)) < FEWEST_SURVEYED and not zones:
                with about(clusters.source):
                    raise InputError(
                        f"Only {count} clusters have both people and buildings on the raster, and a model "
                        f"needs {FEWEST_SURVEYED}. Check that both cover the same ground, and their CRS."
                    )
            counts = Sums.of_surveys(members[np.flatnonzero(kept)], clusters.people, clusters.weights)
            given = replace(given, sums=totals.joined(counts), areas=areas[kept])
        if zones:
            zoning, whole = _zoning(zones, of_zones, outside, stack, notices), (zones.cells.names, totals)
            given = replace(
                given, zoning=zoning, spread=zones.spread, to_validate=whole if zones.validate else None
            )
    return SampledCells(frame, settings, given, geography, layers, clusters)


def _layers(
    request: FitRequest, levels: Sequence[str], zones: CellZones | None, notices: list[str]
) -> Layers:
    """Unless covariates are named, they are all the rasters that have no other use."""
    rasters, polygons = dict(request.rasters), request.group_polygons or {}
    if zones and find_column(zones.level, [*rasters, *polygons]):
        raise InputError(
            f"{zones.level} names the zones, which --zones gives. Leave it out of the other layers."
        )
    buildings = request.buildings
    only = next(iter(rasters)) if len(rasters) == 1 else None
    if not (own := find_column(buildings, rasters) or find_column("buildings", rasters) or only):
        raise InputError(
            f"The buildings set the grid, so give them as --rasters {buildings}=FILE. Without counts of "
            "buildings, a raster of built-up area or of cell area serves."
        )
    first, constants = {buildings: rasters.pop(own)}, {zones.level: UNNAMED} if zones else {}
    offered = [*rasters, *polygons, *constants]
    groups = [
        name
        for group in (*request.groups, request.neighbours)
        if group
        for name in group_columns(group, offered)
    ]
    taken = [name for level in levels if level != ALL for name in group_columns(level, offered)]
    taken += [*groups, *request.smooth, *filter(None, [request.undercount_column])]
    covariates = list(request.covariates) or [name for name in rasters if not find_column(name, taken)]
    sources = CellSources(first | rasters, polygons, constants)
    covariates, groups = (list(dict.fromkeys(names)) for names in ([*covariates, *request.smooth], groups))
    return match_layers(request, covariates, groups, sources, levels, notices)


def _settings(
    request: FitRequest, layers: Layers, zones: CellZones | None, stack: RasterStack
) -> ModelSettings:
    x, y, crs = (CENTRE_X, CENTRE_Y, crs_text(stack.grid.crs)) if request.field else (None, None, None)
    model, groups = (TOP_DOWN, [zones.level, *request.groups]) if zones else (CLUSTER_SUMS, request.groups)
    return request.as_a(
        ModelSettings, model=model, id=None, x=x, y=y, crs=crs, covariates=layers.covariates, groups=groups
    )


def _neighbours(
    request: FitRequest, layers: Layers, zones: CellZones | None, notices: list[str]
) -> list[list[str]] | None:
    """The areas are the zones, or those of a layer of polygons or of codes."""
    if not (name := request.neighbours):
        return None
    if zones and name == zones.level:
        return touching(pd.DataFrame({name: np.array(zones.names)[zones.codes]}), name, zones.shapes, notices)
    source = (layers.polygons | layers.rasters)[name]
    layer = read_zones(source, labels=[name], others="drop", crs=assumed_crs(request.crs))
    with about(source):
        return touching(layer.frame, name, layer.geometry, notices)


def _reader(
    request: FitRequest,
    stack: RasterStack,
    layers: Layers,
    settings: ModelSettings,
    model: PopulationFit | None,
    zones: CellZones | None,
) -> CellReader:
    """Its notices are left to the prediction, which reads the same files."""
    return CellReader(
        stack, layers, settings, model, zones, assumed_crs(request.crs), zones.within if zones else 0.0, []
    )


def _sample(
    request: FitRequest, reader: CellReader, zones: CellZones | None, clusters: Clusters | None
) -> tuple[CellSample, CellSample, pd.DataFrame, Array]:
    """Of the zones, of the clusters, and of the grid's blocks; and the cells and buildings in no zone."""
    grid, outside = reader.grid, np.zeros(2)
    of_zones = CellSample(len(zones.names) if zones else 0)
    of_clusters = CellSample(len(clusters.people) if clusters else 0)
    outlines = clusters and ZoneRasteriser(clusters.shapes, grid)
    side, others = int(np.ceil(np.sqrt(grid.width * grid.height / _BLOCKS))), []
    for cells in reader.settled(request.say, "Reading the rasters"):
        frame, rows = cells.frame, np.arange(len(cells.places))
        counts = frame[request.buildings].to_numpy()
        if zones:
            codes = frame[zones.level].cat.codes.to_numpy().astype(np.int64)
            inside = codes < len(zones.names)
            outside += (~inside).sum(), counts[~inside].sum()
            rows = rows[inside]
            of_zones.add(frame, rows, codes[rows], np.ones(len(rows)), counts)
        for owners, places, shares in outlines.coverage(cells.window) if outlines else ():
            settled = (cells.counts.ravel()[places] > 0) & (shares > 1e-6)
            at = np.searchsorted(cells.places, places[settled])
            of_clusters.add(frame, at, owners[settled], shares[settled], counts)
        row, column = np.divmod(frame.index.to_numpy()[rows], grid.width)
        others.append(
            frame.iloc[rows[np.unique(row // side * grid.width + column // side, return_index=True)[1]]]
        )
    if zones and not of_zones.cells.any():
        raise InputError(
            "No settled cell lies in any zone. Check that both cover the same ground, and their CRS."
        )
    return of_zones, of_clusters, pd.concat(others), outside


def _zoning(
    given: GivenZones, sample: CellSample, outside: Array, stack: RasterStack, notices: list[str]
) -> Zoning:
    zones, totals, names = given.cells, given.totals, np.array(given.cells.names, dtype=object)
    zones.bare = np.flatnonzero((totals.of(zones.names)[0] > 0) & (sample.cells == 0))
    cells = sample.cells.copy()
    for _, codes in zones.bare_cells(stack.grid).values():
        cells += np.bincount(codes, minlength=len(cells))
    shown = ~np.isin(np.arange(len(names)), zones.bare) | (cells > 0)
    ground = [*names[shown], *[UNNAMED] * bool(outside[0])]
    units = np.append(cells[shown], int(outside[0]))[: len(ground)]
    buildings = np.append(sample.buildings[shown], outside[1])[: len(ground)]
    cover = Cover.of(stack, zones.shapes, np.zeros(len(zones.codes), bool), stack.holds_zeros(stack.names[0]))
    cover = cover.grouped(zones.codes, len(names))
    cover = replace(cover, off_raster=cover.off_raster * shown)
    notices += cover_notices(cover, zones.level, zones.names, np.zeros(len(names), bool), _OF_A_PART)
    return Zoning(totals, list(names[cells > 0]), totals.mismatches(ground, units, buildings))


def _scaling(
    request: FitRequest, model: PopulationFit, zoning: Zoning, layers: Layers, zones: CellZones | None
) -> Scaling:
    settings, sampler = model.settings, model.sampler()
    names, people, errors = zoning.targets(settings.draws, settings.seed)
    free = Level.empty("", names, settings.draws)
    with open_stack(layers.rasters, assumed_crs(request.crs), layers.codes()) as stack:
        reader = _reader(request, stack, layers, settings, model, zones)
        for cells in reader.settled(request.say, "Totalling the zones"):
            draws = sampler.new(
                cells.frame, crs=reader.crs, outside="prior", cells=True, keys=cells.patches, scaled=False
            )
            gather(draws, [(free, members_of(zoning.slots(cells.frame), len(names)))])
    return Scaling.to(people, free, np.zeros(len(names)), free.plug_in, errors)


def _placed(members: csr_array, first: int, width: int) -> csr_array:
    """The same entries, with their columns starting at `first` of `width`."""
    return csr_array((members.data, members.indices + first, members.indptr), (members.shape[0], width))

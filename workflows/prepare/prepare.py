"""From boundaries, a survey, footprints and rasters to the table that `fit` takes."""

from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import Note
from ...files import limits
from ...files.footprints.tiles import list_tiles
from ...files.geo.rasters import Grid, RasterStack, open_stack
from ...files.output import check_output, output_folder, separately, write_run_record, write_table
from ...options.calls import takes
from ...options.prepare import PrepareRequest
from ...options.types import TableSource
from .cells import choose_grid, write_counts
from .footprints import read_footprints
from .steps import Preparation, Prepared
from .zonal import raster_columns


@takes(PrepareRequest)
def prepare(request: PrepareRequest) -> Prepared:
    """Build the table of units that `fit` takes, a grid of building counts, or both.

    The `survey` is joined to the `boundaries` on `id`. `footprints` are counted in each unit, and in each
    cell of a grid. Each `raster_*` argument is a list of files, or a mapping from new columns to files.

    Returns
    -------
    Prepared
        `units` has one row for each unit, and `cells` the counts of the grid. `unmatched` and `uncounted`
        list the survey rows and the footprints that found no place.

    Examples
    --------
    >>> import popspde
    >>> country = popspde.simulate(size=300, out="island")
    >>> units = popspde.prepare(
    ...     "island/boundaries.gpkg",
    ...     id="id",
    ...     survey="island/survey.csv",
    ...     raster_sum={"buildings": "island/buildings.tif"},
    ... ).units
    """
    columns, work = raster_columns(request), Preparation(request)
    tiles = (
        []
        if request.footprints is None
        else list_tiles(request.footprints, request.footprint_layer, work.notices)
    )
    inputs = [request.boundaries, request.survey, *tiles, request.grid, *(column.path for column in columns)]
    check_output(request.out, request.overwrite, inputs)
    with (
        nullcontext() if request.grid is None else open_stack({"grid": request.grid}, request.crs) as template
    ):
        for column in columns:
            with open_stack({column.name: column.path}, request.crs):
                pass  # A faulty raster is refused before the long steps.
        if request.boundaries is not None:
            work.read_units(request.boundaries)
        if request.survey is not None:
            work.join(request.survey)
        work.measure_units()
        if request.footprints is not None:
            footprints = read_footprints(tiles, request, work.notices)
            work.count(footprints, choose_grid(request, template, footprints, work.shapes))
        for column in columns:
            work.summarise(column)
        result = work.finish(template)
        if request.out is not None:
            request.say("Writing")
            with output_folder(request.out, request.overwrite, inputs) as folder:
                _write(folder, result, work.grid, template)
                recorded = request.recorded() | _recorded(tiles)
                write_run_record(folder, "prepare", recorded, checks=result.counts, notices=result.notices)
    return result


def _recorded(tiles: list[TableSource]) -> dict[str, Any]:
    """The files that were read, and not their folder or pattern, so that each has its checksum."""
    if len(tiles) <= 1:
        return {"footprints": tiles[0]} if tiles else {}
    files = [tile for tile in tiles if not isinstance(tile, pd.DataFrame)]
    frames = {f"footprints_{at}": tile for at, tile in enumerate(tiles, 1) if isinstance(tile, pd.DataFrame)}
    return {"footprints": files or None, **frames}


def _write(folder: Path, result: Prepared, grid: Grid | None, template: RasterStack | None) -> None:
    for name in ("units", "cells", "unmatched", "uncounted"):
        if (table := getattr(result, name)) is not None:
            write_table(_with_whole_numbers(table), folder / f"{name}.csv")
    if result.units is not None:
        layer = _with_whole_numbers(result.units)
        if layer.shape[1] > limits.GEOPACKAGE_COLUMNS:
            layer = layer[[layer.columns[0], "geometry"]]
            result.notices.append(
                Note(
                    f"A GeoPackage holds at most {limits.GEOPACKAGE_COLUMNS:,} columns, so units.gpkg has "
                    "only the codes and the shapes. units.csv has every column."
                )
            )
        with separately("units.gpkg"):
            write_table(layer, folder / "units.gpkg")
    if grid is not None:
        write_counts(folder, grid, result.cells, template)


def _with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """So that the code 30 is not written as 30.0."""
    floats = table.select_dtypes("float").fillna(0)
    whole = ((floats == floats.round()) & (floats.abs() < 2**53)).all()
    return table.astype(dict.fromkeys(floats.columns[whole], "Int64"))

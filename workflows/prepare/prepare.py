"""From boundaries, a survey, footprints and rasters to the table that `fit` takes."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...files import limits
from ...files.footprints.tiles import list_tiles
from ...files.geo.rasters import Grid, RasterStack, open_stack
from ...files.output import check_output, output_folder, separately, write_run_record, write_table
from ...options.calls import old_takes
from ...options.prepare import PREPARE
from ...options.reading import ReadOptions
from ...options.types import FilePath, TableSource
from . import cells as prepare_cells
from .footprints import Footprints, read_footprints
from .steps import Preparation, Prepared
from .zonal import Rasters, raster_columns


@old_takes(PREPARE)
def prepare(
    boundaries: TableSource | None = None,
    *,
    id: str | None = None,
    survey: TableSource | None = None,
    survey_id: str | None = None,
    add_up: Sequence[str] = (),
    footprints: TableSource | Sequence[TableSource] | None = None,
    footprint_layer: str | None = None,
    min_area: float | None = None,
    max_area: float | None = None,
    grid: FilePath | None = None,
    extend_grid: bool = False,
    cell_size: float | None = None,
    raster_mean: Rasters = None,
    raster_sum: Rasters = None,
    raster_min: Rasters = None,
    raster_max: Rasters = None,
    raster_majority: Rasters = None,
    crs: Any = None,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Prepared:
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
    settings = dict(locals())
    if boundaries is None and grid is None and cell_size is None:
        raise InputError("Name a file of boundaries, or give --footprints with --grid or --cell-size.")
    columns = raster_columns(
        {name[7:]: value for name, value in settings.items() if name.startswith("raster_")}
    )
    work = Preparation(progress or (lambda message: None), crs, options or ReadOptions())
    tiles = [] if footprints is None else list_tiles(footprints, footprint_layer, work.notices)
    settings |= _recorded(tiles)
    inputs = [boundaries, survey, *tiles, grid, *(column.path for column in columns)]
    check_output(out, overwrite, inputs)
    with ExitStack() as closing:
        template = None if grid is None else closing.enter_context(open_stack({"grid": grid}, crs))
        for column in columns:
            with open_stack({column.name: column.path}, crs):
                pass  # A faulty raster is refused before the long steps.
        if boundaries is not None:
            work.read_units(boundaries, id)
        if survey is not None:
            work.join(survey, survey_id or work.id, list(add_up))
        work.measure_units()
        if footprints is not None:
            read = read_footprints(
                tiles, footprint_layer, crs, (min_area, max_area), work.notices, work.progress
            )
            work.count(read, _choose_grid(template, extend_grid, cell_size, read, work))
        for column in columns:
            work.summarise(column)
        result = work.finish(template)
        if out is not None:
            work.progress("Writing")
            with output_folder(out, overwrite, inputs) as folder:
                _write(folder, result, work.grid, template)
                write_run_record(folder, "prepare", settings, checks=result.counts, notices=result.notices)
    return result


def _recorded(tiles: list[TableSource]) -> dict[str, Any]:
    """The files that were read, and not their folder or pattern, so that each has its checksum."""
    if len(tiles) <= 1:
        return {"footprints": tiles[0]} if tiles else {}
    files = [tile for tile in tiles if not isinstance(tile, pd.DataFrame)]
    frames = {f"footprints_{at}": tile for at, tile in enumerate(tiles, 1) if isinstance(tile, pd.DataFrame)}
    return {"footprints": files or None, **frames}


def _choose_grid(
    template: RasterStack | None,
    extend: bool,
    cell_size: float | None,
    footprints: Footprints,
    work: Preparation,
) -> Grid | None:
    if template is not None:
        return prepare_cells.extended(template.grid, footprints) if extend else template.grid
    return None if cell_size is None else prepare_cells.new_grid(cell_size, footprints, work.shapes)


def _write(folder: Path, result: Prepared, grid: Grid | None, template: RasterStack | None) -> None:
    for name in ("units", "cells", "unmatched", "uncounted"):
        if (table := getattr(result, name)) is not None:
            write_table(_with_whole_numbers(table), folder / f"{name}.csv")
    if result.units is not None:
        layer = _with_whole_numbers(result.units)
        if layer.shape[1] > limits.GEOPACKAGE_COLUMNS:
            layer = layer[[layer.columns[0], "geometry"]]
            result.notices.append(
                f"A GeoPackage holds at most {limits.GEOPACKAGE_COLUMNS:,} columns, so units.gpkg has only "
                "the codes and the shapes. units.csv has every column."
            )
        with separately("units.gpkg"):
            write_table(layer, folder / "units.gpkg")
    if grid is not None:
        prepare_cells.write_counts(folder, grid, result.cells, template)


def _with_whole_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """So that the code 30 is not written as 30.0."""
    floats = table.select_dtypes("float").fillna(0)
    whole = ((floats == floats.round()) & (floats.abs() < 2**53)).all()
    return table.astype(dict.fromkeys(floats.columns[whole], "Int64"))

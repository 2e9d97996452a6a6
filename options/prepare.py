"""The request of `prepare`."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ..errors import InputError
from . import kinds
from .common import ASSUMED_CRS, Output, Reading
from .kinds import COLUMN, NOT_NEGATIVE, PATH, POSITIVE, SWITCH, TABLE, TEXT, VECTOR
from .request import argument, like, option
from .types import FilePath, TableSource

Rasters = FilePath | Iterable[FilePath] | Mapping[str, FilePath] | None


def _tiles(value: object) -> object:
    first, *others = map(VECTOR.convert, kinds.listed(value))
    return [first, *others] if others else first


def _rasters(statistic: str) -> Any:
    mapping = kinds.such_that(
        lambda value: hasattr(value, "items"), "a mapping from columns to files", "dict"
    )
    return option(
        kinds.either(mapping, kinds.several(PATH, commas=False)),
        f"rasters of which to take the {statistic}",
        section="rasters (each is FILE, or NAME=FILE to name the new column)",
    )


_of_footprints = partial(option, needs=("footprints",))


class PrepareRequest(Reading, Output):
    boundaries: TableSource | None = argument(
        VECTOR,
        "polygons of the units, or a raster of their codes",
        default=None,
        kw_only=False,
        metavar="BOUNDARIES",
    )
    id: str | None = option(COLUMN, "column of the units' codes", needs=("boundaries",))
    crs: Any = like(ASSUMED_CRS)

    survey: TableSource | None = option(
        TABLE, "table to join to the boundaries", needs=("boundaries", "id"), section="survey"
    )
    survey_id: str | None = option(
        COLUMN, "column of codes in `survey`, if not named as `id`", needs=("survey",)
    )
    add_up: Sequence[str] = option(
        kinds.several(COLUMN), "columns to sum over the rows of a unit", (), needs=("survey",)
    )

    footprints: TableSource | Sequence[TableSource] | None = option(
        kinds.either(VECTOR, kinds.Kind(_tiles, "a list of them", "a list of them", "VECTOR")),
        "building outlines or points to count: files, a folder of tiles, or a pattern with *",
        repeatable=True,
        section="buildings",
    )
    footprint_layer: str | None = _of_footprints(TEXT, "layer of `footprints`, in a file with several")
    min_area: float | None = _of_footprints(
        NOT_NEGATIVE, "leave out footprints smaller than this, in m2", metavar="M2"
    )
    max_area: float | None = _of_footprints(
        POSITIVE, "leave out footprints larger than this, in m2", metavar="M2"
    )
    grid: FilePath | None = _of_footprints(
        PATH, "also count in the cells of this raster", excludes=("cell_size",)
    )
    cell_size: float | None = _of_footprints(
        POSITIVE, "also count in new cells of this side, in m", metavar="METRES"
    )
    extend_grid: bool = option(SWITCH, "add cells to `grid` until all footprints fit", False, needs=("grid",))

    raster_mean: Rasters = _rasters("mean over each unit, weighted by area")
    raster_sum: Rasters = _rasters("sum in each unit; a cell that a boundary cuts is shared")
    raster_min: Rasters = _rasters("least value in each unit")
    raster_max: Rasters = _rasters("greatest value in each unit")
    raster_majority: Rasters = _rasters("class that covers most of each unit")

    def check(self) -> None:
        if self.boundaries is None and self.grid is None and self.cell_size is None:
            raise InputError("Name a file of boundaries, or give --footprints with --grid or --cell-size.")

"""The options of `households`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ..errors import InputError
from . import common, kinds
from .common import ASSUMED_CRS, Output, Reading
from .kinds import CODE, CODES, COLUMN, NOT_NEGATIVE, PATH, SWITCH, TABLE, VECTOR
from .request import argument, like, option
from .types import FilePath, Named, TableSource

Codes = Sequence[str | int] | str | int | None
_PAIRS = kinds.pairs(CODE)
_MAP = ("buildings", "regions", "region_field", "projections")
_of_map = partial(option, needs=_MAP)
_of_split = partial(option, needs=("split",))


class HouseholdsRequest(Reading, Output):
    persons: TableSource = argument(
        TABLE, "table with one row for each person", kw_only=False, metavar="PERSONS", section="roster"
    )
    household: str | Sequence[str] = argument(
        kinds.several(COLUMN), "column of household ids, or several that make one together"
    )
    age: str = argument(COLUMN, "column of ages in years")
    sex: str = argument(COLUMN, "column of sexes")
    region: str = argument(COLUMN, "column of regions, each with its own age-sex shares")
    area: str | None = option(
        COLUMN, "column of smaller areas, each with its own household size (default: regions)"
    )
    settlement: str | None = option(COLUMN, "column of settlement types, such as urban and rural")
    weight: str | None = option(COLUMN, "column of survey weights")
    cluster: str | None = option(COLUMN, "column of primary sampling units")
    female: Codes = option(CODES, "codes that mean female")
    male: Codes = option(CODES, "codes that mean male")
    unknown_ages: Codes = option(CODES, "codes for an unknown age, such as 98,99")
    rename: Named = option(_PAIRS, "respell a place in every file", metavar="OLD=NEW")

    buildings: FilePath | None = _of_map(
        PATH,
        "raster of building counts",
        section="map (the first four go together, and give rasters and totals)",
    )
    regions: TableSource | None = _of_map(VECTOR, "polygons of the regions")
    region_field: str | None = _of_map(COLUMN, "column of names in `regions`")
    projections: TableSource | None = _of_map(TABLE, "table of projected people by region, area or unit")
    projection_name: str | None = _of_map(COLUMN, "column of names in `projections`, if it is not evident")
    projection_people: str | None = _of_map(COLUMN, "column of people in `projections`, if it is not evident")
    projection_units: TableSource | None = option(
        VECTOR, "polygons of the projections' own units", needs=("projection_field",)
    )
    projection_field: str | None = _of_map(COLUMN, "column of names in `projection_units`")
    areas: TableSource | None = option(VECTOR, "polygons of the areas", needs=("area_field",))
    area_field: str | None = option(COLUMN, "column of names in `areas`", needs=("area", *_MAP))
    settlement_raster: FilePath | None = _of_map(
        PATH, "raster of settlement types, on the grid of `buildings`"
    )
    settlement_codes: Named = option(
        _PAIRS,
        "the type that each code of `settlement_raster` stands for",
        metavar="1=A,2=B",
        needs=("settlement_raster",),
    )
    polygons: TableSource | None = option(
        VECTOR, "any other polygons to give totals for", needs=("polygon_name", *_MAP)
    )
    polygon_name: str | None = option(COLUMN, "column of names in `polygons`", needs=("polygons",))
    within: float = option(
        NOT_NEGATIVE, "give outside cells to a polygon this near, in km", 0.0, metavar="KM"
    )
    crs: Any = like(ASSUMED_CRS)
    age_sex_rasters: bool = option(SWITCH, "write the rasters of each age-sex group", True)

    split: FilePath | None = option(
        PATH,
        "folder written by fit, predict or disaggregate, whose estimates are to be split",
        metavar="DIR",
        section="splitting an estimate by age and sex",
    )
    split_places: TableSource | None = _of_split(
        TABLE, "table that gives each unit's region, such as the fit's input"
    )
    split_id: str | None = _of_split(COLUMN, "column of unit ids in `split_places` (default: id)")
    split_region: str | None = _of_split(
        COLUMN, "its column of regions, or a level of totals.csv (default: `region`)"
    )
    split_settlement: str | None = option(
        COLUMN, "its column of settlement types", needs=("split", "settlement")
    )

    age_groups: Codes = option(
        CODES, "first age of each group (default: 0,1,5,10,...,80)", metavar="0,5,15", section="model"
    )
    prior: Named = option(_PAIRS, "change a prior")
    validation: bool = option(SWITCH, "fit again to 70% of the roster, and predict the rest", True)
    age_sex_model: str = option(
        kinds.choice("hierarchical", "flat"),
        "model of the age-sex shares; flat is the paper's form",
        "hierarchical",
    )
    warmup: int = option(kinds.whole(10), "warm-up iterations of each of the four chains", 300)
    samples: int = option(kinds.whole(10), "draws from each chain", 1500)
    seed: int = common.seed(1)

    def check(self) -> None:
        if self.area is not None and self.buildings is not None and self.area_field is None:
            raise InputError("To map areas, name their polygons with --areas and --area-field.")

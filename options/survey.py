"""The requests of the `survey` commands."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import InputError
from .common import ASSUMED_CRS, Output, Reading, seed
from .kinds import CODES, COLUMN, POSITIVE, SWITCH, TABLE, TEXT, VECTOR, choice, pairs, several, share, whole
from .request import Request, argument, like, option
from .types import FilePath, Named, TableSource

_COLUMNS, _KINDS, _SHARE = several(COLUMN), choice("all", "residential"), share(all_allowed=True)
_MOST_PLACES = 10_000
_BOUNDARY = "boundary of the area: a vector file, KML, GPX track or ODK geoshape"
_subgroup = partial(option, pairs(_COLUMNS, commas=False), metavar="NAME=A,B", repeatable=True)


class Counts(Reading):
    """The columns of a sheet that has one roof in each row."""

    people: Sequence[str] = argument(
        _COLUMNS, "columns that add up to the people under a roof", section="counts"
    )
    status: str | None = option(
        COLUMN, "column of outcomes: occupied, empty, non-residential, refused and so on"
    )
    codes: Named | None = option(
        replace(pairs(CODES), many=True),
        "your own words for outcomes, such as shop=non-residential,99=missing,blank=empty; the other "
        "meanings are occupied and unused",
        metavar="CODE=MEANING",
    )
    roof_area: str | None = option(COLUMN, "column of roof areas in m2, for the rooftop-area estimator")


class Ground(Reading):
    """The files of the mapped roofs and of the area."""

    roofs: TableSource | None = option(VECTOR, "mapped roofs, as points or polygons")
    area: TableSource | None = option(VECTOR, _BOUNDARY, section="area")
    area_layer: str | None = option(
        TEXT, "layer of `area`, or the column of its geoshape, if there are several"
    )
    max_gap: float | None = option(
        POSITIVE, "longest gap in a track to close with a line, in m", metavar="METRES"
    )
    crs: Any = like(ASSUMED_CRS)


class _Uses(Request):
    use: str | None = option(
        COLUMN, "column with the use of each structure", section="residential structures"
    )
    residential: Sequence[str] | None = option(CODES, "the uses that are homes", needs=("use",))


class _Scale(_Uses):
    scale: str = option(_KINDS, "the structures to scale up to", "all", section="residential structures")
    sampled: str | None = option(_KINDS, "the structures that were sampled from, if not those of `scale`")


class _Bootstrap(Output):
    replicates: int = option(
        whole(20, 1_000_000), "number of bootstrap replicates", 2000, section="bootstrap"
    )
    seed: int = seed(1)
    save_replicates: bool = option(
        SWITCH, "write each replicate's total to replicates.csv", False, needs=("out",)
    )
    title: str | None = option(TEXT, "name of the place, for the report", section="output")
    out: FilePath | None = like(Output.out, required_flag=False)


class _Interval(_Bootstrap):
    interval: str = option(
        choice("design", "bootstrap", "poisson"),
        "kind of interval; poisson is too narrow",
        "design",
        section="interval",
    )
    level: float = option(share(), "confidence level", 0.95)


class SizeRequest(Counts):
    survey: TableSource | None = argument(
        TABLE, "an earlier survey, to learn how roofs differ", default=None, kw_only=False, metavar="PILOT"
    )
    precision: float = option(share(), "wanted margin, as a share of the total", 0.1)
    cv: float | None = option(POSITIVE, "in place of a pilot: the sd of people per roof over their mean")
    response_rate: float = option(_SHARE, "share of visits that are expected to give a count", 1.0)
    level: float = like(_Interval.level, section="")
    roofs: TableSource | None = like(Ground.roofs, section="mapped structures")
    structures: int | None = option(
        whole(2, 10**12), "number of structures, in place of `roofs`", excludes=("roofs",)
    )
    people: Sequence[str] | None = like(Counts.people, required=False)  # type: ignore[assignment]

    def check(self) -> None:
        if (self.survey is None) == (self.cv is None):
            raise InputError(
                "Give either a pilot survey with --people, or --cv (sd over mean of people per roof)."
            )


class PlanRequest(_Uses, Ground, Output):
    size: int = argument(whole(1, _MOST_PLACES), "number of roofs or points to visit")
    reserves: int | None = option(
        whole(0, _MOST_PLACES), "spare ones, to be used in order (default: a tenth of `size`)"
    )
    method: str | None = option(
        choice("roofs", "tsquare"), "kind of survey (default: roofs if `roofs` is given)"
    )
    roof_area_field: str | None = option(
        COLUMN, "column of areas in `roofs`, in m2, to copy to the field sheet"
    )
    seed: int = seed(1)

    @property
    def chosen_method(self) -> str:
        return self.method or ("tsquare" if self.roofs is None else "roofs")

    def check(self) -> None:
        of_roofs = self.chosen_method == "roofs"
        if (self.roofs if of_roofs else self.area) is None:
            raise InputError(
                "Give --roofs to sample roofs, or --area to sample points for a T-square survey."
            )
        if not of_roofs and (self.use or self.roof_area_field):
            raise InputError("--use and --roof-area-field are for a sample of roofs.")


class _RoofSample(Request):
    subgroup: Named | None = _subgroup(
        "columns that add up to a subgroup; give the flag once for each", section="counts"
    )
    id: str | None = option(COLUMN, "column of the roofs' names, to catch one that was entered twice")
    roofs: TableSource | None = like(SizeRequest.roofs)
    structures: int | None = like(SizeRequest.structures)

    estimator: str = option(
        choice("occupancy", "area"),
        "people per roof, or per m2 of roof",
        "occupancy",
        section="Bo City's estimators",
    )
    roof_area_field: str | None = option(
        COLUMN,
        "column of areas in `roofs` (default: the areas of the polygons)",
        needs=("roofs", "roof_area"),
        excludes=("total_roof_area",),
    )
    total_roof_area: float | None = option(
        POSITIVE, "roof area of all structures, in m2", metavar="M2", needs=("roof_area",)
    )
    residential_share: float | None = option(_SHARE, "share of structures that are homes", excludes=("use",))
    residential_area_share: float | None = option(
        _SHARE, "the homes' share of the roof area", excludes=("use",)
    )


class RoofsRequest(Counts, _RoofSample, _Scale, Ground, _Interval):
    survey: TableSource = argument(
        TABLE, "table with one row for each sampled roof", kw_only=False, metavar="SURVEY"
    )
    use: str | None = like(_Uses.use, needs=("roofs",))
    area: TableSource | None = like(Ground.area, needs=("roofs",))

    def check(self) -> None:
        if self.roofs is None and self.structures is None:
            raise InputError("Give either the mapped roofs (--roofs) or their number (--structures).")
        if self.estimator == "area" and self.roof_area is None:
            raise InputError("--estimator area needs --roof-area, the survey's column of roof areas.")
        if self.scale == "residential" and self.use is None and self.residential_share is None:
            raise InputError("--scale residential needs --use and --residential, or --residential-share.")


class TSquareRequest(Ground, _Interval):
    survey: TableSource = argument(
        TABLE, "table with one row for each random point", kw_only=False, metavar="SURVEY"
    )
    people: Sequence[str] = argument(_COLUMNS, "columns of people in the first house, and in the second")
    point: Sequence[str] | None = option(_COLUMNS, "place of the random point: one column, or two")
    first: Sequence[str] | None = option(_COLUMNS, "place of the nearest house: one column, or two")
    second: Sequence[str] | None = option(_COLUMNS, "place of the house beyond the T: one column, or two")
    distances: Sequence[str] | None = option(
        _COLUMNS, "columns of the two distances in metres, in place of the three places"
    )
    axis_order: str | None = option(
        choice("lon-lat", "lat-lon"), "order of coordinates (default: what falls in the area)"
    )
    subgroup: Named | None = _subgroup("columns of a subgroup in the two houses; give the flag once for each")
    status: Sequence[str] | None = option(
        _COLUMNS, "columns of the outcome at each house: occupied, empty, refused and so on"
    )
    codes: Named | None = like(Counts.codes, section="")
    estimator: str = option(choice("tutorial", "byth"), "estimator; byth is the less biased", "tutorial")
    earth: str = option(choice("wgs84", "sphere"), "shape of the Earth; sphere is the tutorial's", "wgs84")
    structures: int | None = option(whole(1), "number of structures, in place of `roofs`")
    area: TableSource = argument(VECTOR, _BOUNDARY, section="area")

    @property
    def stops(self) -> dict[str, Sequence[str]]:
        """The columns that place each stop of a walk."""
        return {"point": self.point or (), "first": self.first or (), "second": self.second or ()}

    def check(self) -> None:
        if any(self.stops.values()) if self.distances else not all(self.stops.values()):
            raise InputError("Give either all of --point, --first and --second, or --distances.")


class SweepRequest(Counts, _Scale, _Bootstrap):
    census: TableSource = argument(
        TABLE, "table with one row for every structure", kw_only=False, metavar="CENSUS"
    )
    steps: int = option(
        whole(1, 200), "number of sample sizes, in equal steps up to a census", 16, section="mock surveys"
    )
    sizes: Sequence[int] | None = option(several(whole(2)), "the sample sizes themselves", metavar="N,N")
    scheme: str = option(choice("centred", "uncentred", "literal"), "form of the bootstrap", "centred")

    def check(self) -> None:
        if "residential" in (self.scale, self.sampled) and not (self.use or self.status):
            raise InputError(
                "To tell residential structures from the rest, give --use and --residential, or --status."
            )

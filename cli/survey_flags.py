"""The flags of each `popspde survey` action. The defaults are those of the Python calls."""

from argparse import ArgumentParser
from typing import Any

from .common import add_output_arguments, comma_list

_KINDS = ("all", "residential")
_LIST: dict[str, Any] = {"type": comma_list, "metavar": "A,B"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_SHARE: dict[str, Any] = {"type": float, "metavar": "SHARE"}


def size(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "survey", nargs="?", metavar="PILOT", help="an earlier survey of roofs, to learn how much they differ"
    )
    add("--precision", **_SHARE, help="wanted margin as a share of the total (default 0.1)")
    add("--cv", type=float, help="in place of a pilot: sd of people per roof over their mean")
    add("--response-rate", **_SHARE, help="share of visits expected to give a count (default 1)")
    add("--level", **_SHARE, help="confidence level (default 0.95)")
    _roof_counts(parser, required=False)
    _frame(parser)


def plan(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--size", **_COUNT, required=True, help="roofs or points to visit")
    add("--reserves", **_COUNT, help="spare ones, to be used in order (default a tenth of --size)")
    add("--method", choices=("roofs", "tsquare"), help="default: roofs if --roofs is given")
    add("--roofs", metavar="VECTOR", help="mapped roofs, as points or polygons")
    add("--roof-area-field", metavar="FIELD", help="their roof area in m2, to copy to the field sheet")
    add("--seed", **_COUNT, help="default 1")
    _uses(parser, "of --roofs; only residential ones are drawn")
    _area(parser, required=False)
    add_output_arguments(parser)


def roofs(parser: ArgumentParser) -> None:
    parser.add_argument("survey", metavar="SURVEY", help="table with one row for each sampled roof")
    counts = _roof_counts(parser, required=True)
    counts(
        "--subgroup",
        action="append",
        metavar="NAME=A,B",
        help="columns that add up to a subgroup; repeatable",
    )
    counts("--id", metavar="COL", help="the roof's name, to catch one entered twice")
    _frame(parser)
    add = parser.add_argument_group("Bo City's estimators").add_argument
    add("--estimator", choices=("occupancy", "area"), help="people per roof (default), or per m2 of roof")
    add("--roof-area-field", metavar="FIELD", help="roof area in --roofs (default: the polygons' own)")
    add("--total-roof-area", type=float, metavar="M2", help="roof area of all structures, in its place")
    _scale(add)
    _uses(parser, "of --roofs")
    add("--residential-share", **_SHARE, help="share of structures that are homes, in place of --use")
    add("--residential-area-share", **_SHARE, help="the homes' share of the roof area")
    _area(parser, required=False)
    _interval(parser)


def tsquare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("survey", metavar="SURVEY", help="table with one row for each random point")
    add("--people", **_LIST, required=True, help="people in the first house, and in the second")
    for flag, what in (
        ("point", "random point"),
        ("first", "nearest house"),
        ("second", "house beyond the T"),
    ):
        add(f"--{flag}", type=comma_list, metavar="COL", help=f"the {what}: one column, or two as A,B")
    add("--distances", **_LIST, help="the two distances in metres, in place of the three places")
    add("--axis-order", choices=("lon-lat", "lat-lon"), help="default: whichever falls in the area")
    add("--subgroup", action="append", metavar="NAME=A,B", help="a subgroup in the two houses; repeatable")
    add("--status", **_LIST, help="outcome at each house: occupied, empty, refused, ...")
    _codes(add)
    add("--estimator", choices=("tutorial", "byth"), help="default tutorial; byth is the less biased")
    add("--earth", choices=("wgs84", "sphere"), help="default wgs84; sphere gives the tutorial's figures")
    _frame(parser)
    _area(parser, required=True)
    _interval(parser)


def sweep(parser: ArgumentParser) -> None:
    parser.add_argument("census", metavar="CENSUS", help="table with one row for every structure")
    _roof_counts(parser, required=True)
    add = parser.add_argument_group("mock surveys").add_argument
    add("--steps", **_COUNT, help="sample sizes in equal steps up to a census (default 16)")
    add("--sizes", type=whole_numbers, metavar="N,N", help="the sample sizes themselves")
    add(
        "--scheme",
        choices=("centred", "uncentred", "literal"),
        help="form of the bootstrap (default centred)",
    )
    _scale(add)
    _uses(parser, "of the census")
    _bootstrap(parser, add)


def whole_numbers(text: str) -> list[int]:
    return [int(item) for item in comma_list(text)]


def _roof_counts(parser: ArgumentParser, required: bool) -> Any:
    add = parser.add_argument_group("counts").add_argument
    add("--people", **_LIST, required=required, help="columns that add up to the people under a roof")
    add(
        "--status", metavar="COL", help="outcome of the visit: occupied, empty, non-residential, refused, ..."
    )
    _codes(add)
    add("--roof-area", metavar="COL", help="each roof's area in m2, for the rooftop-area estimator")
    return add


def _codes(add: Any) -> None:
    add(
        "--codes",
        type=comma_list,
        metavar="CODE=MEANING",
        help="your own words, such as shop=non-residential,99=missing,blank=empty; "
        "the other meanings are occupied and unused",
    )


def _frame(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("mapped structures").add_argument
    add("--roofs", metavar="VECTOR", help="mapped roofs, as points or polygons")
    add("--structures", **_COUNT, help="their number, in place of --roofs")


def _scale(add: Any) -> None:
    add("--scale", choices=_KINDS, help="the structures to scale up to (default all)")
    add("--sampled", choices=_KINDS, help="the structures sampled from, if not the same")


def _uses(parser: ArgumentParser, whose: str) -> None:
    add = parser.add_argument_group("residential structures").add_argument
    add("--use", metavar="FIELD", help=f"field with the use of each structure {whose}")
    add("--residential", **_LIST, help="the uses that are homes")


def _area(parser: ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("area").add_argument
    add("--area", metavar="VECTOR", required=required, help="vector file, KML, GPX track or ODK geoshape")
    add("--area-layer", metavar="NAME", help="its layer, or its geoshape's column, if there are several")
    add(
        "--max-gap", type=float, metavar="METRES", help="longest gap in a track to close with a straight line"
    )
    add("--crs", help="coordinate system of files that state none, such as EPSG:32635")


def _interval(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("interval").add_argument
    add(
        "--interval", choices=("design", "bootstrap", "poisson"), help="default design; poisson is too narrow"
    )
    add("--level", **_SHARE, help="confidence level (default 0.95)")
    _bootstrap(parser, add)


def _bootstrap(parser: ArgumentParser, add: Any) -> None:
    add("--replicates", **_COUNT, help="bootstrap replicates (default 2000)")
    add("--seed", **_COUNT, help="default 1")
    add("--save-replicates", action="store_true", help="write each replicate's total to replicates.csv")
    parser.add_argument("--title", help="name of the place, for the report")
    add_output_arguments(parser, required=False)

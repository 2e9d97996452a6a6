"""`popspde predict`."""

import argparse
from typing import Any

from .common import (
    add_output_arguments,
    add_reading_arguments,
    comma_list,
    print_notices,
    progress_display,
    reading_options,
)
from .fit import add_boundary_arguments, add_format_argument
from .progress import printable

_LIST: dict[str, Any] = {"type": comma_list, "action": "extend"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="fit.popspde, or the folder that holds it")
    parser.add_argument(
        "units", nargs="?", metavar="NEW_UNITS", help="table or vector file; without it, the fitted units"
    )
    _add_units(parser.add_argument_group("units"))
    _add_totals(parser.add_argument_group("totals"))
    _add_grids(
        parser.add_argument_group("grids", "Use --share with any fit, or --rasters where there are no units.")
    )
    results = parser.add_argument_group("results")
    results.add_argument("--draws", type=int, metavar="N", help="posterior draws (default: the fit's)")
    results.add_argument("--seed", type=int, metavar="N", help="fixes the draws (default: the fit's)")
    add_format_argument(results)
    add_output_arguments(parser)
    add_reading_arguments(parser)


def _add_units(group: argparse._ActionsContainer) -> None:
    group.add_argument("--x", metavar="COL", help="longitude or easting, if not named as in the fit")
    group.add_argument("--y", metavar="COL", help="latitude or northing")
    group.add_argument("--crs", help="coordinate system of any input that states none (default: the fit's)")
    group.add_argument("--columns", **_LIST, metavar="FITTED=NEW", help="columns that have other names here")
    add_boundary_arguments(group)
    group.add_argument(
        "--outside",
        choices=("refuse", "prior"),
        default="refuse",
        help="for places beyond the mesh: stop, or draw the field from its prior",
    )


def _add_totals(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--totals-by", type=comma_list, metavar="A,B", help="columns to total by (default: the fit's)"
    )
    group.add_argument("--polygons", metavar="VECTOR", help="polygons to total by")
    group.add_argument(
        "--polygon-name", type=comma_list, metavar="A,B", help="their columns that name totals"
    )
    group.add_argument("--polygon-layer", metavar="NAME", help="their layer, in a file with several")
    group.add_argument(
        "--within", type=float, metavar="KM", help="put what is in no polygon in one this near"
    )
    group.add_argument("--overlap", action="store_true", help="count a place in every polygon that holds it")
    group.add_argument(
        "--threshold", type=comma_list, metavar="N,M", help="add the chance that each total exceeds these"
    )
    group.add_argument(
        "--calibrate", metavar="TABLE", help="official totals to scale to, or one number for the whole"
    )
    group.add_argument("--calibrate-by", metavar="LEVEL", help="the level that they are totals of")
    group.add_argument("--calibrate-total", metavar="COL", help="the column that holds them")


def _add_grids(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--share", metavar="TIF", help="share each unit's people among cells by these buildings"
    )
    group.add_argument("--reach", type=float, metavar="KM", help="farthest that a cell may lie from its unit")
    group.add_argument(
        "--rasters", **_LIST, metavar="NAME=TIF", help="predict cells from buildings, covariates and groups"
    )
    group.add_argument(
        "--group-polygons", **_LIST, metavar="NAME=VECTOR", help="a group from the polygons' column NAME"
    )
    group.add_argument(
        "--constants",
        **_LIST,
        metavar="NAME=VALUE",
        help="a group or covariate that is the same in all cells",
    )
    group.add_argument(
        "--gaps",
        choices=("refuse", "average"),
        default="refuse",
        help="for settled cells that lack a covariate or group: stop, or assume an average effect",
    )


def run(args: argparse.Namespace) -> int:
    from ..workflows.predict.predict import predict

    options = reading_options(args)
    settings = {name: value for name, value in vars(args).items() if name not in vars(options)}
    with progress_display() as progress:
        result = predict(**settings, options=options, progress=progress)
    print_notices(result.notices)
    print(printable(f"{result}\nResults are in {args.out}"))
    return 0

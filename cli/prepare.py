"""`popspde prepare`."""

import argparse

from .common import (
    add_output_arguments,
    add_reading_arguments,
    comma_list,
    print_notices,
    progress_display,
    reading_options,
)

_STATISTICS = {
    "mean": "mean over each unit, weighted by area",
    "sum": "sum in each unit; a cell that a boundary cuts is shared",
    "min": "least value in each unit",
    "max": "greatest value in each unit",
    "majority": "class that covers most of each unit",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("boundaries", nargs="?", metavar="BOUNDARIES", help="polygons of the units")
    parser.add_argument("--id", metavar="COL", help="column with each unit's code")
    parser.add_argument("--crs", help="coordinate system of any input that states none, such as EPSG:32633")

    survey = parser.add_argument_group("survey")
    survey.add_argument("--survey", metavar="TABLE", help="table to join to the boundaries")
    survey.add_argument("--survey-id", metavar="COL", help="its column of codes, if not named as --id")
    survey.add_argument("--add-up", type=comma_list, metavar="A,B", help="columns to sum over a unit's rows")

    buildings = parser.add_argument_group("buildings")
    buildings.add_argument("--footprints", metavar="VECTOR", help="building outlines or points to count")
    buildings.add_argument("--footprint-layer", metavar="NAME", help="their layer, in a file with several")
    buildings.add_argument("--min-area", type=float, metavar="M2", help="leave out smaller footprints")
    buildings.add_argument("--max-area", type=float, metavar="M2", help="leave out larger footprints")
    cells = buildings.add_mutually_exclusive_group()
    cells.add_argument("--grid", metavar="TIF", help="also count in the cells of this raster")
    cells.add_argument(
        "--cell-size", type=float, metavar="METRES", help="also count in a new grid of such cells"
    )
    buildings.add_argument(
        "--extend-grid", action="store_true", help="add cells to --grid until all footprints fit"
    )

    rasters = parser.add_argument_group("rasters", "Each is FILE, or NAME=FILE to name the new column.")
    for statistic, purpose in _STATISTICS.items():
        rasters.add_argument(
            f"--raster-{statistic}", type=comma_list, action="extend", metavar="A,B", help=purpose
        )
    add_output_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..workflows.prepare.prepare import prepare

    options = reading_options(args)
    settings = {name: value for name, value in vars(args).items() if name not in vars(options)}
    with progress_display() as progress:
        result = prepare(**settings, options=options, progress=progress)
    print_notices(result.notices)
    print(f"{result}\nResults are in {args.out}")
    return 0

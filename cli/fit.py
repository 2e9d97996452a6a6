"""`popspde fit`."""

import argparse

from .common import (
    add_output_arguments,
    add_reading_arguments,
    comma_list,
    print_notices,
    progress_display,
    reading_options,
)
from .model_flags import add_model_arguments, model_choices
from .progress import printable


def add_boundary_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument("--boundaries", metavar="VECTOR", help="the units' polygons, joined on their id")
    group.add_argument(
        "--boundary-id", metavar="COL", help="their column of codes, if not named as the id is"
    )


def add_format_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--formats", type=comma_list, default=[], metavar="A,B", help="xlsx or gpkg, as well as CSV"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("units", metavar="UNITS", help="table or vector file with one row for each unit")
    add_model_arguments(parser)
    results = parser.add_argument_group("results")
    results.add_argument(
        "--totals-by", type=comma_list, metavar="A,B", help="columns to total by; a:b is b within a"
    )
    results.add_argument(
        "--keep", type=comma_list, metavar="A,B", help="further columns to save, for later totals"
    )
    add_boundary_arguments(results)
    add_format_argument(results)
    add_output_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..workflows.fit.fit import fit

    names = ("totals_by", "keep", "boundaries", "boundary_id", "formats", "out", "overwrite")
    settings = model_choices(args) | {name: getattr(args, name) for name in names}
    with progress_display() as progress:
        result = fit(args.units, **settings, options=reading_options(args), progress=progress)
    print_notices(result.notices)
    print(printable(f"{result}\nResults are in {args.out}"))
    return 0

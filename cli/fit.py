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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("units", metavar="UNITS", help="table or vector file with one row for each unit")
    add_model_arguments(parser)
    parser.add_argument("--totals-by", type=comma_list, metavar="A,B", help="columns to total by")
    add_output_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..workflows.fit import fit

    with progress_display() as progress:
        result = fit(
            args.units,
            **model_choices(args),
            totals_by=args.totals_by,
            options=reading_options(args),
            out=args.out,
            overwrite=args.overwrite,
            progress=progress,
        )
    print_notices(result.notices)
    print(f"Results are in {args.out}")
    return 0

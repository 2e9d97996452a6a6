"""`popspde validate`."""

import argparse

from .common import (
    add_output_arguments,
    add_reading_arguments,
    comma_list,
    print_notices,
    progress_display,
    reading_options,
)
from .fit import add_boundary_arguments
from .model_flags import add_model_arguments, model_choices
from .progress import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("units", metavar="UNITS", help="table or vector file with one row for each unit")
    group = parser.add_argument_group("validation")
    group.add_argument(
        "--models",
        "--model",
        type=comma_list,
        metavar="A,B",
        help="any of joint, tsbhm, bhm, no_buildings (default: all); naive baselines are always added",
    )
    group.add_argument(
        "--scheme",
        choices=("random", "spatial", "group", "column"),
        help="hold out random units (default), square blocks, each group of --by, or the folds named in --by",
    )
    group.add_argument("--folds", type=int, metavar="N", help="default: 5, or one for each group")
    group.add_argument(
        "--by", metavar="COL", help="column of groups or folds; empty cells are never held out"
    )
    group.add_argument(
        "--block-size", type=float, metavar="KM", help="side of a block (default: six blocks to a fold)"
    )
    group.add_argument(
        "--totals-by", type=comma_list, metavar="A,B", help="columns whose totals are scored too"
    )
    add_boundary_arguments(group)
    add_model_arguments(parser, without=["model"])
    add_output_arguments(parser)
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..workflows.validate import validate

    own = ("models", "scheme", "folds", "by", "block_size", "totals_by", "boundaries", "boundary_id")
    with progress_display() as progress:
        result = validate(
            args.units,
            **{name: getattr(args, name) for name in own},
            **model_choices(args),
            options=reading_options(args),
            out=args.out,
            overwrite=args.overwrite,
            progress=progress,
        )
    print_notices(result.notices)
    print(f"{printable(str(result))}\nResults are in {args.out}")
    return 0

"""popspde merge: join the shards of a study."""

import argparse

from .common import add_output_arguments, progress_display
from .study_flags import add_figures, conclude


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", metavar="FOLDER", help="the shards' folders; --out may be one")
    parser.add_argument("--allow-gaps", action="store_true", help="merge even though some fits are missing")
    add_figures(parser)
    add_output_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..workflows.study.study import merge_study

    with progress_display() as progress:
        result = merge_study(
            args.folders,
            allow_gaps=args.allow_gaps,
            figures=args.figures,
            out=args.out,
            overwrite=args.overwrite,
            progress=progress,
        )
    return conclude(result, "merge", args.out)

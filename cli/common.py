"""Flags and printing that the commands share. Nothing heavy is imported here."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import fields

from ..files.options import ReadOptions
from .progress import printable, progress_display

__all__ = [
    "add_output_arguments",
    "add_reading_arguments",
    "comma_list",
    "print_notices",
    "progress_display",
    "reading_options",
]


class Items(str):
    """A list from a settings file: its items joined by commas, and still apart if they hold commas."""

    items: list[str]


def comma_list(text: str) -> list[str]:
    """`a, b,c` as a list, for argparse's `type`."""
    if isinstance(text, Items):
        return text.items
    return [item.strip() for item in text.split(",") if item.strip()]


def add_output_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add --out and --overwrite."""
    group = parser.add_argument_group("output")
    group.add_argument("--out", required=required, metavar="DIR", help="folder for the results")
    group.add_argument(
        "--overwrite",
        action="store_true",
        help="replace earlier results in that folder; other files are kept",
    )


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `reading_options` gathers."""
    group = parser.add_argument_group("reading tables", "Needed only when a message asks for one.")
    group.add_argument("--encoding", metavar="NAME", help="code page of a text table, such as cp1251")
    group.add_argument("--delimiter", metavar="MARK", help="mark between cells: one character, or tab")
    group.add_argument("--decimal", metavar="MARK", help="decimal mark: point or comma")
    group.add_argument("--sheet", metavar="NAME", help="sheet of a workbook, by name or number")
    group.add_argument("--layer", metavar="NAME", help="layer of a GeoPackage, or file in a zip archive")
    group.add_argument("--header-row", type=int, metavar="N", help="row that holds the column names")
    group.add_argument(
        "--missing",
        type=comma_list,
        metavar="A,B",
        help="what stands for an empty cell: --missing=-99,refused",
    )


def reading_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(args, field.name, None) for field in fields(ReadOptions)})


def print_notices(notices: Iterable[str]) -> None:
    """Print each warning once, to standard error."""
    for notice in dict.fromkeys(notices):
        print(f"Warning: {printable(notice)}", file=sys.stderr)

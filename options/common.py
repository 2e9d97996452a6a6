"""The options that several commands share."""

from dataclasses import replace

from .kinds import CODES, COLUMN, CRS, PATH, SWITCH, TEXT, VECTOR, several, share, such_that, whole
from .option import Option, section

READING = section(
    "reading tables (needed only when a message asks for one)",
    Option("encoding", TEXT, "code page of a text table, such as cp1251"),
    Option("delimiter", TEXT, "mark between cells: one character, or tab", metavar="MARK"),
    Option("decimal", TEXT, "decimal mark: point or comma", metavar="MARK"),
    Option("sheet", TEXT, "sheet of a workbook, by name or number"),
    Option("layer", TEXT, "layer of a GeoPackage, or file in a zip archive"),
    Option("header_row", whole(1), "row that holds the column names, counted from 1"),
    Option("missing", CODES, "codes that stand for an empty cell, as in --missing=-99,refused"),
)
# A command offers the flags of READING in place of this argument.
READ_OPTIONS = section(
    "",
    Option(
        "options",
        such_that(lambda value: hasattr(value, "header_row"), "a popspde.ReadOptions", "ReadOptions"),
        "how to read the tables, where the files themselves do not show it",
        python_only=True,
    ),
)
OUTPUT = section(
    "output",
    Option("out", PATH, "folder for the results; nothing else is written", metavar="DIR", required_flag=True),
    Option("overwrite", SWITCH, "replace earlier results in that folder; other files are kept", False),
    Option(
        "progress",
        such_that(callable, "a function", "callable"),
        "a function that is called with a message at each stage",
        python_only=True,
    ),
)
OPTIONAL_OUTPUT = OUTPUT | {"out": replace(OUTPUT["out"], required_flag=False)}
BOUNDARIES = (
    Option("boundaries", VECTOR, "polygons of the units, joined on their id"),
    Option("boundary_id", COLUMN, "column of codes in `boundaries`, if it is not named as the id is"),
)
LEVEL = share()
FORMATS = Option("formats", several(TEXT, commas=False), "formats to write as well as CSV: xlsx, gpkg", ())
ASSUMED_CRS = Option("crs", CRS, "coordinate system of any input that states none, such as EPSG:32633")


def seed(default: int) -> Option:
    return Option("seed", whole(0), "seed of all random numbers", default)

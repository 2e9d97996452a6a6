"""`popspde households`."""

import argparse

from .common import (
    add_output_arguments,
    add_reading_arguments,
    comma_list,
    print_notices,
    progress_display,
    reading_options,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = (
        "%(prog)s PERSONS --household COL --age COL --sex COL --region COL [--settlement COL]\n"
        "    [--buildings TIF --regions VECTOR --region-field COL --projections CSV] [FLAGS] --out DIR"
    )
    parser.add_argument("persons", metavar="PERSONS", help="roster: a table with one row for each person")
    _add_roster(parser.add_argument_group("roster"))
    _add_map(parser.add_argument_group("map", "The first four go together, and give rasters and totals."))
    _add_split(parser.add_argument_group("splitting a bottom-up estimate by age and sex"))
    _add_model(parser.add_argument_group("model"))
    add_output_arguments(parser)
    add_reading_arguments(parser)


def _add_roster(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add(
        "--household", required=True, type=comma_list, metavar="COL", help="household id; A,B if it takes two"
    )
    add("--age", required=True, metavar="COL", help="age in years")
    add("--sex", required=True, metavar="COL", help="sex")
    add("--region", required=True, metavar="COL", help="regions, each with its own age-sex shares")
    add("--area", metavar="COL", help="smaller areas, each with its own household size (the regions)")
    add("--settlement", metavar="COL", help="settlement type, such as urban and rural")
    add("--weight", metavar="COL", help="survey weight")
    add("--cluster", metavar="COL", help="primary sampling unit")
    add("--female", type=comma_list, metavar="A,B", help="codes that mean female")
    add("--male", type=comma_list, metavar="A,B", help="codes that mean male")
    add("--unknown-ages", type=comma_list, metavar="A,B", help="codes for an unknown age, such as 98,99")
    add("--rename", type=comma_list, action="extend", metavar="OLD=NEW", help="respell a place in every file")


def _add_map(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--buildings", metavar="TIF", help="raster of building counts")
    add("--regions", metavar="VECTOR", help="polygons of the regions")
    add("--region-field", metavar="COL", help="their names")
    add("--projections", metavar="CSV", help="table of projected people by region, area or unit")
    add("--projection-name", metavar="COL", help="its column of names, if not evident")
    add("--projection-people", metavar="COL", help="its column of people, if not evident")
    add("--projection-units", metavar="VECTOR", help="polygons of the projections' own units")
    add("--projection-field", metavar="COL", help="their names")
    add("--areas", metavar="VECTOR", help="polygons of the areas")
    add("--area-field", metavar="COL", help="their names")
    add("--settlement-raster", metavar="TIF", help="raster of settlement types, on the buildings' grid")
    add("--settlement-codes", type=comma_list, metavar="1=A,2=B", help="the type that each code stands for")
    add("--polygons", metavar="VECTOR", help="any other polygons to give totals for")
    add("--polygon-name", metavar="COL", help="their names")
    add("--within", type=float, metavar="KM", help="give outside cells to a polygon this near (0)")
    add("--crs", help="coordinate system of any input that states none, such as EPSG:32633")
    add("--age-sex-rasters", action=argparse.BooleanOptionalAction, help="write each group's rasters (yes)")


def _add_split(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--split", metavar="DIR", help="folder written by `popspde fit`")
    add(
        "--split-places", metavar="TABLE", help="table that gives each unit's region, such as the fit's input"
    )
    add("--split-id", metavar="COL", help="its column of unit ids (id)")
    add("--split-region", metavar="COL", help="its column of regions, or the level of totals.csv (--region)")
    add("--split-settlement", metavar="COL", help="its column of settlement types")


def _add_model(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--age-groups", type=comma_list, metavar="0,5,15", help="first age of each group (0,1,5,10,...,80)")
    add("--age-sex-model", choices=("hierarchical", "flat"), help="flat is the paper's form (hierarchical)")
    add("--prior", type=comma_list, action="extend", metavar="NAME=VALUE", help="change a prior")
    add("--warmup", type=int, metavar="N", help="warm-up iterations of each of the four chains (300)")
    add("--samples", type=int, metavar="N", help="draws from each chain (1500)")
    add("--validation", action=argparse.BooleanOptionalAction, help="refit 70%% and predict the rest (yes)")
    add("--seed", type=int, metavar="N", help="seed of all random numbers (1)")


def run(args: argparse.Namespace) -> int:
    from ..workflows.households.households import households

    options = reading_options(args)
    given = {
        name: value for name, value in vars(args).items() if value is not None and name not in vars(options)
    }
    with progress_display() as progress:
        result = households(**given, options=options, progress=progress)
    print_notices(result.notices)
    print(f"{result}\nResults are in {args.out}")
    return 0

"""Complete censuses, as the accuracy benchmarks read them.

A folder holds one table for each census, as NAME.csv or NAME.csv.gz, with one row for each unit.

    people, buildings, region       Required, with no gaps.
    id                              Optional, except in updating.py.
    lon, lat                        Optional: the unit's centre, in degrees.
    district, parent                Optional: areas within a region, and finer zones within a district.
    settlement                      Optional: a class of settlement.
    people_YEAR, buildings_YEAR     Optional: a later census, which only updating.py uses.
    any other column                A numeric covariate. `area_km2` or `cells` also gives the unit's area.

A table without coordinates needs `district`. docs/accuracy.md names the public sources of the ten tables
that the manual's figures come from.
"""

import argparse
import re
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

LABELS = ["id", "region", "district", "parent", "settlement"]
REQUIRED = ["people", "buildings", "region"]
LATER = re.compile(r"(people|buildings)_\d{4}")


def parser_for(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "folder", type=Path, help="complete censuses, in the form that census_tables.py states"
    )
    parser.add_argument("--tables", help="the names of some of them, with commas between")
    return parser


def find_tables(args):
    """The path of each chosen census, by its name."""
    files = sorted([*args.folder.glob("*.csv"), *args.folder.glob("*.csv.gz")])
    paths = {path.name.partition(".csv")[0]: path for path in files}
    if not paths:
        sys.exit(f"{args.folder} holds no file NAME.csv or NAME.csv.gz.")
    chosen = args.tables.split(",") if args.tables else list(paths)
    if absent := [name for name in chosen if name not in paths]:
        sys.exit(f"{args.folder} has no table {absent[0]}. It has {', '.join(paths)}.")
    return {name: paths[name] for name in chosen}


@cache
def read_census(path, later=False):
    table = pd.read_csv(path, dtype={label: str for label in LABELS})
    for column in REQUIRED:
        if column not in table or table[column].isna().any():
            sys.exit(f"{path} needs a column {column} with no gaps.")
    return table[[column for column in table if later or not LATER.fullmatch(column)]]


def covariates_of(table):
    return list(table.columns.difference([*LABELS, *REQUIRED, "lon", "lat", "weight"], sort=False))


def present(table, *columns):
    return [column for column in columns if column in table]


def coordinate_options(table):
    return {"x": "lon", "y": "lat"} if "lon" in table else {}


def plane(table):
    """The units' centres, scaled so that a step east is as long as a step north."""
    return table[["lon", "lat"]].to_numpy() * [np.cos(np.deg2rad(table["lat"].mean())), 1]


def holds(estimates, truth):
    """Whether each interval holds the truth. People are whole numbers, so each end may be off by a half."""
    return (estimates["lower"].to_numpy() - 0.5 <= truth) & (truth <= estimates["upper"].to_numpy() + 0.5)


def pool(cases):
    """One row from many: the geometric mean of each ratio of errors or widths, and the mean of the rest."""
    ratios = cases.filter(regex="error|[Ww]idth").columns
    row = cases.mean()
    row[ratios] = np.exp(np.log(cases[ratios]).mean())
    return row


def print_markdown(corner, table):
    lines = [[corner, *table.columns], ["---"] * (1 + table.shape[1])]
    lines += [[name, *("" if np.isnan(x) else f"{x:.3f}" for x in row)] for name, row in table.iterrows()]
    print("".join(f"| {' | '.join(line)} |\n" for line in lines), flush=True)

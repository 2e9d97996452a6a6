"""`popspde.disaggregate` on complete censuses: from the zones' totals alone, and with a survey too.

python benchmarks/accuracy/top_down_censuses.py FOLDER [--tables A,B] [--surveyed 0.05] [--seed 101]

FOLDER holds a CSV table for each census, in the form that census_tables.py states. The zones are the finest
of parent, district and region. Errors are divided by that of the better peer. Both fits are scored on the
same units: those that the survey left out. Coverage also leaves out a unit that is alone in its zone.
"""

import numpy as np
import pandas as pd
from census_peers import from_totals
from census_tables import (
    coordinate_options,
    covariates_of,
    find_tables,
    holds,
    parser_for,
    pool,
    present,
    print_markdown,
    read_census,
)

import popspde
from popspde.models.validation import accuracy


def scores(census, share, seed):
    zone, truth = present(census, "parent", "district", "region")[0], census["people"].to_numpy(float)
    unsurveyed = np.random.default_rng(seed).random(len(census)) >= share
    not_alone = unsurveyed & (pd.Series(unsurveyed).groupby(census[zone]).transform("sum") > 1).to_numpy()

    def error(estimates):
        return accuracy(estimates[unsurveyed], truth[unsurveyed])["mae"]

    best = min(map(error, from_totals(census, zone).values()))
    totals, row = census.groupby(zone, as_index=False)["people"].sum(), {}
    choices = {"zone": zone, "covariates": covariates_of(census), "groups": present(census, "settlement")}
    choices |= {"validate": False, "seed": seed, **coordinate_options(census)}
    for label, people in {"alone": np.nan, "surveyed": np.where(unsurveyed, np.nan, truth)}.items():
        units = popspde.disaggregate(census.assign(people=people), totals, **choices).units
        row[f"error {label}"] = error(units["mean"]) / best
        row[f"coverage {label}"] = holds(units, truth)[not_alone].mean()
    return row


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--surveyed", type=float, default=0.05)
    parser.add_argument("--seed", type=int, default=101)
    args = parser.parse_args()
    paths = find_tables(args)
    table = pd.DataFrame(
        {name: scores(read_census(paths[name]), args.surveyed, args.seed) for name in paths}
    ).T
    table.loc["all"] = pool(table)
    print_markdown("Table", table)


if __name__ == "__main__":
    main()

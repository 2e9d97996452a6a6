"""Updating an old census from a new survey with --time, beside simpler ways, as in docs/accuracy.md.

python benchmarks/accuracy/updating.py FOLDER [--seeds 0,1,2] [--tables A,B] [--share 0.1] [--model NAME]

FOLDER holds a CSV table for each census, in the form that census_tables.py states. Those with a later census
are used. They need id, lon, lat, district and people_YEAR, which may have gaps. Without buildings_YEAR, the
first buildings serve at both times.

The first census is whole, and a random share of the units is surveyed at the second. Errors are those of the
median over the unsurveyed units, or of the mean over districts, divided by that of one growth rate for all.
Exits with 1 unless the fit with --time has the least unit error in every run.
"""

import sys

import numpy as np
import pandas as pd
from census_tables import find_tables, parser_for, read_census

import popspde


def two_censuses(old):
    """The rows of the two times, or None. Both are surveyed, so the years between them do not matter."""
    later = old.filter(regex=r"^people_\d{4}$").columns
    if later.empty:
        return None
    year = int(later[0][-4:])
    buildings = old.get(f"buildings_{year}", old["buildings"])
    return old.assign(year=year - 10), old.assign(year=year, people=old[later[0]], buildings=buildings)


def run(old, new, share, seed, model):
    truth = new["people"].to_numpy(dtype=float)
    surveyed = (np.random.default_rng(seed).permutation(len(new)) < share * len(new)) & ~np.isnan(truth)
    seen, scored = new.assign(people=new["people"].where(surveyed)), ~surveyed & ~np.isnan(truth)
    choices = {"people": "people", "buildings": "buildings", "id": "id", "x": "lon", "y": "lat"}
    choices |= {"groups": ["region", "district"], "model": model, "seed": seed, "draws": 400}
    fit = popspde.fit(pd.concat([old, seen], ignore_index=True), **choices, time="year")
    units, alone = fit.units.iloc[len(old) :][scored], popspde.fit(seen, **choices).units[scored]
    grown = old["people"][scored] * truth[surveyed].sum() / old["people"][surveyed].sum()
    truth, rows = truth[scored], len(old) + np.flatnonzero(scored)

    def error(estimates, by=None):
        gaps = pd.Series(np.asarray(estimates) - truth)
        return (gaps if by is None else gaps.groupby(new[by][scored].to_numpy()).sum()).abs().sum()

    draws = pd.DataFrame(fit.draws(rows))
    row = {
        "unit": error(units["median"]) / error(grown),
        "unit, one year": error(alone["median"]) / error(grown),
        "district": error(units["mean"], "district") / error(grown, "district"),
        "district, one year": error(alone["mean"], "district") / error(grown, "district"),
        "total error": units["mean"].sum() / truth.sum() - 1,
        "cover: unit": np.mean((units["lower"].round() <= truth) & (truth <= units["upper"].round())),
    }
    for level in ("district", "region", "year"):
        labels = new[level][scored].to_numpy()
        lower, upper = np.quantile(draws.groupby(labels).sum(), [0.025, 0.975], axis=1)
        row[level.replace("year", "whole") + " cover"] = (
            pd.Series(truth).groupby(labels).sum().between(lower, upper).mean()
        )
    return row


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--share", type=float, default=0.1)
    parser.add_argument("--model", default="joint")
    args, rows = parser.parse_args(), {}
    for name, path in find_tables(args).items():
        if times := two_censuses(read_census(path, later=True)):
            for seed in map(int, args.seeds.split(",")):
                rows[name, seed] = run(*times, args.share, seed, args.model)
    if not rows:
        parser.error("no table has a later census, in a column such as people_2020")
    runs = pd.DataFrame(rows).T
    print(runs.round(3).to_string(), runs.groupby(level=0).mean().round(3).to_string(), sep="\n\n")
    return int(not (runs["unit"] < runs["unit, one year"].clip(upper=1)).all())


if __name__ == "__main__":
    sys.exit(main())

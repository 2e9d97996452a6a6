"""Updating an old census from a new survey with --time, beside simpler ways, as in docs/time.md.

python benchmarks/accuracy/updating.py SHARED_DIR [--seeds 0,1,2] [--tables A,B] [--share 0.1] [--model NAME]

The first census is whole, and a random share of the units is surveyed at the second. Errors are those of the
median over the unsurveyed units, or of the mean over districts, divided by that of one growth rate for all.
Exits with 1 unless the fit with --time has the least unit error in every run.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import popspde

YEARS = {"massachusetts": (2010, 2020), "sri_lanka": (2012, 2024)}


def two_censuses(shared, name):
    """Sri Lanka has no second count of buildings, and some units have no second head count."""
    old, (first, second) = pd.read_csv(shared / f"censuses/tables/{name}.csv.gz"), YEARS[name]
    buildings = old.get(f"buildings_{second}", old["buildings"])
    return old.assign(year=first), old.assign(
        year=second, people=old[f"people_{second}"], buildings=buildings
    )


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
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path, help="the folder that holds censuses/")
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--tables", default=",".join(YEARS))
    parser.add_argument("--share", type=float, default=0.1)
    parser.add_argument("--model", default="joint")
    args, rows = parser.parse_args(), {}
    for name in args.tables.split(","):
        old, new = two_censuses(args.shared, name)
        for seed in map(int, args.seeds.split(",")):
            rows[name, seed] = run(old, new, args.share, seed, args.model)
    runs = pd.DataFrame(rows).T
    print(runs.round(3).to_string(), runs.groupby(level=0).mean().round(3).to_string(), sep="\n\n")
    return int(not (runs["unit"] < runs["unit, one year"].clip(upper=1)).all())


if __name__ == "__main__":
    sys.exit(main())

"""The default model on small jobs cut from complete censuses: one region, and at most 600 units.

python benchmarks/accuracy/small_jobs.py FOLDER [--tables A,B] [--jobs 300] [--seed 101]

FOLDER holds a CSV table for each census, in the form that census_tables.py states.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from census_tables import coordinate_options, covariates_of, find_tables, parser_for, present, read_census

import popspde

MOST_UNITS, FEWEST_SURVEYED = 600, 30


def one_job(paths, seed, number):
    """Half of the jobs survey 30 units, and the others up to half of their units."""
    random = np.random.default_rng([seed, number])
    name = random.choice(list(paths))
    census = read_census(paths[name])
    sizes = census["region"].value_counts().sort_index()
    region = random.choice(sizes.index[sizes >= 2 * FEWEST_SURVEYED])
    units = census[census["region"] == region]
    units = units.iloc[np.sort(random.permutation(len(units))[:MOST_UNITS])]
    count = FEWEST_SURVEYED if number % 2 else random.integers(FEWEST_SURVEYED, len(units) // 2 + 1)
    surveyed, truth = random.permutation(len(units)) < count, units["people"].to_numpy()
    fit = popspde.fit(
        units.assign(people=units["people"].where(surveyed)),
        people="people",
        buildings="buildings",
        covariates=[column for column in covariates_of(units) if units[column].nunique() > 1],
        groups=present(units, "district", "settlement"),
        **coordinate_options(units),
    )
    ratio, whole = fit.units["mean"].to_numpy()[~surveyed].sum() / truth[~surveyed].sum(), fit.totals.iloc[0]
    covered = whole["lower"] <= truth.sum() <= whole["upper"]
    return {"table": name, "region": region, "ratio": ratio, "covered": covered, "passed": fit.check.passed}


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--jobs", type=int, default=300)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers) as pool:
        jobs = pd.DataFrame(pool.map(partial(one_job, find_tables(args), args.seed), range(args.jobs)))
    factor = np.maximum(jobs["ratio"], 1 / jobs["ratio"])
    print(f"{len(jobs)} jobs ended in an estimate. The unsurveyed people are off by a factor of")
    print(f"{factor.median():.3f} in the median, and {factor.max():.2f} at worst.")
    wrong = jobs[factor > 2]
    print(f"Off by a factor of 2: {len(wrong)}; with every check passed: {wrong['passed'].sum()}.")
    print(f"Totals inside their 95% intervals: {jobs['covered'].mean():.1%}.")
    print(jobs[factor > 1.5].to_string())


if __name__ == "__main__":
    main()

"""Planned surveys of complete censuses, against simple random ones of the same cost, as in docs/accuracy.md.

python benchmarks/accuracy/planned_surveys.py FOLDER [--seeds 101,102,103,104,105,106] [--tables A,B]

census_tables.py gives the form of FOLDER. A unit costs 1 on average: a half for the journey, and the rest in
proportion to its buildings. Two waves spend a third of the budget first. The target is the CV that those
two waves were forecast to give the median region, and is asked of a second wave in place of a budget.
"""

import numpy as np
import pandas as pd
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

BUDGET = 300


def by_region(result):
    return result.totals[result.totals["level"] == "region"].set_index("name").sort_index()


def one_run(census, seed):
    columns = {
        "buildings": "buildings",
        "covariates": covariates_of(census),
        "groups": present(census, "region", "district", "settlement"),
        "totals_by": ["region"],
        "seed": seed,
        **coordinate_options(census),
    }
    counts, truth = census["people"].to_numpy(), census.groupby("region")["people"].sum().to_numpy()
    frame = census.assign(cost=(1 + census["buildings"] / census["buildings"].mean()) / 2, people=np.nan)
    earlier = {"people": "people", "weights": "weight"}

    def survey(table, **amount):
        plan = popspde.plan(table, cost="cost", **amount, **columns)
        people = table["people"].mask(plan.units["selected"].to_numpy(), counts)
        return table.assign(people=people, weight=plan.units["weight"].to_numpy()), by_region(plan)[
            "expected_cv"
        ]

    first = survey(frame, budget=BUDGET / 3)[0]
    left = BUDGET - first["cost"][first["people"].notna()].sum()
    surveys = {"One wave": survey(frame, budget=BUDGET), "Two waves": survey(first, budget=left, **earlier)}
    surveys["Two waves, for a target"] = survey(first, cv=surveys["Two waves"][1].median(), **earlier)
    at_random = np.random.default_rng(seed).choice(len(census), BUDGET, replace=False)
    people = census["people"].where(np.isin(np.arange(len(census)), at_random))
    surveys["Simple random"] = frame.assign(people=people, weight=len(census) / BUDGET), pd.Series([np.nan])
    rows = {}
    for name, (table, expected) in surveys.items():
        found = by_region(popspde.fit(table, draws=300, **earlier, **columns))
        rows[name] = {
            "error": np.abs(found["mean"].to_numpy() / truth - 1).mean(),
            "forecast": np.sqrt(2 / np.pi) * expected.mean(),  # the mean absolute value of a normal error
            "cv": found["cv"].median() / expected.median(),
            "coverage": holds(found, truth).mean(),
        }
    return pd.DataFrame(rows).T


def scores(census, seeds):
    means = sum(one_run(census, seed) for seed in seeds) / len(seeds)
    return pd.DataFrame(
        {
            "Regional error": means["error"] / means["error"]["Simple random"],
            "Over the forecast error": means["error"] / means["forecast"],
            "Median region's width over the forecast": means["cv"],
            "Coverage": means["coverage"],
        }
    )


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", default="101,102,103,104,105,106")
    args = parser.parse_args()
    seeds = [int(seed) for seed in args.seeds.split(",")]
    cases = pd.concat({name: scores(read_census(path), seeds) for name, path in find_tables(args).items()})
    pooled = {}
    for design, own in cases.groupby(level=1, sort=False):
        print_markdown(design, own.droplevel(1))
        pooled[design] = pool(own)
    print_markdown("All tables", pd.DataFrame(pooled).T)


if __name__ == "__main__":
    main()

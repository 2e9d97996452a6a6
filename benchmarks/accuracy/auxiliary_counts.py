"""Partial listings and proxies in complete censuses, as in docs/accuracy.md.

python benchmarks/accuracy/auxiliary_counts.py FOLDER [--seeds 101,102,103] [--tables A,B]

census_tables.py gives the form of FOLDER. A tenth of the units, from 150 to 1,000, have a head count. Three
times as many have the further count alone. A listing covers 10% to 90% of its unit, by households of about
four. A campaign counts 17% of the people, with log sds of 0.1 between regions and 0.15 between units.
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


def one_run(census, seed):
    random, truth, count = np.random.default_rng(seed), census["people"].to_numpy(), len(census)
    turn = random.permutation(count) // np.clip(count // 10, 150, 1000)
    whole, further, others = turn == 0, (turn > 0) & (turn < 4), turn >= 4
    columns = {"people": "people", "buildings": "buildings", "covariates": covariates_of(census)}
    columns |= {"groups": present(census, "region", "district", "settlement"), **coordinate_options(census)}

    def fit(added, **named):
        table = census.assign(people=census["people"].where(whole)).assign(**added)
        return popspde.fit(table, **columns, **named, totals_by=["region"], draws=400)

    share = np.where(further, random.uniform(0.1, 0.9, count), 1).clip(max=1 - 1e-12)
    size = 1 / (0.01 + 4 / truth.clip(8))
    listed = random.binomial(truth.astype(int), random.beta(size * share, size * (1 - share)))
    regions = census.groupby("region").ngroup().to_numpy()
    logs = random.normal(0, 0.1, regions.max() + 1)[regions] + random.normal(0, 0.15, count)
    children, buildings = random.poisson(0.17 * truth * np.exp(logs)), census["buildings"].to_numpy()
    guessed = truth[whole].sum() * buildings[further].sum() / buildings[whole].sum()
    cases = {
        "Partial listings": (
            fit({"people": np.where(others, np.nan, listed), "share": share}, listed="share"),
            listed / share,
        ),
        "A campaign": (
            fit({"children": np.where(others, np.nan, children)}, proxies=["children"]),
            children * truth[whole].sum() / children[whole].sum(),
        ),
        "A campaign in other units": (
            fit({"children": np.where(further, children, np.nan)}, proxies=["children"]),
            children * guessed / children[further].sum(),
        ),
    }
    plain, rows = np.abs(fit({}).units["median"].to_numpy() - truth), {}
    for name, (result, by_hand) in cases.items():
        errors = np.abs(result.units["median"].to_numpy() - truth)
        peer = min(plain[further].sum(), np.abs(by_hand - truth)[further].sum())
        totals = result.totals.query("level == 'region'")
        of_regions = census.groupby("region")["people"].sum()[totals["name"]].to_numpy()
        rows[name] = {
            "Their units' error": errors[further].sum() / peer,
            "Other units' error": errors[others].sum() / plain[others].sum(),
            "Coverage: their units": holds(result.units, truth)[further].mean(),
            "Coverage: regions": holds(totals, of_regions).mean(),
        }
    return pd.DataFrame(rows).T


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", default="101,102,103")
    args = parser.parse_args()
    seeds, tables = [int(seed) for seed in args.seeds.split(",")], find_tables(args)
    runs = pd.concat([one_run(read_census(path), seed) for path in tables.values() for seed in seeds])
    print_markdown("All tables", runs.groupby(level=0, sort=False).apply(pool))


if __name__ == "__main__":
    main()

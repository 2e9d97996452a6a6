"""The default model on surveys drawn from complete censuses, as the tables and picture of docs/accuracy.md.

python benchmarks/accuracy/censuses.py SHARED_DIR [--seeds 0,1,2] [--tables A,B] [--picture FILE.png]

The surveys, the peers and the scores are those of SHARED_DIR/censuses/score.py.
"""

import argparse
import importlib
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

HEADINGS = {
    "unit_ratio": "Unit error",
    "region_ratio": "Regional error",
    "width_ratio": "Width",
    "unit_cover": "Cover: units",
    "district_cover": "districts",
    "region_cover": "regions",
    "nation_cover": "nation",
}


def scoring(shared):
    sys.path.insert(0, str(shared / "censuses"))
    return importlib.import_module("score")


def one_run(shared, key):
    """The scores, and what the picture needs."""
    score, (design, table, seed), kept = scoring(shared), key, {}
    census, product = score.load(table), score.product

    def keeping(seen, seed):
        kept["units"], kept["totals"], passed = product(seen, seed)
        return kept["units"], kept["totals"], passed

    score.product = keeping
    try:
        row = score.run(census, design, seed)
    finally:
        score.product = product
    units = kept["units"].assign(truth=census["people"].to_numpy())
    regions = kept["totals"].query("level == 'region'").set_index("name")
    regions = regions.assign(truth=census.groupby("region")["people"].sum())
    row["flagged"] = (units["hidden_chance"] > 0.5).mean()
    return row, (units.query("~surveyed")[["truth", "median"]], regions)


def show(title, table):
    lines = [[title, *table.columns], ["---"] * (1 + table.shape[1])]
    lines += [[name, *("" if np.isnan(x) else f"{x:.3f}" for x in row)] for name, row in table.iterrows()]
    print("".join(f"| {' | '.join(line)} |\n" for line in lines))


def draw(estimates, path):
    from matplotlib.figure import Figure

    figure = Figure((11, 6), layout="constrained")
    panels = figure.subplots(2, -(-len(estimates) // 2), squeeze=False).ravel()
    for axes, (table, (units, regions)) in zip(panels, estimates.items(), strict=False):
        some = units.query("truth > 0 and median > 0").iloc[:: max(1, len(units) // 2500)]
        axes.loglog(some["truth"], some["median"], ".", color="0.45", ms=2, alpha=0.4, label="Units")
        arms = (regions[["lower", "upper"]].T - regions["median"]).abs()
        axes.errorbar(regions["truth"], regions["median"], arms, fmt="o", ms=3, lw=1, label="Regions")
        ends = some["truth"].quantile(0.002), 2 * regions["truth"].max()
        axes.plot(ends, ends, color="C3", lw=0.6)
        axes.set(title=table.replace("_", " ").title(), xlim=ends, ylim=ends)
    panels[0].legend(frameon=False)
    figure.supxlabel("People in the census")
    figure.supylabel("Estimated people")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("shared", type=Path, help="the folder that holds censuses/")
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--tables")
    parser.add_argument("--picture", type=Path, help="of the design `random` and the first seed")
    parser.add_argument("--runs", type=Path, help="a CSV file for the figures of every run")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    score, seeds = scoring(args.shared), [int(seed) for seed in args.seeds.split(",")]
    every = sorted(path.name.split(".")[0] for path in score.TABLES.iterdir())
    tables = args.tables.split(",") if args.tables else every
    keys = [(design, table, seed) for design in score.DESIGNS for table in tables for seed in seeds]
    with ProcessPoolExecutor(args.workers) as pool:
        rows, estimates = zip(*pool.map(partial(one_run, args.shared), keys), strict=True)
    runs = pd.DataFrame(rows, index=pd.MultiIndex.from_tuples(keys, names=["design", "table", "seed"]))
    if args.runs:
        runs.to_csv(args.runs)
    cases = score.by_case(runs)
    for level in ("design", "table"):
        pooled = {name: score.pooled(own) for name, own in cases.groupby(level, sort=False)}
        show(level.title(), pd.DataFrame(pooled | {"all": score.pooled(cases)}).T.rename(columns=HEADINGS))
    flagged = runs["flagged"].drop("hidden", level="design").groupby("table").agg(["mean", "max"])
    show("Flagged with nothing hidden", flagged)
    print(f"Worst unit error: {cases['unit_ratio'].max():.3f}, in {cases['unit_ratio'].idxmax()}")
    print(f"Fits that passed every check: {runs['passed'].mean():.0%}")
    if args.picture:
        shown = {
            key[1]: own for key, own in zip(keys, estimates, strict=True) if key[::2] == ("random", seeds[0])
        }
        draw(shown, args.picture)


if __name__ == "__main__":
    main()

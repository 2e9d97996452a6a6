"""The default model on surveys drawn from complete censuses, as the tables and picture of docs/accuracy.md.

python benchmarks/accuracy/censuses.py FOLDER [--seeds 101,102,103] [--tables A,B] [--picture FILE.png]

FOLDER holds a CSV table for each census, with the columns people, buildings and region. census_tables.py
gives the whole form, survey_designs.py the surveys, and census_peers.py the peers.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from census_peers import from_survey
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
from survey_designs import DESIGNS, survey

import popspde
from popspde.models.validation import accuracy

COVERAGES = {"units": "Coverage: units", "district": "districts", "region": "regions", "all": "nation"}


def fit_survey(table, seed):
    return popspde.fit(
        table,
        people="people",
        buildings="buildings",
        covariates=covariates_of(table),
        groups=present(table, "region", "district", "settlement"),
        totals_by=present(table, "region", "district"),
        weights="weight" if "weight" in table else None,
        seed=seed,
        **coordinate_options(table),
    )


def estimated_totals(fit, census, level):
    """A level's totals beside the truth, without the areas in which every unit was counted."""
    names = census.assign(all="all")[level]
    totals = fit.totals[fit.totals["level"] == level].set_index("name")
    totals = totals.assign(truth=census["people"].groupby(names).sum())
    return totals.loc[names[~fit.units["surveyed"].to_numpy()].unique()]


def one_run(path, design, seed):
    """The scores of one survey, and what the picture needs. Errors of totals are shares of the uncounted."""
    census = read_census(path)
    table = survey(census, design, seed)
    fit, scored = fit_survey(table, seed), table["people"].isna().to_numpy()
    truth, regions, row = census["people"].to_numpy(float)[scored], census["region"].to_numpy()[scored], {}
    for name, estimates in ({"popspde": fit.units} | from_survey(table)).items():
        excess = pd.Series(estimates["mean"].to_numpy()[scored] - truth)
        row[f"unit {name}"] = accuracy(estimates["median"][scored], truth)["mae"]
        row[f"regional {name}"] = excess.groupby(regions).sum().abs().sum() / truth.sum()
        row[f"national {name}"] = excess.sum() / truth.sum()
    areas = {"units": fit.units[scored].assign(truth=truth)}
    for level in [*present(census, "district", "region"), "all"]:
        areas[level] = estimated_totals(fit, census, level)
    row |= {COVERAGES[level]: holds(own, own["truth"].to_numpy()).mean() for level, own in areas.items()}
    row["width"] = (areas["region"]["upper"] - areas["region"]["lower"]).sum() / truth.sum()
    reliable, inside = (
        areas["region"]["reliability"] == "reliable",
        holds(areas["region"], areas["region"]["truth"].to_numpy()),
    )
    row |= {"reliable": reliable.mean(), "reliable and held": (reliable & inside).mean()}
    row["Checks passed"] = float(fit.check.passed)
    row["flagged"] = (fit.units["hidden_chance"] > 0.5).mean()
    return row, (areas["units"][["truth", "median"]], areas["region"])


def compared(runs):
    """A row for each design and table. The seeds are averaged, and then the best peer is chosen."""
    means, ratios = runs.groupby(["design", "table"], sort=False).mean(), {}
    for kind in ("unit", "regional"):
        errors = means.filter(regex=f"^{kind} ")
        ours = errors.pop(f"{kind} popspde")
        ratios[f"{kind.title()} error"] = ours / errors.min(axis=1)
    ratios["Width"] = means["width"] / means["regional popspde"]
    return pd.DataFrame(ratios).join(means.reindex(columns=[*COVERAGES.values(), "Checks passed"]))


def report(runs):
    cases = compared(runs)
    for level in ("design", "table"):
        rows = {name: pool(own) for name, own in cases.groupby(level, sort=False)} | {"all": pool(cases)}
        print_markdown(level.title(), pd.DataFrame(rows).T)
    grades = runs[["reliable", "reliable and held"]].groupby("design", sort=False).mean()
    grades.loc["all"] = grades.mean()
    print_markdown("Regions", grades.assign(coverage=grades.pop("reliable and held") / grades["reliable"]))
    shares = runs[["regional popspde", "national popspde"]].abs().groupby("design", sort=False)
    shares = shares.agg(["median", "max"])
    shares.columns = [f"{score.split()[0]}, {summary}" for score, summary in shares.columns]
    print_markdown("Error as a share of the uncounted people", shares)
    flagged = runs["flagged"].drop("hidden", level="design", errors="ignore")
    print_markdown("Flagged with nothing hidden", flagged.groupby("table").agg(["mean", "max"]))
    passed = runs.groupby(runs["Checks passed"].map({1: "yes", 0: "no"}))
    print_markdown("Every check passed", passed[["regions", "nation"]].mean())
    errors = runs.filter(regex="^(unit|regional) ").groupby(["design", "table"]).mean()
    for column in errors.columns[~errors.columns.str.endswith("popspde")]:
        ratios = errors[f"{column.split()[0]} popspde"] / errors[column]
        print(f"Error over that of {column}: {np.exp(np.log(ratios).mean()):.3f}")
    for column in ("Unit error", "Regional error"):
        print(f"Worst {column.lower()}: {cases[column].max():.3f}, in {cases[column].idxmax()}")


def draw(estimates, path):
    from matplotlib.figure import Figure

    figure = Figure((13, 6), layout="constrained")
    panels = figure.subplots(2, -(-len(estimates) // 2), squeeze=False).ravel()
    for axes, (table, (units, regions)) in zip(panels, estimates.items(), strict=False):
        some = units.query("truth > 0 and median > 0").iloc[:: max(1, len(units) // 2500)]
        axes.loglog(some["truth"], some["median"], ".", color="0.45", ms=2, alpha=0.4, label="Units")
        arms = np.abs(regions[["lower", "upper"]].T - regions["median"])
        axes.errorbar(regions["truth"], regions["median"], arms, fmt="o", ms=3, lw=1, label="Regions")
        ends = some["truth"].quantile(0.002), 2 * regions["truth"].max()
        axes.plot(ends, ends, color="C3", lw=0.6)
        axes.set(title=table.replace("_", " ").title(), xlim=ends, ylim=ends)
    panels[0].legend(frameon=False)
    figure.supxlabel("People in the census")
    figure.supylabel("Estimated people")
    figure.savefig(path, dpi=100)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--seeds", default="101,102,103")
    parser.add_argument("--picture", type=Path, help="of the first design and the first seed")
    parser.add_argument("--runs", type=Path, help="a CSV file for the figures of every run")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args()
    paths, designs, seeds = find_tables(args), args.designs.split(","), list(map(int, args.seeds.split(",")))
    if not set(designs) <= set(DESIGNS):
        parser.error(f"the designs are {', '.join(DESIGNS)}")
    with ProcessPoolExecutor(args.workers) as workers:
        jobs = {
            (design, name, seed): workers.submit(one_run, paths[name], design, seed)
            for design, name, seed in product(designs, paths, seeds)
        }
    runs = pd.DataFrame({key: job.result()[0] for key, job in jobs.items()}).T
    runs.index.names = ["design", "table", "seed"]
    if args.runs:
        runs.to_csv(args.runs)
    report(runs)
    if args.picture:
        draw({name: jobs[designs[0], name, seeds[0]].result()[1] for name in paths}, args.picture)


if __name__ == "__main__":
    main()

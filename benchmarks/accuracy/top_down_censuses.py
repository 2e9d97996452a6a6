"""`popspde.disaggregate` on complete censuses: from the zones' totals alone, and with a survey too.

    python benchmarks/accuracy/top_down_censuses.py SHARED_DIR [--tables A,B] [--surveyed 0.05] [--seed 0]

The zones and the two peers are those of SHARED_DIR/censuses/top_down.py. Both fits are scored on the same
units: those that the survey left out. Coverage also leaves out a unit that is alone in its zone.
"""

import argparse
import importlib
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import popspde


def scores(scoring: Any, name: str, share: float, seed: int) -> dict[str, float]:
    census = scoring.load(name)
    zone, truth = scoring.zone_column(census), census["people"].to_numpy(dtype=float)
    unsurveyed = np.random.default_rng(seed).random(len(census)) >= share
    shared = unsurveyed & (pd.Series(unsurveyed).groupby(census[zone]).transform("sum") > 1).to_numpy()
    best = min(np.abs(guess - truth)[unsurveyed].mean() for guess in scoring.peers(census).values())
    totals, row = census.groupby(zone, as_index=False)["people"].sum(), {}
    choices = {"zone": zone, "covariates": scoring.covariates(census), "validate": False}
    choices |= {"groups": ["settlement"]} if "settlement" in census else {}
    choices |= {"x": "lon", "y": "lat"} if "lon" in census else {}
    for label, people in {"alone": np.nan, "surveyed": np.where(unsurveyed, np.nan, truth)}.items():
        units = popspde.disaggregate(census.assign(people=people), totals, **choices).units
        mean, lower, upper = units[["mean", "lower", "upper"]].to_numpy().T
        row[f"error {label}"] = np.abs(mean - truth)[unsurveyed].mean() / best
        row[f"coverage {label}"] = ((lower - 0.5 <= truth) & (truth <= upper + 0.5))[shared].mean()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--tables")
    parser.add_argument("--surveyed", type=float, default=0.05)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    sys.path.insert(0, str(given.shared / "censuses"))
    scoring = importlib.import_module("top_down")
    # Cameroon's table is a sample of areas, so it has no zones.
    names = sorted({path.name.split(".")[0] for path in scoring.TABLES.iterdir()} - {"cameroon"})
    names = given.tables.split(",") if given.tables else names
    table = pd.DataFrame({name: scores(scoring, name, given.surveyed, given.seed) for name in names}).T
    errors = table.filter(like="error")
    table.loc["pooled"] = table.mean().to_dict() | np.exp(np.log(errors).mean()).to_dict()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()

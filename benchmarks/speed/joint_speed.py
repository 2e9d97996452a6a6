"""A joint fit's time over a TSBHM fit's, estimates and totals included: joint_speed.py REFERENCE_DIR."""

import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import popspde
from popspde.simulation import simulate_country

COLUMNS = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat"}
CAMEROON = ["conflict", "explosions", "water", "herbaceous", "roads", "markets", "slope", "lights"]


def tables(reference: Path) -> Iterator[tuple[str, pd.DataFrame, dict]]:
    study = {"covariates": [f"x{n}" for n in range(1, 6)], "groups": ["province"]}
    for hiding in ("replace", "thin", "patches"):
        yield f"Study at 0.6 and 0.8, `{hiding}`", simulate_country(hiding=hiding), study
    cameroon = pd.read_csv(reference / "tables/cameroon.csv.gz")
    yield "Cameroon", cameroon, {"covariates": CAMEROON, "groups": ["settlement", "source"]}
    png = pd.read_csv(reference / "tables/png.csv.gz").rename(columns={"households": "buildings"})
    yield "Papua New Guinea", png, {"groups": ["province"]}


def seconds(table: pd.DataFrame, model: str, options: dict) -> float:
    if "fold" in table:
        table = table.assign(people=table["people"].where(table["fold"] != 0))
    canopy = ["canopy"] if model == "joint" and "canopy" in table else []
    started = time.perf_counter()
    popspde.fit(table, model=model, canopy=canopy, **COLUMNS, **options)
    return time.perf_counter() - started


def main() -> None:
    print("| Table | Joint, s | TSBHM, s | Ratio |\n|---|---|---|---|")
    for name, table, options in tables(Path(sys.argv[1])):
        _, *pairs = ([seconds(table, model, options) for model in ("joint", "tsbhm")] for _ in range(4))
        joint, tsbhm = map(statistics.median, zip(*pairs, strict=True))
        print(f"| {name} | {joint:.2f} | {tsbhm:.2f} | {joint / tsbhm:.1f} |", flush=True)


if __name__ == "__main__":
    main()

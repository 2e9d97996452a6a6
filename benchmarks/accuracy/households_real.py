"""The household model on real files: held-out coverage in Pakistan, and memory and sums in Ghana.

    python benchmarks/accuracy/households_real.py pakistan ROSTER
    python benchmarks/accuracy/households_real.py ghana FOLDER

ROSTER is a CSV table of persons with the columns hhcode, age, sex, Province, Region (urban or rural) and PSU.
FOLDER holds four files:

    persons_synthetic.csv.gz      Persons, with the columns hhid, age, sex and region.
    buildings.tif                 Buildings in each cell.
    regions.geojson               The regions' polygons, with the column name.
    region_population_2010.csv    A column of the regions' names, and one of their people.

The exit status is 1 if a target is missed.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import rasterio.features

from popspde.models.households.data.groups import Groups
from popspde.models.households.data.roster import Columns, build_roster
from popspde.models.households.fit import HouseholdSettings
from popspde.models.households.validation import validate

SPLITS = 5


def pakistan(roster_file: Path) -> bool:
    persons = pd.read_csv(roster_file)
    columns, met = Columns(["hhcode"], "age", "sex", "Province", settlement="Region"), True
    for cluster in (None, "PSU"):
        roster = build_roster(persons, replace(columns, cluster=cluster))
        scores = pd.concat(
            validate(roster, HouseholdSettings(seed=seed)).metrics for seed in range(1, SPLITS + 1)
        )
        by_kind = scores.groupby(["quantity", "model"], sort=False)
        table = by_kind.mean().filter(regex="relative|squared|coverage")
        table[["least_95", "most_95"]] = by_kind["coverage_95"].agg(["min", "max"])
        print(
            f"Pakistan, cluster {cluster}, mean of {SPLITS} splits:\n{table.round(3).to_string()}", flush=True
        )
        met &= table.loc[("age_sex_share", "hierarchical"), ["least_95", "most_95"]].between(0.9, 0.98).all()
    return met


def ghana(files: Path) -> bool:
    flags = {"household": "hhid", "age": "age", "sex": "sex", "region": "region", "region-field": "name"}
    flags |= {"buildings": files / "buildings.tif", "regions": files / "regions.geojson"}
    flags |= {"projections": files / "region_population_2010.csv"}
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "popspde", "households", files / "persons_synthetic.csv.gz"]
        subprocess.run([*command, *(f"--{k}={v}" for k, v in flags.items()), f"--out={scratch}"], check=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        by_region, by_group = sum_errors(Path(scratch), gpd.read_file(files / "regions.geojson"))
    print(f"Ghana: peak memory {peak / 1e9:.2f} GB")
    print(f"Largest relative gap: cells against regions {by_region:.1e}, groups against cells {by_group:.1e}")
    return peak < 4e9 and max(by_region, by_group) < 1e-5


def sum_errors(out: Path, regions: gpd.GeoDataFrame) -> tuple[float, float]:
    with rasterio.open(out / "population.tif") as raster:
        people = raster.read(1)
        shapes = zip(regions.geometry, range(1, len(regions) + 1), strict=True)
        region = rasterio.features.rasterize(shapes, raster.shape, transform=raster.transform, dtype="uint8")
    settled = people > 0
    sums = np.bincount(region[settled], people[settled])[1:]
    totals = pd.read_csv(out / "totals.csv").set_index("name").loc[regions["name"], "mean"]
    groups = np.zeros(settled.sum())
    for name in Groups().names:
        with rasterio.open(out / "age_sex" / f"{name}.tif") as raster:
            groups += raster.read(1)[settled]
    return np.abs(sums / totals - 1).max(), np.abs(groups / people[settled] - 1).max()


if __name__ == "__main__":
    checks = {"pakistan": pakistan, "ghana": ghana}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=checks)
    parser.add_argument("data", type=Path, help="ROSTER or FOLDER")
    args = parser.parse_args()
    sys.exit(0 if checks[args.case](args.data) else 1)

"""District totals from surveyed clusters on rasters: a fit at the cells against `--exponent 1`.

    python benchmarks/accuracy/clusters_on_rasters.py [--replicates 40] [--first-seed 100]

Each simulated country has 200 by 200 cells and 25 districts. People per building fall as the power -0.3 of a
cell's buildings, and follow a covariate, a smooth surface, and noise for each cluster and each cell. The
survey counts 200 of the 1,600 clusters of 5 by 5 cells. Exits with 1 if the coverage of the fit at the cells
lies outside 90% to 98%, or if its error is not the smaller.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from scipy.ndimage import gaussian_filter

import popspde

SIDE, CLUSTER, DISTRICT, SURVEYED, CELL, NORTH, CRS = 200, 5, 40, 200, 100, 600_000, 32633


def surface(random: np.random.Generator, width: float) -> np.ndarray:
    values = gaussian_filter(random.normal(size=(SIDE, SIDE)), width, mode="wrap")
    return (values - values.mean()) / values.std()


def write(path: Path, values: np.ndarray) -> Path:
    transform = Affine(CELL, 0, 500_000, 0, -CELL, NORTH)
    with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, CRS, transform, "float32") as raster:
        raster.write(values.astype("float32"), 1)
    return path


def replicate(seed: int, folder: Path) -> list[dict[str, object]]:
    random, (rows, columns) = np.random.default_rng(seed), np.indices((SIDE, SIDE))
    town, light = surface(random, 8), surface(random, 4)
    buildings = random.poisson(np.exp(1.2 + 0.8 * town + random.normal(0, 0.6, town.shape)))
    buildings *= random.random(town.shape) < 0.45 + 0.15 * town
    clusters = (rows // CLUSTER * (SIDE // CLUSTER) + columns // CLUSTER).ravel()
    districts = rows // DISTRICT * (SIDE // DISTRICT) + columns // DISTRICT + 1
    logs = 2 - 0.3 * np.log(np.maximum(buildings, 1)) + 0.2 * light + 0.15 * surface(random, 20)
    logs += random.normal(0, 0.15, clusters.max() + 1)[clusters].reshape(logs.shape)
    people = random.poisson(buildings * np.exp(logs) * random.gamma(8, 1 / 8, logs.shape))

    counted, lit, built = (
        np.bincount(clusters, part.ravel()) for part in (people, light * buildings, buildings)
    )
    chosen = random.choice(np.flatnonzero(built), SURVEYED, replace=False)
    top, left = (CLUSTER * CELL * part for part in np.divmod(chosen, SIDE // CLUSTER))
    shapes = shapely.box(
        500_000 + left, NORTH - top - CLUSTER * CELL, 500_000 + left + CLUSTER * CELL, NORTH - top
    )
    table = {"people": counted[chosen], "buildings": built[chosen], "light": lit[chosen] / built[chosen]}
    survey = gpd.GeoDataFrame(table, geometry=shapes, crs=CRS)
    layers = {"buildings": buildings, "light": light, "district": districts}
    cells = {
        "rasters": {name: write(folder / f"{name}.tif", values) for name, values in layers.items()},
        "totals_by": ["district"],
    }
    columns_named = {"people": "people", "buildings": "buildings", "draws": 400, "seed": seed}
    of_units = popspde.fit(survey, covariates=["light"], exponent=1, **columns_named)
    results = {
        "at the cells": popspde.fit(survey, **cells, **columns_named),
        "--exponent 1": of_units.predict(**cells, outside="prior"),
    }
    truth, found = np.bincount(districts.ravel(), people.ravel())[1:], []
    for name, result in results.items():
        whole, totals = result.totals.iloc[0], result.totals.iloc[1:]
        found.append(
            {
                "fit": name,
                "error": np.abs(totals["mean"] - truth).sum() / truth.sum(),
                "coverage": ((totals["lower"] <= truth) & (truth <= totals["upper"])).mean(),
                "bias of the whole": whole["mean"] / truth.sum() - 1,
                "coverage of the whole": whole["lower"] <= truth.sum() <= whole["upper"],
            }
        )
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=100)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(given.first_seed, given.first_seed + given.replicates)
        scores = pd.DataFrame([row for seed in seeds for row in replicate(seed, Path(folder))])
    means = scores.groupby("fit", sort=False).mean()
    print(means.to_string(float_format="{:.1%}".format))
    ours, peer = means.iloc[0], means.iloc[1]
    return int(not (0.9 <= ours["coverage"] <= 0.98 and ours["error"] < peer["error"]))


if __name__ == "__main__":
    sys.exit(main())

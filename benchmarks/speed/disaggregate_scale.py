"""Memory and time of `popspde disaggregate` on Ghana, on ten times its cells, and beside a random forest.

    python benchmarks/speed/disaggregate_scale.py GHANA_FOLDER [--draws 1000] [--once]

The covariate is simulated. The larger raster covers the same ground: each cell becomes 2 by 5 cells. The
forest works as popRF does, with 500 trees: it learns from the zones' means, predicts each settled cell, and
scales the cells to the totals. It writes one grid, and has no intervals. Exits with 1 if Ghana needs 2 GB, or
if ten times the cells take over 12 times as long.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from raster_memory import make_stack, measure
from sklearn.ensemble import RandomForestRegressor

from popspde.cores import usable_cores
from popspde.files.geo.rasters import ZoneRasteriser, open_stack, write_rasters


def forest(paths: dict[str, Path], zones: gpd.GeoDataFrame, people: np.ndarray, out: Path) -> None:
    with open_stack(paths) as stack:
        rasteriser, parts = ZoneRasteriser(zones, stack.grid), []
        for window in stack.windows():
            counts = stack.read_layer("buildings", window)
            if (counts > 0).any() and (
                used := (counts > 0) & ((codes := rasteriser.burn(window)) >= 0)
            ).any():
                layers = [
                    counts[used],
                    stack.read_layer("cover", window)[used],
                    *stack.grid.centres(window, used),
                ]
                parts.append((window, used, codes[used], np.column_stack(layers)))
        codes, inputs = (np.concatenate([part[at] for part in parts]) for at in (2, 3))
        built = np.bincount(codes, inputs[:, 0])
        means = np.column_stack([np.bincount(codes, inputs[:, 0] * column) / built for column in inputs.T])
        threads = int(os.environ.get("POPSPDE_THREADS", usable_cores()))
        trees = RandomForestRegressor(500, max_features=1 / 3, n_jobs=threads, random_state=0)
        weights = inputs[:, 0] * np.exp(trees.fit(means, np.log(people / built)).predict(inputs))
        cells, first = weights * (people / np.bincount(codes, weights))[codes], 0
        with write_rasters({"mean": out}, stack.grid) as writer:
            for window, used, own, _ in parts:
                values = np.full(used.shape, np.nan)
                values[used], first = cells[first : first + len(own)], first + len(own)
                writer.write("mean", window, values)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ghana", type=Path)
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--once", action="store_true", help="leave out the larger raster")
    given = parser.parse_args()
    if not os.path.exists("/proc/self/status"):
        sys.exit("This benchmark needs Linux.")
    zones = gpd.read_file(given.ghana / "regions.geojson").rename(columns={"name": "region"})
    zones = zones.merge(pd.read_csv(given.ghana / "region_population_2010.csv"), on="region", validate="1:1")
    runs = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        zones.to_file(folder / "zones.gpkg")
        for down, across in [(1, 1)] if given.once else [(1, 1), (2, 5)]:
            paths, out = (
                make_stack(given.ghana / "buildings.tif", folder, down, across),
                folder / f"out{down}",
            )
            words = [
                "--zones",
                folder / "zones.gpkg",
                "--zone",
                "region",
                "--people",
                "population",
                "--within",
                10,
            ]
            words += ["--rasters", ",".join(f"{key}={path}" for key, path in paths.items())]
            runs.append(measure(["disaggregate", *words, "--draws", given.draws, "--out", out]))
            (peak, seconds), whole = runs[-1], pd.read_csv(out / "totals.csv").iloc[0]
            print(
                f"{whole['units']:,} settled cells, {whole['mean']:,.0f} people: {peak:.0f} MB, "
                f"{seconds:.1f} s ({seconds / runs[0][1]:.1f} times the first)",
                flush=True,
            )
            if len(runs) == 1:
                start = time.perf_counter()
                forest(paths, zones, zones["population"].to_numpy(), folder / "forest.tif")
                peer = time.perf_counter() - start
                print(
                    f"The forest takes {peer:.1f} s; popspde takes {seconds / peer:.1f} times as long",
                    flush=True,
                )
    return int(runs[0][0] >= 2000 or runs[-1][1] > 12 * runs[0][1])


if __name__ == "__main__":
    sys.exit(main())

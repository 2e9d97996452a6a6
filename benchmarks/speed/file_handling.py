"""Time and peak memory of reading tables, copying rasters and counting footprints, each beside a peer.

python benchmarks/speed/file_handling.py [--scale 0.1] [--only csv] [--repeats 3]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
from affine import Affine

from popspde import prepare
from popspde.files.geo.rasters import Grid, open_stack, write_rasters
from popspde.files.tables import read_table

GHANA_CELLS = 7721 * 5337


def make_inputs(folder, scale, only):
    rng, rows = np.random.default_rng(0), int(1_000_000 * scale)
    table = pd.DataFrame(rng.normal(size=(rows, 7)).round(6)).add_prefix("x")
    table["id"] = [f"{row:07}" for row in range(rows)]
    table["district"] = rng.choice(["Nord", "Extrême-Nord", "Sud"], rows)
    table["people"] = np.where(rng.random(rows) < 0.5, np.nan, rng.poisson(900, rows))
    table.to_csv(folder / "plain.csv", index=False)
    table.to_csv(folder / "european.csv", index=False, sep=";", decimal=",", encoding="cp1252")
    if only == "csv":
        return
    for name, times in (("country", 1), ("tenfold", 10)):
        side = int((GHANA_CELLS * scale * times) ** 0.5)
        grid = Grid(pyproj.CRS(32633), Affine(100, 0, 0, 0, -100, 3e6), side, side)
        with write_rasters({name: folder / f"{name}.tif"}, grid) as writer:
            for window in grid.windows():
                writer.write(name, window, 5.0 * (rng.random((window.height, window.width)) < 0.04))
    x, y = rng.uniform(10, 12, (2, rows))
    gpd.GeoSeries(shapely.box(x, y, x + 1e-4, y + 1e-4), crs=4326).to_file(folder / "footprints.gpkg")
    cells = shapely.voronoi_polygons(shapely.multipoints(rng.uniform(10, 12, (2000, 2)))).geoms
    units = gpd.GeoSeries(list(cells), crs=4326).clip_by_rect(10, 10, 12, 12).segmentize(0.002)
    units.to_file(folder / "units.gpkg")


def our_table(path):
    read_table(path, numeric=["people"], text=["id"], labels=["district"])


def pandas_table(path):
    told = {"sep": ";", "decimal": ",", "encoding": "cp1252"} if path.stem == "european" else {}
    pd.read_csv(path, dtype={"id": str}, **told)


def pandas_guessing(path):
    """It is quicker, but turns the id 0000001 into 1."""
    pd.read_csv(path)


def our_copy(path):
    with open_stack({"a": path}) as stack, write_rasters({"a": f"{path}.copy.tif"}, stack.grid) as writer:
        for window in stack.windows():
            writer.write("a", window, stack.read_layer("a", window))


def rasterio_copy(path):
    with rasterio.open(path) as source, rasterio.open(f"{path}.copy.tif", "w", **source.profile) as copy:
        for _, window in source.block_windows():
            copy.write(source.read(window=window), window=window)


def our_counts(path):
    prepare(path.with_name("units.gpkg"), footprints=path)


def geopandas_counts(path):
    roofs = gpd.read_file(path).to_crs("+proj=cea +lon_0=11 +datum=WGS84")
    points = gpd.GeoDataFrame({"roof": roofs.area}, geometry=roofs.centroid).to_crs(4326)
    gpd.read_file(path.with_name("units.gpkg")).sjoin(points).groupby(level=0)["roof"].agg(["size", "sum"])


def measured(job, *arguments):
    start = time.perf_counter()
    job(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_new_process(*job):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measured, job)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="1 is a million rows and Ghana's grid")
    parser.add_argument("--repeats", type=int, default=3, help="each figure is the median of so many turns")
    parser.add_argument("--only", choices=["csv", "tif", "gpkg"])
    given = parser.parse_args()
    cases = [
        ("plain.csv", our_table, pandas_table),
        ("plain.csv", our_table, pandas_guessing),
        ("european.csv", our_table, pandas_table),
        ("country.tif", our_copy, rasterio_copy),
        ("tenfold.tif", our_copy, rasterio_copy),
        ("footprints.gpkg", our_counts, geopandas_counts),
    ]
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(make_inputs, Path(folder), given.scale, given.only)
        print(f"{'input':<17}{'peer':<18}{'seconds':>8}{'/ peer':>8}{'peak MB':>9}{'peer MB':>9}")
        for name, ours, peer in cases:
            if given.only and not name.endswith(given.only):
                continue
            turns = [
                [in_new_process(job, Path(folder, name)) for job in (ours, peer)]
                for _ in range(given.repeats)
            ]
            (seconds, peak), (peer_seconds, peer_peak) = np.median(turns, axis=0)
            times = f"{seconds:8.2f}{seconds / peer_seconds:8.2f}"
            print(f"{name:<17}{peer.__name__:<18}{times}{peak:9.0f}{peer_peak:9.0f}")


if __name__ == "__main__":
    main()

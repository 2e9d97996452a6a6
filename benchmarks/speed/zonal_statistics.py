"""Sums of a raster over polygons: `prepare`'s own against exactextract's, in value and in CPU time.

pip install exactextract; python benchmarks/speed/zonal_statistics.py
"""

import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine
from exactextract import exact_extract

from popspde.files.geo.rasters import open_stack
from popspde.workflows.prepare.zonal import RasterColumn, zonal

SIDE = 3000


def write(path, values, transform):
    profile = {"tiled": True, "compress": "deflate"}
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, 4326, transform, "float32", **profile
    ) as file:
        file.write(values.astype("float32"), 1)
    return path


def ours(path, polygons):
    with open_stack({"sum": path}) as stack:
        return zonal(stack, RasterColumn("sum", path, "sum"), polygons)[0]


def theirs(path, polygons):
    with rasterio.open(path) as raster:
        return exact_extract(raster, polygons.to_frame("geometry"), "sum", output="pandas")["sum"].to_numpy()


def timed(job, *arguments):
    start = time.process_time()
    return job(*arguments), time.process_time() - start


def main():
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        counts = random.poisson(0.5, (SIDE, SIDE))
        country = write(Path(folder, "country.tif"), counts, Affine(2 / SIDE, 0, 10, 0, -2 / SIDE, 12))
        for count in (20, 2000, 20_000):
            cells = shapely.voronoi_polygons(shapely.multipoints(random.uniform(10, 12, (count, 2)))).geoms
            polygons = gpd.GeoSeries(list(cells), crs=4326).clip_by_rect(10, 10, 12, 12).segmentize(0.002)
            (own, seconds), (peer, peer_seconds) = (timed(job, country, polygons) for job in (ours, theirs))
            print(
                f"{count:>6,} polygons: {seconds:.2f} s, {seconds / peer_seconds:.2f} times exactextract's; "
                f"largest difference {np.abs(own - peer).max():.1e} buildings"
            )
        world = write(Path(folder, "world.tif"), np.ones((180, 360)), Affine(1, 0, -180, 0, -1, 90))
        fiji = gpd.GeoSeries([shapely.box(178, -18, 182, -16)], crs=4326)
        (own,), (peer,) = ours(world, fiji), theirs(world, fiji)
        print(f"8 cells across the 180th meridian: {own:g}; exactextract {peer:g}")


if __name__ == "__main__":
    main()

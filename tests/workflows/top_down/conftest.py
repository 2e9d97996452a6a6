"""A country whose every cell's people are known. Its grid is two windows wide."""

from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine

HEIGHT, WIDTH, CELL, WEST, NORTH = 24, 600, 100.0, 500_000.0, 600_000.0
ZONE_WIDTH, CRS = 25, 32633


def box(left, top, right, bottom):
    """In columns and rows."""
    return shapely.box(WEST + CELL * left, NORTH - CELL * bottom, WEST + CELL * right, NORTH - CELL * top)


def write(path, values, left=0):
    transform = Affine(CELL, 0, WEST + CELL * left, 0, -CELL, NORTH)
    profile = {"count": 1, "dtype": "float32", "crs": CRS, "transform": transform, "nodata": np.nan}
    with rasterio.open(path, "w", "GTiff", values.shape[1], values.shape[0], **profile) as raster:
        raster.write(values.astype("float32"), 1)
    return path


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(1).astype(float)


@pytest.fixture(scope="package")
def country(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("country"), np.random.default_rng(5)
    rows, columns = np.indices((HEIGHT, WIDTH))
    zones = rows // 12 * (WIDTH // ZONE_WIDTH) + columns // ZONE_WIDTH + 1
    light = 0.7 * random.normal(size=zones.shape) + 0.7 * random.normal(size=zones.max() + 1)[zones]
    town = np.sin(columns / 17) * np.cos(rows / 9)
    buildings = random.poisson(np.exp(1.6 + town + random.normal(0, 0.4, zones.shape)))
    buildings *= random.random(zones.shape) < 0.4
    rate = np.exp(2.2 + 0.3 * light - 0.3 * np.log(np.maximum(buildings, 1)) + 0.2 * np.sin(columns / 90))
    people = random.poisson(buildings * rate * random.gamma(10, 0.1, zones.shape))
    codes = np.arange(1, zones.max() + 1)
    top, left = np.divmod(codes - 1, WIDTH // ZONE_WIDTH)
    shapes = box(left * ZONE_WIDTH, top * 12, (left + 1) * ZONE_WIDTH, top * 12 + 12)
    totals = pd.DataFrame({"zone": codes, "people": np.bincount(zones.ravel(), people.ravel())[1:]})
    # A unit is a block of 4 by 5 cells.
    blocks = rows // 4 * (WIDTH // 5) + columns // 5
    top, left = np.divmod(np.arange(blocks.max() + 1), WIDTH // 5)

    def summed(values):
        return np.bincount(blocks.ravel(), values.ravel())

    units = gpd.GeoDataFrame(
        {
            "zone": zones[4 * top, 5 * left],
            "half": np.where(left < 63, "west", "east"),
            "buildings": summed(buildings),
            "light": summed(light * buildings) / np.maximum(summed(buildings), 1),
            "people": summed(people),
        },
        geometry=box(5 * left, 4 * top, 5 * left + 5, 4 * top + 4),
        crs=CRS,
    )
    return SimpleNamespace(
        folder=folder,
        codes=zones,
        light=light,
        buildings=buildings,
        people=people,
        totals=totals,
        units=units,
        zones=gpd.GeoDataFrame({"zone": codes}, geometry=shapes, crs=CRS),
        halves=gpd.GeoDataFrame(
            {"half": ["west", "east"]}, geometry=box(np.r_[0, 315], 0, np.r_[315, 600], 24), crs=CRS
        ),
        rasters={
            "buildings": write(folder / "buildings.tif", buildings),
            "light": write(folder / "light.tif", light),
        },
        quick={"mesh_vertices": 60, "draws": 100},
        box=box,
        write=write,
        read=read,
    )

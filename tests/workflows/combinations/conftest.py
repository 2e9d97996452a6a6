"""A small country whose every cell's people are known, as units, zones, clusters and rasters."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine

CELL, WEST, NORTH, CRS = 100.0, 500_000.0, 600_000.0, 32633
REGIONS = np.array(["Coast", "Lakes", "Hills", "Plains"])


class Land:
    """A unit is 3 by 4 cells, and a zone is 3 by 3 units. `log_rate` gives log people per building."""

    crs = CRS

    def __init__(self, folder, log_rate, height=27, width=60, seed=0):
        random, self.folder = np.random.default_rng(seed), folder
        self.rows, self.columns = rows, columns = np.indices((height, width))
        self.unit, self.zone = (
            rows // 3 * (width // 4) + columns // 4,
            rows // 9 * (width // 12) + columns // 12,
        )
        self.light = (
            random.uniform(-2, 2, self.unit.max() + 1)[self.unit] + random.normal(0, 0.1, rows.shape)
        ).round(2)
        self.buildings = random.poisson(8 * random.lognormal(0, 0.4, self.unit.max() + 1)[self.unit]) + 1
        own = random.lognormal(0, 0.1, self.unit.max() + 1)[self.unit]
        self.people = random.poisson(self.buildings * np.exp(log_rate(self)) * own)
        self.region = REGIONS[columns // 12 * 4 // (width // 12)]
        self.rasters = {name: self.raster(name, getattr(self, name)) for name in ("buildings", "light")}
        self.units, self.zones = self._areas(self.unit, 3, 4), self._areas(self.zone, 9, 12)
        self.units["id"] = self.units.index
        self.units["light"] = self.summed(self.light * self.buildings) / self.units["buildings"]

    def raster(self, name, values):
        path, transform = self.folder / f"{name}.tif", Affine(CELL, 0, WEST, 0, -CELL, NORTH)
        with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, CRS, transform, "float32") as raster:
            raster.write(values.astype("float32"), 1)
        return path

    def box(self, left, top, right, bottom):
        """In columns and rows."""
        return shapely.box(WEST + CELL * left, NORTH - CELL * bottom, WEST + CELL * right, NORTH - CELL * top)

    def summed(self, values, codes=None):
        return np.bincount((self.unit if codes is None else codes).ravel(), values.ravel())

    def _areas(self, codes, height, width):
        top, left = np.divmod(np.arange(codes.max() + 1), codes.shape[1] // width)
        top, left = top * height, left * width
        columns = {
            "zone": self.zone[top, left] + 1,
            "region": self.region[top, left],
            "left": left,
            "top": top,
        }
        columns |= {name: self.summed(getattr(self, name), codes) for name in ("people", "buildings")}
        return gpd.GeoDataFrame(columns, geometry=self.box(left, top, left + width, top + height), crs=CRS)

    def survey(self, chances, seed=1):
        """The units, each counted with its chance."""
        chances = np.broadcast_to(chances, len(self.units))
        counted = np.random.default_rng(seed).random(len(chances)) < chances
        return self.units.assign(
            people=self.units["people"].where(counted), weight=1 / np.maximum(chances, 1e-3)
        )

    @property
    def totals(self):
        return pd.DataFrame(self.zones[["zone", "people"]])


@pytest.fixture(scope="session")
def make_land(tmp_path_factory):
    return lambda log_rate, **more: Land(tmp_path_factory.mktemp("land"), log_rate, **more)

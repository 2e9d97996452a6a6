"""A square country of 12 by 12 units, each of 4 by 4 cells, small enough to check by plain sums."""

from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine

import popspde
from popspde.cli.main import main

SIDE, CELLS, CELL, WEST, NORTH = 12, 4, 0.01, 10.0, 5.0
TRANSFORM = Affine(CELL, 0, WEST, 0, -CELL, NORTH)


def _write_raster(path, values, transform=TRANSFORM, crs=4326, nodata=np.nan):
    height, width = values.shape
    profile = {"count": 1, "dtype": "float32", "crs": crs, "transform": transform, "nodata": nodata}
    with rasterio.open(path, "w", driver="GTiff", height=height, width=width, **profile) as raster:
        raster.write(values.astype("float32"), 1)
    return path


@pytest.fixture(scope="session")
def write_raster():
    return _write_raster


@pytest.fixture(scope="session")
def read_raster():
    def read(path):
        with rasterio.open(path) as raster:
            return raster.read(1).astype(float)

    return read


@pytest.fixture(scope="session")
def land(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("land"), np.random.default_rng(3)
    rows, columns = np.divmod(np.arange(SIDE**2), SIDE)
    owner = np.arange(SIDE**2).reshape(SIDE, SIDE).repeat(CELLS, 0).repeat(CELLS, 1)
    counts = random.poisson(np.exp(random.normal(1.8, 0.5, SIDE**2))[owner]) * (
        random.random(owner.shape) < 0.7
    )
    size = CELL * CELLS
    west, north = WEST + columns * size, NORTH - rows * size
    frame = pd.DataFrame(
        {
            "code": [f"{number:04d}" for number in range(1, SIDE**2 + 1)],
            "lon": (west + size / 2).round(6),
            "lat": (north - size / 2).round(6),
            "zone": np.array(["West", "Middle", "East"])[columns // 4],
            "half": np.where(rows < 6, "north", "south"),
            "light": random.normal(size=SIDE**2).astype("float32").astype(float).round(3),
            "roofs": np.bincount(owner.ravel(), counts.ravel()),
        }
    )
    log_density = 1.5 + 0.3 * frame["light"] + 0.3 * np.sin(rows / 2) + 0.1 * (columns // 4)
    people = np.round(frame["roofs"] * np.exp(log_density + random.normal(0, 0.15, SIDE**2)))
    frame["heads"] = people.where(random.random(SIDE**2) < 0.5)
    shapes = gpd.GeoDataFrame(
        frame[["code"]], geometry=shapely.box(west, north - size, west + size, north), crs=4326
    )
    # The border between these runs through the middle of the sixth column of units.
    sides = gpd.GeoDataFrame(
        {"side": ["left", "right"]}, geometry=shapely.box([9.9, 10.22], 4.4, [10.22, 10.6], 5.1), crs=4326
    )
    frame.to_csv(folder / "units.csv", index=False)
    shapes.to_file(folder / "units.gpkg")
    sides.to_file(folder / "sides.gpkg")
    choices = {"people": "heads", "buildings": "roofs", "id": "code", "x": "lon", "y": "lat"}
    choices |= {"covariates": ["light"], "mesh_vertices": 80, "draws": 200}
    return SimpleNamespace(
        folder=folder,
        frame=frame,
        people=people,
        shapes=shapes,
        sides=sides,
        owner=owner,
        counts=counts.astype(float),
        choices=choices,
        flags=[
            word
            for name, value in choices.items()
            for word in (f"--{name.replace('_', '-')}", value[0] if name == "covariates" else value)
        ],
        csv=folder / "units.csv",
        buildings=_write_raster(folder / "roofs.tif", counts),
        light=_write_raster(folder / "light.tif", frame["light"].to_numpy()[owner]),
    )


@pytest.fixture(scope="session")
def fit(land):
    """Proportional to buildings, so that it serves rasters too."""
    return popspde.fit(
        land.csv,
        **land.choices,
        groups=["zone"],
        exponent=1,
        totals_by=["zone"],
        boundaries=land.folder / "units.gpkg",
    )


@pytest.fixture(scope="session")
def results(land):
    """The folder that the command writes."""
    flags = [
        *land.flags,
        "--totals-by",
        "zone,zone:half",
        "--formats",
        "xlsx,gpkg",
        "--out",
        land.folder / "fit",
    ]
    assert main(["fit", str(land.csv), *map(str, flags)]) == 0
    return land.folder / "fit"


@pytest.fixture
def command(capsys):
    def run(*words):
        capsys.readouterr()
        status = main(list(map(str, words)))
        printed = capsys.readouterr()
        return SimpleNamespace(status=status, out=printed.out, err=printed.err)

    return run

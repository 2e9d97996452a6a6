"""A small simulated island, with codes for its areas and names that must stay text."""

from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.features

import popspde

HOSTILE = {
    "District A1": "<img src=x onerror=alert(1)></script>",
    "District A2": "=1+1",
    "District B1": "São Tomé",
}


def _read(path):
    with rasterio.open(path) as raster:
        return raster.read(1).astype(float)


@pytest.fixture(scope="session")
def read_raster():
    return _read


@pytest.fixture(scope="session")
def island(tmp_path_factory):
    folder = tmp_path_factory.mktemp("island")
    popspde.simulate(size=400, out=folder)
    units = pd.read_csv(folder / "units.csv")
    units["district_code"] = "D" + units["district"].str[-2:]
    units["district"] = units["district"].replace(HOSTILE)
    shapes = gpd.read_file(folder / "boundaries.gpkg").set_index("id").geometry[units["id"]]
    with rasterio.open(folder / "buildings.tif") as raster:
        owner = rasterio.features.rasterize(
            zip(shapes, range(len(shapes)), strict=True),
            raster.shape,
            -1,
            transform=raster.transform,
            dtype="int32",
        )
    choices = {"id": "id", "people": "people", "buildings": "buildings", "draws": 100, "field": False}
    choices |= {
        "totals_by": ["province", "district", "district_code"],
        "boundaries": folder / "boundaries.gpkg",
    }
    fit = popspde.fit(units, **choices, model="bhm")
    provinces = sorted(set(units["province"]))
    bands = [f"{sex}_{ages}" for sex in "fm" for ages in ("0_4", "5_14", "15_49", "50_plus")]
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet(np.full(8, 9), len(provinces)), columns=bands)
    return SimpleNamespace(
        folder=folder,
        units=units,
        shapes=shapes,
        choices=choices,
        fit=fit,
        buildings=folder / "buildings.tif",
        shares=shares.assign(province=provinces),
        hostile=list(HOSTILE.values()),
        # Just above the smallest district, which is then withheld.
        fewest=int(fit.totals["mean"].min() * 1.2),
        by_unit=lambda path: np.bincount(
            owner[owner >= 0], np.nan_to_num(_read(path))[owner >= 0], len(units)
        ),
    )


@pytest.fixture(scope="session")
def release(island, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    result = popspde.publish(
        island.fit,
        share=island.buildings,
        age_sex=island.shares,
        min_people=island.fewest,
        country="sim",
        title="<b>People</b>",
        publisher="=Office",
        licence="CC BY 4.0",
        reference_date="2024-06-30",
        source="A survey, of 2024",
        formats="gpkg",
        out=folder,
    )
    return SimpleNamespace(folder=folder, result=result, totals=pd.read_csv(folder / "totals.csv"))

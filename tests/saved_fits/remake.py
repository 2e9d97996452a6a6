"""Save a small fit of each model in the present format, with what it predicts.

    python tests/saved_fits/remake.py

Run it when a new format is introduced. The folder of a format that has been released is never remade.
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine

import popspde
from popspde.files.saved_fit import FORMAT
from popspde.models.registry import MODELS, unit_models


def simulated_units(count=420):
    """A hidden patch, empty units, a skewed covariate with gaps, and weights bring in every saved part."""
    random = np.random.default_rng(11)
    lon, lat, light, canopy = random.random((4, count)).round(4)
    zone = random.integers(1, 5, count)
    true = np.exp(random.normal(4.5 + lon, 0.6))
    people = np.round(
        true * np.exp(1.2 + 0.5 * light + 0.3 * np.sin(5 * lat) + 0.05 * zone + random.normal(0, 0.15, count))
    )
    people *= random.random(count) > 0.06
    seen = np.round(true * np.where((lon < 0.5) & (lat < 0.6), random.uniform(0.1, 0.5, count), 1))
    light = np.where(random.random(count) < 0.05, np.nan, np.exp(7 * light).round(2))
    columns = {"lon": 20 + lon, "lat": lat, "zone": zone, "light": light, "canopy": canopy, "buildings": seen}
    chance = np.where(zone == 1, 0.4, 0.7)
    people = np.where(random.random(count) < chance, people, np.nan)
    return pd.DataFrame({"id": np.arange(count), **columns, "weight": 1 / chance, "people": people})


def save_with_times(folder, units):
    """Its parts are saved in a fit with times, a curve, neighbours and a barrier, and in no other."""
    folder.mkdir(exist_ok=True)
    units = units[:200].assign(area=lambda table: table["lon"] * 4 // 1)
    shapes = shapely.box(units["area"] / 4, 0, (units["area"] + 1) / 4, 1)
    grown = np.round(units["people"] * np.random.default_rng(5).lognormal(0.2, 0.1, 200)).where(
        units["id"] < 130
    )
    rows = pd.concat([units.assign(year=2010), units.assign(year=2020, people=grown)], ignore_index=True)
    columns = {
        "people": "people",
        "buildings": "buildings",
        "id": "id",
        "x": "lon",
        "y": "lat",
        "time": "year",
    }
    terms = {"smooth": ["canopy"], "neighbours": "area", "barrier": shapely.box(20.48, 0.2, 20.52, 2)}
    rows = gpd.GeoDataFrame(rows, geometry=np.tile(shapes, 2), crs=4326)
    fit = popspde.fit(rows, **columns, **terms, groups=["zone"], mesh_vertices=30, integrate=False, level=0.9)
    fit.save(folder / "fit.popspde", overwrite=True)
    totals = fit.predict(totals_by=["zone"], draws=20_000).totals
    totals[["time", "name", "plug_in", "mean", "sd"]].to_csv(folder / "expected.csv", float_format="%.12g")


def further_fits(units, columns):
    """Fits with the parts that the plain ones lack: further terms, several times, and sums."""
    units = units.assign(light=units["light"].fillna(1), area=(units["lon"] * 4).astype(int))
    shared = columns | {"groups": ["zone"], "totals_by": ["zone"], "mesh_vertices": 50}
    before = (units["people"].fillna(3 * units["buildings"]) * (0.7 + 0.2 * units["canopy"])).round()
    both = pd.concat([units.assign(year=2010, people=before), units.assign(year=2020)], ignore_index=True)
    totals = units.assign(people=before).groupby(["zone", "area"])["people"].sum().reset_index()
    named = [table.assign(district=table["zone"] * 100 + table["area"]) for table in (units[:150], totals)]
    part, homes = np.where(units["id"] % 4, 1, 0.5), (before / 3).round().where(units["id"] % 3 == 0)
    partly = units.assign(people=(units["people"] * part).round(), part=part, homes=homes)
    # The last ten units of 2020 are halves of five of 2010.
    redrawn = both[both["id"] < np.where(both["year"] == 2010, 95, 100)]
    halves = ((redrawn["year"] == 2020) & (redrawn["id"] >= 90)).to_numpy()
    west = 20 + np.where(halves, 45 + redrawn["id"] / 2, redrawn["id"]) / 100
    redrawn = gpd.GeoDataFrame(
        redrawn, geometry=shapely.box(west, 0, west + 0.01 / (1 + halves), 1), crs=4326
    )
    wall = gpd.GeoSeries([shapely.box(20.45, -1, 20.55, 0.5)], crs=4326).to_frame("geometry")
    return {
        "terms": popspde.fit(units[:200], **shared, model="bhm", smooth=["canopy"], barrier=wall, level=0.9),
        "times": popspde.fit(both[both["id"] < 150], **shared, time="year"),
        "auxiliary": popspde.fit(partly[:250], **shared, listed="part", proxies=["homes"]),
        "redrawn": popspde.fit(redrawn, **columns, time="year", field=False),
        "sums": popspde.disaggregate(
            named[0].drop(columns="people"),
            named[1][["district", "people"]],
            zone="district",
            covariates=["light"],
            **shared,
        ),
    }


def save_further(folder, fits):
    folder.mkdir(exist_ok=True)
    expected = {}
    for name, fit in fits.items():
        fit.save(folder / f"{name}.popspde", overwrite=True)
        drawn = popspde.predict(fit, draws=20_000).units[["id", "plug_in", "mean", "sd"]]
        expected[name] = drawn.tail(20).set_index("id")
    pd.concat(expected, names=["model"]).to_csv(folder / "expected.csv", float_format="%.12g")


def raster_inputs(folder):
    """The rasters and the zones of a small country, and the true people of its cells."""
    random, (rows, columns) = np.random.default_rng(3), np.indices((24, 40))
    light = random.normal(np.sin(columns / 6), 0.5).round(2)
    buildings = random.poisson(6, rows.shape) * (random.random(rows.shape) < 0.5)
    buildings[:6, :8] = 0  # One zone has people and no building.
    profile = {"count": 1, "dtype": "float32", "crs": 32633, "transform": Affine(100, 0, 5e5, 0, -100, 6e5)}
    for name, values in (("buildings", buildings), ("light", light)):
        with rasterio.open(
            folder / f"{name}.tif", "w", "GTiff", 40, 24, compress="deflate", **profile
        ) as tif:
            tif.write(values.astype("float32"), 1)
    people = random.poisson(np.maximum(buildings, 0.05) * np.exp(1.5 + 0.3 * light))

    def blocks(height, width):
        codes = rows // height * (40 // width) + columns // width
        top, left = np.divmod(np.arange(codes.max() + 1), 40 // width)
        west, north = 5e5 + 100 * width * left, 6e5 - 100 * height * top
        sums = {"people": people, "buildings": buildings}
        table = {name: np.bincount(codes.ravel(), values.ravel()) for name, values in sums.items()}
        table["district"] = top * height // 6 * 5 + left * width // 8 + 1
        shapes = shapely.box(west, north - 100 * height, west + 100 * width, north)
        return gpd.GeoDataFrame(table, geometry=shapes, crs=32633)

    return blocks(6, 8).drop(columns="buildings"), blocks(3, 4)


def save_sums(folder):
    """Fits to rasters, a fit to totals with head counts, and one with an undercount."""
    folder.mkdir(exist_ok=True)
    zones, units = raster_inputs(folder)
    rasters = {name: folder / f"{name}.tif" for name in ("buildings", "light")}
    surveyed = units.assign(people=units["people"].where((units.index % 3 > 0) & (units["buildings"] > 0)))
    given = {"people": "people", "buildings": "buildings", "mesh_vertices": 30, "draws": 200}
    on_grid = given | {"rasters": rasters}
    fits = {
        "cluster_cells": popspde.fit(surveyed, **on_grid),
        "zone_cells": popspde.disaggregate(zones=zones, **on_grid),
        "both_cells": popspde.disaggregate(surveyed, zones=zones, total_cv=0.05, **on_grid),
        "both": popspde.disaggregate(surveyed, zones, total_cv=0.05, **given),
        "undercount": popspde.fit(surveyed, model="bhm", undercount=0.1, undercount_sd=0.02, **given),
    }
    for name, fit in fits.items():
        fit.save(folder / f"{name}.popspde", overwrite=True)
    expected = {name: fit.totals[["name", "plug_in", "mean", "sd"]] for name, fit in fits.items()}
    pd.concat(expected, names=["model", "row"]).to_csv(folder / "expected.csv", float_format="%.12g")


def main():
    folder = Path(__file__).parent / f"format_{FORMAT}"
    folder.mkdir(exist_ok=True)
    units = simulated_units()
    units.tail(12).drop(columns=["people", "weight"]).assign(zone=[1, 2, 3, 9] * 3).round(4).to_csv(
        folder / "new_units.csv", index=False
    )
    columns = {"people": "people", "buildings": "buildings", "id": "id", "x": "lon", "y": "lat"}
    save_with_times(folder / "times", units)
    expected = {}
    for model in unit_models():
        choices = {"covariates": ["light"], "groups": ["zone"], "canopy": ["canopy"] * (model == "joint")}
        choices["weights"] = "weight" if "weights" in MODELS[model].options else None
        fit = popspde.fit(
            units[:-12], **columns, **choices, model=model, totals_by=["zone"], mesh_vertices=50
        )
        fit.save(folder / f"{model}.popspde", overwrite=True)
        new = fit.predict(folder / "new_units.csv", draws=20_000).units.assign(row=lambda table: table["id"])
        fitted = fit.predict(draws=20_000).totals.assign(
            row=lambda table: table["level"] + " " + table["name"]
        )
        expected[model] = pd.concat([new, fitted]).set_index("row")[
            ["plug_in", "mean", "sd", "lower", "median", "upper"]
        ]
    pd.concat(expected, names=["model"]).to_csv(folder / "expected.csv", float_format="%.12g")
    save_further(folder / "further", further_fits(units, columns))
    save_sums(folder / "sums")


if __name__ == "__main__":
    main()

"""What can be read back from a release, and its peak memory and page size, for docs/accuracy.md.

python benchmarks/accuracy/releases.py island|cameroon|census|png|ghana [DATA] [--keep FOLDER]

The island is simulated and needs no DATA. docs/accuracy.md names the sources of the others.

    cameroon    A folder. enumeration_areas.gpkg has the polygons and their ID. enumeration_areas.csv has ID,
                Imputed_LHHSIZE (people), Total_Building_Count, lon, lat, Settlement_Type, Region_Name,
                Department, mean.CMR_viirs_100m_2020, mean.CMR_osm_dst_mktplaces and
                mean.CMR_buildings_mean_area.
    census      A complete census with regions and districts, in the form that census_tables.py states.
    png         A CSV table with OBJECTID, TOTPOP2000 (people), REGHH (households), geom_lon, geom_lat,
                PROV_KEY, DIST_NO, LLG_NO, WARD_NO and WARD_NAME.
    ghana       A folder with buildings.tif (counts), regions.geojson (name, adm1_code) and
                persons_synthetic.csv.gz (region, age, sex).

Cameroon has no raster of buildings, so each area's buildings are spread evenly over its cells. Ghana has no
survey, so its units are squares of cells with simulated counts; its shares come from the synthetic roster.
Papua New Guinea's shares of age and sex are simulated.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import rasterio.features
import shapely
from census_tables import coordinate_options, covariates_of, read_census
from rasterio.transform import from_origin

import popspde

COLUMNS = {"id": "id", "people": "people", "buildings": "buildings"}
MEASURED = (
    "import sys, time; from popspde.cli.main import main; status = main(sys.argv[1:]); "
    "print(f'CPU {time.process_time():.0f} s;', *(l for l in open('/proc/self/status') if 'VmHWM' in l)); "
    "sys.exit(status)"
)


def publish(work, *flags):
    """In a process of its own, so that the peak is the command's."""
    words = ["publish", work / "fit.popspde", *flags, "--out", work / "release", "--overwrite"]
    subprocess.run([sys.executable, "-c", MEASURED, *map(str, words)], check=True)
    print(f"Page: {(work / 'release/index.html').stat().st_size / 1e6:.2f} MB", flush=True)
    return pd.read_csv(work / "release/totals.csv", dtype={"name": str})


def owners(shapes, shape, transform):
    pairs = zip(shapes[::-1], range(len(shapes), 0, -1), strict=True)  # The first polygon wins a cell.
    return rasterio.features.rasterize(pairs, shape, transform=transform, dtype="uint16")


def read_back(work, fit, shapes, buildings):
    fit.save(work, overwrite=True)
    counts = fit.units["mean"].where(fit.units["surveyed"]).to_numpy()
    for flags in (["--no-disclosure-control"], []):
        totals = publish(work, "--share", buildings, *flags)
        with rasterio.open(work / "release/population.tif") as raster:
            people = raster.read(1)
            settled = people > 0
            owner = owners(shapes, raster.shape, raster.transform)[settled]
        sums = np.bincount(owner, people[settled], len(shapes) + 1)
        close = np.abs(sums[1:] - counts)[counts > 0] <= 0.01 * counts[counts > 0]
        both = totals.merge(fit.totals, on=["level", "name"]).dropna(subset="people")
        moved = (both["people"] / both["mean"] - 1).abs()
        print(
            f"{flags}: {close.sum()} of {len(close)} ({close.mean():.1%}) within 1% of their count. Grid "
            f"over total: {sums.sum() / totals['people'][0]:.7f}. Totals over 1% from the fit's, by level: "
            f"{(moved > 0.01).groupby(both['level']).agg(['sum', 'size']).T.to_dict('list')}",
            flush=True,
        )


def island(data, work):
    units = popspde.simulate(out=work / "island", overwrite=True).units
    boundaries = work / "island/boundaries.gpkg"
    choices = {"covariates": "auto", "canopy": "canopy", "totals_by": ["province", "district"]}
    fit = popspde.fit(units, **COLUMNS, x="lon", y="lat", boundaries=boundaries, **choices)
    shapes = gpd.read_file(boundaries).set_index("id").geometry[units["id"]].to_numpy()
    read_back(work, fit, shapes, work / "island/buildings.tif")


def cameroon(data, work):
    names = {"ID": "id", "Imputed_LHHSIZE": "people", "Total_Building_Count": "buildings"}
    units = pd.read_csv(data / "enumeration_areas.csv").rename(columns=names)
    areas = gpd.read_file(data / "enumeration_areas.gpkg").to_crs(4326).set_index("ID")
    shapes = areas.geometry.make_valid()[units["id"].astype(areas.index.dtype)].to_numpy()
    (west, south, east, north), side = shapely.total_bounds(shapes), 3 / 3600
    transform = from_origin(west, north, side, side)
    owner = owners(shapes, (int((north - south) / side) + 1, int((east - west) / side) + 1), transform)
    cells = np.bincount(owner[owner > 0], minlength=len(units) + 1)[1:]
    per_cell = np.append(0, units["buildings"] / np.maximum(cells, 1)).astype(np.float32)
    profile = {"count": 1, "dtype": "float32", "crs": 4326, "transform": transform, "compress": "deflate"}
    with rasterio.open(
        work / "buildings.tif", "w", "GTiff", *owner.shape[::-1], tiled=True, **profile
    ) as out:
        out.write(per_cell[owner], 1)
    fit = popspde.fit(
        units,
        **COLUMNS,
        x="lon",
        y="lat",
        covariates=["mean.CMR_viirs_100m_2020", "mean.CMR_osm_dst_mktplaces", "mean.CMR_buildings_mean_area"],
        groups=["Settlement_Type"],
        totals_by=["Region_Name", "Department"],
        boundaries=data / "enumeration_areas.gpkg",
        boundary_id="ID",
    )
    read_back(work, fit, shapes, work / "buildings.tif")


def census(data, work):
    """Surveys of 30%. A reader tries for the count of each published district's only surveyed unit.

    The reader takes from the district's figure the buildings of its other units, times the region's people
    per building. For comparison, the unit's own buildings times that ratio need no district's figure.
    """
    table, levels = read_census(data), ["region", "district"]
    columns = {"covariates": covariates_of(table), "totals_by": levels, **coordinate_options(table)}
    for seed in range(10, 16):
        missed, seen = 0.1 * (seed % 2), np.random.default_rng(seed).random(len(table)) < 0.3
        units = table.assign(people=table["people"].where(seen))
        fit = popspde.fit(units, **COLUMNS, **columns, undercount=missed)
        totals = popspde.publish(fit).totals.merge(fit.totals[["level", "name", "mean"]])
        people = {
            level: totals[totals["level"] == level].set_index("name")["people"].astype(float) * (1 - missed)
            for level in levels
        }
        buildings = {level: units.groupby(level)["buildings"].sum() for level in levels}
        alone = units[seen & (units.groupby("district")["people"].transform("count") == 1)]
        density = alone["region"].map(people["region"] / buildings["region"])
        others = alone["district"].map(buildings["district"]) - alone["buildings"]
        guess = (alone["district"].map(people["district"]) - density * others).dropna()
        errors = [
            (own / alone["people"] - 1).abs()[guess.index] for own in (guess, density * alone["buildings"])
        ]
        print(
            f"Seed {seed}, undercount {missed}: withheld",
            *(f"{own.isna().sum()} of {len(own)} by {level};" for level, own in people.items()),
            f"largest change {(totals['people'] - totals['mean']).abs().max():.2f}.",
            f"Of {len(guess)} lone counts, {(errors[0] <= 0.01).sum()} are guessed within 1%; median error",
            f"{errors[0].median():.0%}, and {errors[1].median():.0%} without the district's figure.",
            flush=True,
        )


def png(data, work):
    names = {"OBJECTID": "id", "TOTPOP2000": "people", "REGHH": "buildings", "WARD_NAME": "ward"}
    levels = {"province": "PROV_KEY", "district": "DIST_NO", "llg": "LLG_NO", "ward_code": "WARD_NO"}
    units = pd.read_csv(data, na_values=" ").rename(columns=names)
    units = units.dropna(subset=["buildings", *levels.values()]).reset_index(drop=True)
    units["people"] = units["people"].where(np.random.default_rng(0).random(len(units)) < 0.2)
    code = "PG"
    for level, column in levels.items():
        units[level] = code = code + units[column].astype(int).astype(str).str.zfill(2)
    units["ward"] = units.groupby("ward_code")["ward"].transform("first")
    fit = popspde.fit(units, **COLUMNS, x="geom_lon", y="geom_lat", totals_by=[*levels, "ward"])
    fit.save(work, overwrite=True)
    bands = [f"{sex}_{age}" for sex in "fm" for age in (0, 1, *range(5, 85, 5))]
    provinces = pd.Index(units["province"].unique(), name="province")
    shares = np.random.default_rng(0).dirichlet(np.tile(np.linspace(200, 10, 18), 2), len(provinces))
    pd.DataFrame(shares, provinces, bands).to_csv(work / "shares.csv")
    totals = publish(work, "--age-sex", work / "shares.csv")
    print(f"{len(units):,} units.", totals.groupby(["level", "status"]).size())


def ghana(data, work, side=40):
    random = np.random.default_rng(0)
    with rasterio.open(data / "buildings.tif") as raster:
        counts, transform, crs = raster.read(1, masked=True).filled(0), raster.transform, raster.crs
    rows, columns = np.nonzero(counts > 0)
    squares = pd.Series(counts[rows, columns].astype(float)).groupby([rows // side, columns // side]).sum()
    top, left = (side * squares.index.get_level_values(level).to_numpy() for level in (0, 1))
    x, y = transform.c + transform.a * left, transform.f + transform.e * top
    shapes = shapely.box(x, y + transform.e * side, x + transform.a * side, y)
    people = np.round(squares.to_numpy() * random.lognormal(0.8, 0.3, len(squares)))
    table = {"id": np.arange(len(squares)), "buildings": squares.to_numpy()}
    table["people"] = np.where(random.random(len(squares)) < 0.1, people, np.nan)
    popspde.fit(gpd.GeoDataFrame(table, geometry=shapes, crs=crs), **COLUMNS).save(work, overwrite=True)
    persons, starts = pd.read_csv(data / "persons_synthetic.csv.gz"), np.array([0, 1, *range(5, 85, 5)])
    band = persons["sex"] + "_" + starts[np.digitize(persons["age"], starts) - 1].astype(str)
    pd.crosstab(persons["region"], band).to_csv(work / "shares.csv")
    flags = ["--share", data / "buildings.tif", "--polygons", data / "regions.geojson", "--within", 20]
    totals = publish(
        work, *flags, "--age-sex", work / "shares.csv", "--country", "GHA", "--polygon-name", "name,adm1_code"
    )
    summed = 0.0
    for path in (work / "release/agesex").glob("*_agesex_[fm]*.tif"):
        with rasterio.open(path) as raster:
            summed += np.nansum(raster.read(1), dtype=float) * ("15_49" not in path.name)
    print(f"{len(squares):,} units. The age-sex rasters over the total: {summed / totals['people'][0]:.7f}")


if __name__ == "__main__":
    cases = {case.__name__: case for case in (island, cameroon, census, png, ghana)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=cases)
    parser.add_argument("data", type=Path, nargs="?", help="the file or folder of that case")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the files")
    args = parser.parse_args()
    if args.data is None and args.case != "island":
        parser.error(f"the case {args.case} needs DATA")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        cases[args.case](args.data, folder)

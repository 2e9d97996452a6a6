"""Write a small simulated country to try `popspde households` on. Nothing in it is real.

python examples/make_households.py FOLDER
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.ndimage import gaussian_filter

from popspde.models.households.simulated import simulate_country, simulate_persons

REGIONS = np.array(["Coast", "Lakes", "Hills", "Plains"])
DISTRICTS = np.array([f"{region} {part}" for region in REGIONS for part in ("North", "Centre", "South")])
SIDE, METRES, WEST, NORTH, CRS = 40, 100, 500_000, 1_000_000, "EPSG:32631"  # a district is SIDE cells square


def write_raster(path: Path, values: np.ndarray) -> None:
    transform = rasterio.Affine(METRES, 0, WEST, 0, -METRES, NORTH)
    shape = {"height": values.shape[0], "width": values.shape[1], "count": 1}
    with rasterio.open(path, "w", crs=CRS, transform=transform, dtype="int16", nodata=-1, **shape) as raster:
        raster.write(values.astype("int16"), 1)


def district_shapes() -> gpd.GeoDataFrame:
    column, row = np.divmod(np.arange(len(DISTRICTS)), 3)
    step = SIDE * METRES
    boxes = shapely.box(
        WEST + column * step, NORTH - (row + 1) * step, WEST + (column + 1) * step, NORTH - row * step
    )
    return gpd.GeoDataFrame({"region": REGIONS[column], "district": DISTRICTS}, geometry=boxes, crs=CRS)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(3)
    country = simulate_country(len(REGIONS), len(DISTRICTS), len(DISTRICTS), rng)
    persons = simulate_persons(country, 3000, rng).rename(columns={"area": "district"})
    persons = persons.assign(region=REGIONS[persons["region"]], district=DISTRICTS[persons["district"]])
    persons.to_csv(folder / "persons.csv", index=False)

    field = gaussian_filter(rng.normal(size=(3 * SIDE, 4 * SIDE)), 3)
    field /= field.std()
    buildings = rng.poisson(np.minimum(np.exp(1.6 * field), 60)) * (field > -0.2)
    urban = (field > 1.2).astype(int)
    write_raster(folder / "buildings.tif", buildings)
    write_raster(folder / "settlement.tif", 2 - urban)
    district_shapes().to_file(folder / "districts.gpkg")

    rows, columns = np.indices(field.shape)
    district = 3 * (columns // SIDE) + rows // SIDE
    per_building = country.truth["households_per_building"] * country.truth["people_per_household"]
    people = np.bincount(district.ravel(), (buildings * per_building[urban, district]).ravel())
    projected = people * rng.lognormal(0, 0.1, len(people))
    table = pd.DataFrame({"district": DISTRICTS, "population": projected.round().astype(int)})
    table.to_csv(folder / "projections.csv", index=False)
    pd.DataFrame({"district": DISTRICTS, "people": people.round()}).to_csv(folder / "truth.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))

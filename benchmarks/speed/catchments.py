"""Peak memory and time of `popspde predict --around`, with age and sex, for 500 and for 5,000 points.

    python benchmarks/speed/catchments.py BUILDINGS.tif [--draws 1000]

The points are drawn in proportion to the buildings, so that their catchments of 5 km overlap as clinics' do.
The fit is that of raster_memory.py.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from raster_memory import make_fit, make_stack, measure

from popspde.models.coordinates import transform


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("buildings")
    parser.add_argument("--draws", type=int, default=1000)
    args = parser.parse_args()
    with rasterio.open(args.buildings) as raster:
        counts = raster.read(1, masked=True).filled(0).astype(float).clip(0).ravel()
        cells = np.random.default_rng(0).choice(len(counts), 5000, p=counts / counts.sum())
        lon, lat = transform(*map(np.array, raster.xy(*np.divmod(cells, raster.width))), raster.crs, 4326)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make_fit(args.buildings, folder / "fit.popspde")
        rasters = ",".join(f"{key}={path}" for key, path in make_stack(args.buildings, folder, 1, 1).items())
        groups = [f"{sex}_{ages}" for sex in "fm" for ages in ("0_4", "5_14", "15_49", "50_plus")]
        pd.DataFrame([[1 / 8] * 8], columns=groups).to_csv(folder / "shares.csv", index=False)
        for size in (500, 5000):
            pd.DataFrame({"lon": lon, "lat": lat})[:size].to_csv(folder / "clinics.csv", index_label="clinic")
            words = ["predict", folder / "fit.popspde", "--rasters", rasters, "--outside", "prior"]
            words += ["--around", folder / "clinics.csv", "--radius", 5, "--age-sex", folder / "shares.csv"]
            memory, seconds = measure([*words, "--draws", args.draws, "--out", folder / str(size)])
            print(f"{size:,} points: {memory:,.0f} MB, {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    main()

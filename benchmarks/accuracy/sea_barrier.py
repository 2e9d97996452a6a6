"""Papua New Guinea's held-out scores with its sea as the barrier and without, as in docs/accuracy.md.

python benchmarks/accuracy/sea_barrier.py CENSUS LAND [--seeds 0,1,2] [--surveyed 2000]

CENSUS is a CSV table of census units with the columns people, buildings, lon, lat and district. LAND is a
vector file whose polygons cover the country, such as its provinces.

A random sample of the census units is surveyed, and all the others are scored.
"""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import popspde
from popspde.models.validation import crps

_SCORED = 5000  # units whose draws are kept for the CRPS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("census", type=Path, help="a CSV table of census units")
    parser.add_argument("land", type=Path, help="polygons that cover the country")
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--surveyed", type=int, default=2000)
    args, rows = parser.parse_args(), {}
    census = pd.read_csv(args.census)
    land = gpd.read_file(args.land).to_crs(4326).make_valid().union_all()
    # The border with Indonesia is not a shore.
    sea = shapely.box(141, -25, 170, 10).difference(land)
    columns = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "draws": 400}
    for seed in map(int, args.seeds.split(",")):
        others = np.random.default_rng(seed).permutation(len(census))[args.surveyed :]
        seen, truth = census.copy(), census["people"].to_numpy()[others]
        seen.loc[others, "people"] = np.nan
        for model in ("joint", "bhm"):
            for name, barrier in {"plain": None, "barrier": sea}.items():
                fit = popspde.fit(seen, **columns, model=model, barrier=barrier, seed=seed)
                units = fit.units.iloc[others]
                gaps = (units["mean"] - truth).groupby(census["district"]).sum()
                rows[model, name, seed] = {
                    "CRPS": crps(fit.draws(others[:_SCORED]), truth[:_SCORED]).mean(),
                    "MAE": np.abs(units["median"] - truth).mean(),
                    "district error": gaps.abs().sum() / truth.sum(),
                    "coverage": np.mean((units["lower"] <= truth) & (truth <= units["upper"])),
                }
    print(*(notice for notice in fit.notices if "barrier" in notice))
    print(pd.DataFrame(rows).T.groupby(level=[0, 1], sort=False).mean().round(4).to_string())


if __name__ == "__main__":
    main()

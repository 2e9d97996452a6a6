"""How often the 95% intervals of a fit to sums hold each cell's true linear predictor.

Each replicate has 2,000 cells in 64 zones, with a covariate and a field. Only the zones' totals are observed.
Exits with 1 if a family's coverage lies outside 92% to 98%.
"""

import argparse
import sys

import numpy as np
import pandas as pd

from popspde import spde

CELLS, SIDE, SHAPE = 2000, 8, 40


def coverage(family: str, seed: int) -> float:
    random = np.random.default_rng(seed)
    places = random.uniform(0, SIDE, (CELLS, 2))
    mesh, zones = spde.build_mesh(places, target_vertices=200), places.astype(int) @ [SIDE, 1]
    z, houses = (
        random.normal(0, 0.7, CELLS) + random.normal(0, 0.7, SIDE**2)[zones],
        random.integers(1, 9, CELLS),
    )
    truth = 1 + 0.4 * z + mesh.project(places) @ spde.simulate_field(mesh, range=4, sd=0.5, seed=random)[0]
    sums = np.bincount(zones, houses * np.exp(truth))
    sums = sums if family == "poisson" else random.gamma(SHAPE, sums / SHAPE)
    cells = pd.DataFrame(
        {"east": places[:, 0], "north": places[:, 1], "zone": zones, "z": z, "houses": houses}
    )
    totals = pd.DataFrame({"zone": range(SIDE**2), "y": sums if family == "gamma" else random.poisson(sums)})
    formula = "y ~ z + matern(east, north)"
    table = spde.fit_sums(
        formula, cells, totals, by="zone", weights="houses", family=family, mesh=mesh
    ).predictor
    return float(((table["lower"] <= truth) & (truth <= table["upper"])).mean())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    seeds, missed = range(parser.parse_args().replicates), False
    for family in ("poisson", "nbinomial", "gamma"):
        held = np.array([coverage(family, seed) for seed in seeds])
        print(f"{family:<10} {held.mean():.1%} (standard error {held.std() / len(held) ** 0.5:.1%})")
        missed |= not 0.92 <= held.mean() <= 0.98
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

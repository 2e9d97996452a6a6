"""Fit a simulated space-time field and a Tweedie field with TMB and with popspde, and compare them.

Both get the same data, mesh, priors and starting values, on one thread. See tmb/README.md for what is timed.
Exits with 1 when the answers differ, and with 2 when TMB cannot run.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import logit
from tmb import agreement, peer

from popspde import spde

NOISE_PRIOR, RANGE_PRIOR, SD_PRIOR = spde.PCSd(3), spde.PCRange(5), spde.PCSd(1)
# From each reported hyperparameter to the scale on which the template holds it.
SCALES = {
    "noise_sd": np.log,
    "dispersion": lambda value: np.log(value) / 2,
    "power": lambda value: logit(value - 1),
    "field_range": np.log,
    "field_rho": lambda value: logit((1 + value) / 2),
    "field_sd": np.log,
}


def simulate(vertices: int, times: int, rows: int, tweedie: bool) -> tuple[pd.DataFrame, spde.Mesh]:
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.uniform(0, 100, (rows, 2)), columns=["east", "north"])
    mesh = spde.build_mesh(data, target_vertices=vertices)
    field = spde.simulate_field(mesh, range=30, sd=0.7, seed=random, draws=times)
    for step in range(1, times):
        field[step] = 0.8 * field[step - 1] + 0.6 * field[step]
    data["x"], data["year"] = random.normal(size=rows), np.arange(rows) % times
    eta = 1 + 0.3 * data["x"] + loadings(data, mesh) @ field.ravel()
    if tweedie:  # dispersion 2 and power 1.5
        return data.assign(y=random.gamma(random.poisson(np.exp(eta / 2)), np.exp(eta / 2))), mesh
    return data.assign(y=eta + random.normal(0, 0.4, rows)), mesh


def loadings(data: pd.DataFrame, mesh: spde.Mesh) -> sparse.csr_array:
    space, count = mesh.project(data[["east", "north"]]).tocoo(), len(mesh.vertices)
    columns = space.col + count * data["year"].to_numpy()[space.row]
    return sparse.csr_array((space.data, (space.row, columns)), (len(data), count * data["year"].nunique()))


def fit_ours(data: pd.DataFrame, mesh: spde.Mesh, tweedie: bool) -> tuple[dict, dict]:
    """The result, and the hyperparameters from which the search started."""
    years = "year" if data["year"].any() else None
    field = spde.Matern("east", "north", mesh=mesh, time=years, range_prior=RANGE_PRIOR, prior=SD_PRIOR)
    family = (spde.Tweedie if tweedie else spde.Gaussian)(prior=NOISE_PRIOR)
    began = time.perf_counter()
    fit = spde.fit("y ~ x", data, family=family, terms=[field], fixed_precision=peer.FIXED_PRECISION)
    predictor = fit.predictor.to_dict("list") | {"row": range(len(data))}
    result = {
        "seconds": time.perf_counter() - began,
        "hyper_mode": {name: SCALES[name](mode) for name, mode in fit.hyperparameters["mode"].items()},
        "fixed": fit.fixed.to_dict("index"),
        "predictor": predictor,
    }
    return result, {each.name: SCALES[each.name](each.reported(each.start)) for each in fit._model.hypers}


def fit_tmb(library: Path, data: pd.DataFrame, mesh: spde.Mesh, start: dict) -> dict:
    rows, tail = np.linspace(0, len(data) - 1, 200).astype(int).tolist(), -np.log(0.05)
    inputs = {
        "tweedie": "power" in start,
        "y": data["y"],
        "X": np.column_stack([np.ones(len(data)), data["x"]]),
        "A": loadings(data, mesh),
        "mass": mesh.mass,
        "C": sparse.diags_array(mesh.mass),
        "G": mesh.stiffness,
        "rates": [tail / NOISE_PRIOR.above, tail * RANGE_PRIOR.below, tail / SD_PRIOR.above],
        "fixed_precision": peer.FIXED_PRECISION,
        "start": [next(iter(start.values())), *(start.get(name, 0) for name in list(SCALES)[2:])],
        "checked_rows": rows,
    }
    return peer.simulated("space_time.R", library, inputs, list(start), ["intercept", "x"])


def compare(library: Path, vertices: int, times: int, rows: int, tweedie: bool) -> bool:
    fit_ours(*simulate(50, min(times, 2), 200, tweedie), tweedie)  # Loads the kernels.
    data, mesh = simulate(vertices, times, rows, tweedie)
    print(f"\n{'Tweedie' if tweedie else 'Gaussian'}: {rows:,} rows, {mesh}, {times} times", flush=True)
    ours, start = fit_ours(data, mesh, tweedie)
    return agreement.report(ours, fit_tmb(library, data, mesh, start))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1000)
    parser.add_argument("--times", type=int, default=10, help="of the space-time case")
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument(
        "--build-dir", type=Path, default=peer.CACHE, help="where the compiled template is kept"
    )
    args = parser.parse_args()
    for name in ("POPSPDE_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    try:
        print(peer.versions())
        library = peer.build(args.build_dir, peer.HERE / "space_time.cpp")
        cases = [(1, True), (args.times, False)]
        agree = [compare(library, args.vertices, times, args.rows, tweedie) for times, tweedie in cases]
    except peer.PeerError as error:
        print(error, file=sys.stderr)
        return 2
    print("\nThe answers agree." if all(agree) else "\nTHE ANSWERS DIFFER, so the ratios mean nothing.")
    return int(not all(agree))


if __name__ == "__main__":
    sys.exit(main())

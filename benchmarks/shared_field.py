"""Fit a Poisson and a gamma response that share a field with TMB and with popspde, and compare them.

Both get the same data, mesh, priors and starting values, on one thread. See tmb/README.md for what is timed.
Exits with 1 when the answers differ, and with 2 when TMB cannot run.
"""

import argparse
import os
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag
from tmb import agreement, peer

from popspde import spde

PLACE = ["east", "north"]
RANGE_PRIOR, SD_PRIOR, CV_PRIOR, SCALE_PRIOR = spde.PCRange(5), spde.PCSd(1), spde.PCSd(1), spde.Normal(0, 5)
# From each reported hyperparameter to the scale on which the template holds it.
SCALES = {"field_range": np.log, "field_sd": np.log, "sizes_shape": np.log, "sizes_field_scale": float}


def simulate(vertices: int, rows: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, spde.Mesh]:
    """Each response has its own places."""
    random = np.random.default_rng(seed)
    data = pd.DataFrame(random.uniform(0, 100, (2 * rows, 2)), columns=PLACE)
    mesh = spde.build_mesh(data, target_vertices=vertices)
    data["field"] = mesh.project(data) @ spde.simulate_field(mesh, range=30, sd=0.7, seed=random)[0]
    data["x"] = random.normal(size=2 * rows)
    counts, sizes = data[:rows], data[rows:]
    counts = counts.assign(y=random.poisson(np.exp(1 + 0.3 * counts["x"] + counts["field"])))
    sizes = sizes.assign(y=random.gamma(4, np.exp(2 - 0.2 * sizes["x"] + 0.6 * sizes["field"]) / 4))
    return counts, sizes, mesh


def fit_ours(counts: pd.DataFrame, sizes: pd.DataFrame, mesh: spde.Mesh) -> tuple[dict, spde.ResponsesFit]:
    mesh = spde.Mesh(mesh.vertices, mesh.triangles)  # A mesh keeps its matrices, whose making is to be timed.
    began = time.perf_counter()
    field = spde.Matern(*PLACE, mesh=mesh, range_prior=RANGE_PRIOR, prior=SD_PRIOR)
    copy = spde.Copy("field", prior=SCALE_PRIOR)
    responses = {
        "counts": spde.Response("y ~ x", counts, family="poisson", terms=[field]),
        "sizes": spde.Response("y ~ x", sizes, family=spde.Gamma(prior=CV_PRIOR), terms=[copy]),
    }
    fit = spde.fit_responses(responses, fixed_precision=peer.FIXED_PRECISION)
    predictor = pd.concat([fit[name].predictor for name in fit])
    return {
        "seconds": time.perf_counter() - began,
        "hyper_mode": {name: SCALES[name](mode) for name, mode in fit.hyperparameters["mode"].items()},
        "fixed": fit.fixed.set_axis(fit.fixed.index.map(" ".join)).to_dict("index"),
        "predictor": predictor.to_dict("list") | {"row": range(len(predictor))},
    }, fit


def inputs_of(counts: pd.DataFrame, sizes: pd.DataFrame, mesh: spde.Mesh, fit: spde.ResponsesFit) -> dict:
    model, tail = fit._joint.laplace.model, -np.log(0.05)
    start = {each.name: SCALES[each.name](each.reported(each.start)) for each in model.hypers}
    return {
        "counts": counts["y"],
        "sizes": sizes["y"],
        "X": block_diag(*(np.column_stack([np.ones(len(each)), each["x"]]) for each in (counts, sizes))),
        "A": mesh.project(pd.concat([counts, sizes])[PLACE]),
        "mass": mesh.mass,
        "C": sparse.diags_array(mesh.mass),
        "G": mesh.stiffness,
        "rates": [tail * RANGE_PRIOR.below, tail / SD_PRIOR.above, tail / CV_PRIOR.above],
        "scale_prior": [SCALE_PRIOR.mean, SCALE_PRIOR.sd],
        "fixed_precision": peer.FIXED_PRECISION,
        "start": [start[name] for name in SCALES],
        "slopes": model.start[model.sparse_size :],
        "checked_rows": np.linspace(0, len(counts) + len(sizes) - 1, 200).astype(int).tolist(),
    }


def compare(library: Path, args: argparse.Namespace) -> bool:
    case = simulate(args.vertices, args.rows, args.seed)
    print(f"{args.rows:,} rows for each response, {case[2]}", flush=True)
    ours, fit = fit_ours(*case)  # This one loads the kernels.
    runs = [fit_ours(*case)[0]["seconds"] for _ in range(3)]
    theirs = peer.simulated(
        "shared_field.R", library, inputs_of(*case, fit), list(SCALES), list(ours["fixed"])
    )
    ours["seconds"] = statistics.median(runs + [fit_ours(*case)[0]["seconds"] for _ in range(3)])
    return agreement.report(ours, theirs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=10_000, help="of each response")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--build-dir", type=Path, default=peer.CACHE, help="where the compiled template is kept"
    )
    args = parser.parse_args()
    for name in ("POPSPDE_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = "1"
    try:
        print(peer.versions())
        agree = compare(peer.build(args.build_dir, peer.HERE / "shared_field.cpp"), args)
    except peer.PeerError as error:
        print(error, file=sys.stderr)
        return 2
    print("\nThe answers agree." if agree else "\nTHE ANSWERS DIFFER, so the ratio means nothing.")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())

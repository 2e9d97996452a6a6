"""Time and held-out error of a log-normal model of Papua New Guinea: GPBoost's, and ours on several meshes.

    python benchmarks/speed/mesh_sizes.py REFERENCE_DIR

Our time includes building the mesh, which is finest where the units are dense. All take turns.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from popspde import spde

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import gpboost_peer
from cases import held_out_responses, load_case

CASE, REPEATS = "png_gamma_fine", 7


def main() -> None:
    reference = Path(sys.argv[1])
    (frame, model), truth = load_case(reference, CASE), np.log(held_out_responses(reference, CASE))
    logs, turns = frame.assign(y=np.log(frame["density"])), []
    for _ in range(1 + REPEATS):
        peer = gpboost_peer.fit(frame, model, "log-normal, Vecchia", 2)
        turns.append(("GPBoost", peer["seconds"], 1, (truth - peer["mean"]).std()))
        for vertices in (None, 4000, 8000, 12_000):
            started = time.perf_counter()
            mesh = spde.build_mesh(frame[["lon", "lat"]].to_numpy(), target_vertices=vertices)
            predictor = spde.fit(
                "y ~ log_households + iid(province) + matern(lon, lat)", logs, mesh=mesh
            ).predictor
            seconds, error = time.perf_counter() - started, (truth - predictor["mean"]).std()
            turns.append((f"{len(mesh.vertices):,} vertices", seconds, peer["seconds"] / seconds, error))
    table = pd.DataFrame(turns[5:], columns=["fit", "seconds", "times as fast", "held-out error"])
    print(table.groupby("fit", sort=False).median().round(4))


if __name__ == "__main__":
    main()

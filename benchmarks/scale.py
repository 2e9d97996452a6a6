"""Time and memory against the number of units: meshing, fitting, every unit's interval, and totals.

Each size runs in its own process, after a small fit has loaded the libraries and kernels. Memory is the
peak; its ratios are of the growth above that small fit.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from against_tmb import peak_megabytes

import popspde
from popspde.simulation import simulate_country

TENFOLD = [(10_000, 900), (100_000, 900), (1_000_000, 900)]
LARGEST = (1_000_000, 100_000)
COLUMNS = {"people": "people", "buildings": "buildings", "x": "lon", "y": "lat", "groups": ["province"]}


def measure(folder: Path, size: int, vertices: int, model: str) -> dict[str, float]:
    options = {
        **COLUMNS,
        "covariates": [f"x{n}" for n in range(1, 6)],
        "totals_by": ["province"],
        "model": model,
    }
    popspde.fit(pd.read_parquet(folder / "1000.parquet"), mesh_vertices=100, **options)
    before, started = peak_megabytes(), time.perf_counter()
    units = pd.read_parquet(folder / f"{size}.parquet")
    total = popspde.fit(units, mesh_vertices=vertices, **options).totals["mean"].iloc[0]
    seconds, peak = time.perf_counter() - started, peak_megabytes()
    return {
        "seconds": seconds,
        "peak": peak,
        "growth": peak - before,
        "error": total / units["true_people"].sum() - 1,
    }


def run_child(folder: str, size: int, vertices: int, model: str) -> dict[str, float]:
    child = [sys.executable, __file__, "--child", folder, str(size), str(vertices), model]
    return json.loads(subprocess.run(child, stdout=subprocess.PIPE, check=True).stdout)


def report(folder: str, model: str, runs: list[tuple[int, int]], repeats: int) -> None:
    """Sizes take turns, so that a slow spell of the machine falls on all alike."""
    turns = [{"run": run, **run_child(folder, *run, model)} for _ in range(repeats) for run in runs]
    medians = pd.DataFrame(turns).groupby("run").median()
    ratios = medians / medians.shift()
    for ((size, vertices), got), (_, ratio) in zip(medians.iterrows(), ratios.iterrows(), strict=True):
        cells = [model, f"{size:,}", f"{vertices:,}", f"{got['seconds']:.1f}", f"{got['peak']:,.0f}"]
        cells += [f"{ratio[name]:.1f}".replace("nan", "") for name in ("seconds", "growth")]
        print(f"| {' | '.join(cells)} | {got['error']:+.2%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", default="bhm,joint")
    parser.add_argument("--only", choices=["tenfold", "largest"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for size in (1000, *(size for size, _ in TENFOLD)):
            simulate_country(size=size, hiding="thin").to_parquet(f"{folder}/{size}.parquet")
        print("| Model | Units | Vertices | Seconds | Peak MB | Time ratio | Memory ratio | Total's error |")
        print("|---" * 8 + "|")
        for model in args.models.split(","):
            if args.only != "largest":
                report(folder, model, TENFOLD, repeats=3)
            if args.only != "tenfold":
                report(folder, model, [LARGEST], repeats=1)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(measure(Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]), sys.argv[5])))
    else:
        main()

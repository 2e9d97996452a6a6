"""Today's times against an earlier commit's and the peers', in turns. It needs the `benchmarks` extra.

    python benchmarks/speed/against_release.py REFERENCE_DIR CENSUS.csv [--commit 0816fde] [JOB ...]

    engine   The fine-mesh fit, beside GPBoost's fastest setting; and the study's fit. Each follows a warm-up.
    census   The default `popspde fit` of a census with a fifth surveyed, from start to exit, beside the
             boosted trees of accuracy/census_peers.py. Both read the table, and write the units and totals.
    first    The same command with no compiled kernels.

The census has the form that accuracy/census_tables.py states. Each ratio is the median over the turns.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
LEVELS = ["region", "district"]
FIT = [
    "fit",
    "units.csv",
    "--id",
    "id",
    "--people",
    "people",
    "--buildings",
    "buildings",
    "--x",
    "lon",
    "--y",
    "lat",
    "--out",
    "out",
    "--overwrite",
]
COMMAND = "import sys; from popspde.cli.main import main; sys.exit(main())"
ENGINE = """
import statistics, sys, cases, gpboost_peer
reference, name, peer = sys.argv[1:]
case = cases.load_case(reference, name)
def fit():
    return gpboost_peer.fit(*case, peer, 2) if peer else cases.fit_case(reference, *case)
print(statistics.median([fit()["seconds"] for _ in range(4)][1:]))
"""
BOOSTED = f"""
import pandas as pd, census_peers
table = pd.read_csv("units.csv", dtype={{"id": str}})
found = census_peers.boosted_trees(census_peers.Training(table))
found = found.where(table["people"].isna(), table["people"], axis=0)
table[["id"]].join(found).to_csv("peer_units.csv", index=False)
pd.concat([found["mean"].groupby(table[level]).sum() for level in {LEVELS}]).to_csv("peer_totals.csv")
"""


def run(source: Path, *words: object, **variables: str) -> tuple[float, str]:
    """The seconds and the output of a Python program that imports the popspde in `source`."""
    paths = [source, ROOT / "benchmarks", ROOT / "benchmarks/accuracy", *sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "PYTHONDONTWRITEBYTECODE": ""}
    command, started = [sys.executable, "-c", *map(str, words)], time.perf_counter()
    done = subprocess.run(
        command, cwd=source.parent, env=environment | variables, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - started, done.stdout


def engine(source: Path, reference: Path, case: str, peer: str = "") -> float:
    return float(run(source, ENGINE, reference, case, peer)[1].split()[-1])


def command(source: Path, flags: list[str]) -> float:
    return run(source, COMMAND, *FIT, *flags)[0]


def first_command(source: Path, flags: list[str]) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return run(source, COMMAND, *FIT, *flags, NUMBA_CACHE_DIR=empty, XDG_CACHE_HOME=empty)[0]


def compare(title: str, sides: dict[str, Callable[[], float]], repeats: int) -> None:
    """The first side is today's. One more turn comes first, and fills the caches."""
    turns = pd.DataFrame([{name: side() for name, side in sides.items()} for _ in range(repeats + 1)][1:])
    print(f"{title}: {turns.iloc[:, 0].median():.2f} s")
    for name, ratios in turns.iloc[:, 1:].div(turns.iloc[:, 0], axis=0).items():
        spread = f"{ratios.min():.2f} to {ratios.max():.2f}"
        print(
            f"  {name}: {turns[name].median():.2f} s, {ratios.median():.2f} times as long ({spread})",
            flush=True,
        )


def check_out(commit: str, folder: Path) -> tuple[Path, Path]:
    """The folders from which today's package and that commit's are imported."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "then/popspde", filter="data")
    (folder / "now").mkdir()
    (folder / "now/popspde").symlink_to(ROOT)
    return folder / "now", folder / "then"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("reference", type=lambda name: Path(name).resolve())
    parser.add_argument("census", type=Path)
    parser.add_argument("jobs", nargs="*", default=["engine", "census", "first"])
    parser.add_argument("--commit", default="0816fde")
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_intermixed_args()
    table = pd.read_csv(given.census, dtype={"id": str})[["id", "people", "buildings", "lon", "lat", *LEVELS]]
    table["people"] = table["people"].where(np.random.default_rng(0).permutation(len(table)) % 5 == 0)
    with tempfile.TemporaryDirectory() as name:
        table.to_csv(Path(name, "units.csv"), index=False)
        now, then = check_out(given.commit, Path(name))

        def both(job: Callable[..., float], *arguments: object) -> dict[str, Callable[[], float]]:
            return {"today": partial(job, now, *arguments), given.commit: partial(job, then, *arguments)}

        totals = ["--totals-by", ",".join(LEVELS)]
        if "engine" in given.jobs:
            fine = given.reference, "png_gamma_fine"
            peer = {"GPBoost, log-normal": partial(engine, now, *fine, "log-normal, Vecchia")}
            compare("The fine-mesh fit", both(engine, *fine) | peer, given.repeats)
            compare("The study's fit", both(engine, given.reference, "study_bhm"), given.repeats)
        if "census" in given.jobs:
            compare("The default command", both(command, []), given.repeats)
            others = {
                "boosted trees": lambda: run(now, BOOSTED)[0],
                "BHM": partial(command, now, [*totals, "--model", "bhm"]),
            }
            compare("The same with two levels of totals", both(command, totals) | others, given.repeats)
        if "first" in given.jobs:
            compare("The first command", both(first_command, []), given.repeats)


if __name__ == "__main__":
    main()

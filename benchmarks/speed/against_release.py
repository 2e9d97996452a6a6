"""The time of `fit` on the study's table, against that of an earlier commit, in turns.

    python benchmarks/speed/against_release.py REFERENCE_DIR [--commit 0556f60] [--repeats 5]

The command is timed from start to exit. The Python call is timed after one fit to warm up, both alone and
with its estimates and checks. Each time is the median of the repeats.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
COLUMNS = {"id": "id", "people": "people", "buildings": "buildings", "x": "lon", "y": "lat"}
COLUMNS |= {"covariates": [f"x{n}" for n in range(1, 6)], "groups": ["province"], "totals_by": ["province"]}
COMMAND = "import sys; from popspde.cli.main import main; sys.exit(main())"
CALL = f"""
import sys, time, popspde
for _ in range(2):
    start = time.perf_counter()
    fit = popspde.fit("units.csv", model=sys.argv[1], **{COLUMNS!r})
    fitted = time.perf_counter()
    fit.units, fit.totals, fit.check
print(fitted - start, time.perf_counter() - start)
"""


def times(source: Path, folder: Path, model: str) -> dict[str, float]:
    def run(*words: str) -> str:
        environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
        command = [sys.executable, "-c", *words]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True).stdout

    typed = {name: ",".join(value) if isinstance(value, list) else value for name, value in COLUMNS.items()}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in typed.items()]
    start = time.perf_counter()
    run(COMMAND, "fit", "units.csv", *flags, "--model", model, "--out", "out", "--overwrite")
    whole = time.perf_counter() - start
    alone, drawn = map(float, run(CALL, model).split())
    return {"The command": whole, "`popspde.fit`": alone, "`popspde.fit` with its estimates": drawn}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reference", type=Path)
    parser.add_argument("--commit", default="0556f60")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    table = pd.read_csv(given.reference / "tables/study.csv.gz")
    table["buildings"] = table["buildings"].where(table.pop("satellite_rank") <= 0.8, 1)
    table["people"] = table["people"].where(table.pop("survey_rank") <= 0.6)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table.to_csv(folder / "units.csv", index=False)
        archive = subprocess.run(["git", "archive", given.commit], cwd=ROOT, capture_output=True, check=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "then/popspde", filter="data")
        (folder / "now").mkdir()
        (folder / "now/popspde").symlink_to(ROOT)
        print(f"| Model | What is timed | {given.commit}, s | Now, s | Ratio |\n" + "|---" * 5 + "|")
        for model in ("bhm", "joint"):
            turns = [
                {"side": side, **times(folder / side, folder, model)}
                for _ in range(given.repeats + 1)
                for side in ("then", "now")
            ]
            # The first turn compiles the kernels.
            for what, (now, then) in pd.DataFrame(turns[2:]).groupby("side").median().items():
                print(f"| {model} | {what} | {then:.2f} | {now:.2f} | {now / then:.2f} |", flush=True)


if __name__ == "__main__":
    main()

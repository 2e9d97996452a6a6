"""Time the whole study against TMB's single fit: 40 scenarios, BHM and TSBHM, with intervals and the page.

The study runs as the command, on the frozen population, so start-up and reading are counted. Compiling is
not, on either side. TMB's time comes from against_tmb.py, run first. Exits with 1 when a fit fails.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
WARM_UP = ["--settings", HERE.parent / "examples/study_small.toml", "--replicates", 1, "--workers", 1]


def python(*words: object) -> None:
    """Run a step with its output on standard error, and end with it if it fails."""
    if subprocess.run([sys.executable, *map(str, words)], stdout=sys.stderr).returncode:
        sys.exit(f"This step failed, so there is no figure: python {' '.join(map(str, words))}")


def tmb_seconds(reference: Path, scratch: Path) -> float:
    path = scratch / "tmb.json"
    python(HERE / "against_tmb.py", reference, "--case", "study_bhm", "--repeats", 1, "--json", path)
    return json.loads(path.read_text())["cases"]["study_bhm"]["tmb"]["seconds"]


def time_study(reference: Path, scratch: Path, workers: int) -> dict:
    python("-m", "popspde", "study", *WARM_UP, "--out", scratch / "warm")
    units, out = reference / "tables/study.csv.gz", scratch / "study"
    started = time.perf_counter()
    python("-m", "popspde", "study", "--units", units, "--workers", workers, "--out", out)
    seconds = time.perf_counter() - started
    timings = pd.read_csv(out / "timings.csv")
    return {
        "seconds": seconds,
        "workers": workers,
        "fits": len(timings),
        "fitting_seconds": timings.groupby("method")["seconds"].sum().to_dict(),
        "peak_megabytes": timings.groupby("worker")["peak_memory_mb"].max().tolist(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path, help="the folder of reference cases, tables and meshes")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--json", type=Path, help="write the figures here too")
    parser.add_argument("--without-tmb", action="store_true", help="time the study alone, with no ratio")
    args = parser.parse_args()
    if args.json and not args.json.parent.is_dir():
        parser.error(f"there is no folder {args.json.parent} for --json")
    with tempfile.TemporaryDirectory() as name:
        peer = None if args.without_tmb else tmb_seconds(args.reference, Path(name))
        figures = time_study(args.reference, Path(name), args.workers)
    print(f"study: {figures['fits']} fits in {figures['seconds']:.1f} s on {args.workers} workers")
    print(f"peak memory of each worker: {', '.join(f'{peak:.0f} MB' for peak in figures['peak_megabytes'])}")
    if peer is not None:
        figures |= {"tmb_seconds": peer, "times_tmb_fit": figures["seconds"] / peer}
        print(
            f"TMB's single fit: {peer:.1f} s. The study takes {figures['times_tmb_fit']:.2f} times as long."
        )
    if args.json:
        args.json.write_text(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()

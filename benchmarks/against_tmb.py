"""Fit the same models with TMB and with popspde, check that the answers agree, and print the ratios.

Both get the same data, mesh, priors and number of threads. Compiling and reading files are not timed.
See tmb/README.md for what is. Exits with 1 when the answers differ, and with 2 when TMB cannot run.
"""

import argparse
import json
import multiprocessing
import os
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import gpboost_peer
import numpy as np
from cases import fit_case, held_out_responses, load_case
from tmb import agreement, peer

from popspde.spde.linalg import available_backends

CASES = ("study_bhm", "png_gamma_fine")
CHECKED_ROWS = 500


def fit_ours(reference: Path, case: str, backend: str, repeats: int) -> dict:
    frame, model = load_case(reference, case)
    result = fit_case(reference, frame, model, backend)
    runs = [fit_case(reference, frame, model, backend)["seconds"] for _ in range(repeats)]
    return result | {"runs": runs, "peak_megabytes": peak_megabytes()}


def peak_megabytes() -> float:
    """From Linux's own record: getrusage would count the parent's peak too."""
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else float("nan")


def in_new_process(task, *arguments):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def against_gpboost(reference: Path, case: str, ours: dict, threads: int) -> dict:
    """GPBoost fits other models, so the answers are compared by their error on the held-out rows.

    That error is the sd of log y less the predictor, so it ignores the predictor's level.
    """
    (frame, model), truth = load_case(reference, case), np.log(held_out_responses(reference, case))
    print(
        f"  popspde's held-out error: {(truth - np.array(ours['predictor']['mean'])[truth.index]).std():.4f}"
    )
    results = {}
    for setting in gpboost_peer.SETTINGS:
        found = in_new_process(gpboost_peer.fit, frame, model, setting, threads)
        found |= {
            "error": (truth - found.pop("mean")).std(),
            "speed_ratio": found["seconds"] / ours["seconds"],
        }
        results[f"gpboost {setting}"] = found
        print(
            f"  GPBoost {found['version']}, {setting}: {found['seconds']:.2f} s, held-out error "
            f"{found['error']:.4f}; popspde is {found['speed_ratio']:.1f} times as fast",
            flush=True,
        )
    return results


def run_case(reference: Path, case: str, library: Path, args: argparse.Namespace) -> dict:
    frame, model = load_case(reference, case)
    rows = np.linspace(0, len(frame) - 1, CHECKED_ROWS).astype(int).tolist()
    print(f"\n{case}: {len(frame):,} rows, {frame[model['response']].count():,} with a response", flush=True)
    # Half of our fits come before TMB's and half after, so that a slow spell of the machine decides less.
    ours_again = partial(in_new_process, fit_ours, reference, case)
    earlier = {backend: ours_again(backend, args.repeats // 2)["runs"] for backend in available_backends()}
    theirs = peer.fit(library, reference, frame, model, rows)
    stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in theirs["stages"].items())
    print(f"  {'TMB':<9}{theirs['seconds']:9.3f} s {theirs['peak_megabytes']:6.0f} MB  {stages}", flush=True)
    if not theirs["converged"]:
        print("  TMB DID NOT CONVERGE")
    results = {"tmb": theirs}
    for backend in available_backends():
        ours = results[backend] = ours_again(backend, args.repeats - args.repeats // 2)
        ours["runs"] = earlier[backend] + ours["runs"]
        ours["seconds"] = statistics.median(ours["runs"])
        ours["speed_ratio"] = theirs["seconds"] / ours["seconds"]
        ours["gaps"] = agreement.gaps(ours, theirs)
        ours["agrees"] = theirs["converged"] and agreement.within_limits(ours["gaps"])
        print(
            f"  {backend:<9}{ours['seconds']:9.3f} s {ours['peak_megabytes']:6.0f} MB  "
            f"{ours['speed_ratio']:.1f} times as fast as TMB",
            flush=True,
        )
    print(agreement.table(results))
    if args.gpboost:
        results |= against_gpboost(reference, case, results["embedded"], args.threads)
    return {
        name: {key: result[key] for key in result if key != "predictor"} for name, result in results.items()
    }


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "popspde" / "tmb"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path, help="the folder of reference cases, tables and meshes")
    parser.add_argument("--case", nargs="+", action="extend", choices=CASES, help="default: both")
    parser.add_argument("--json", type=Path, help="write the figures here too")
    parser.add_argument("--repeats", type=positive, default=30, help="our timed fits, which follow a warm-up")
    parser.add_argument("--threads", type=positive, default=1, help="for popspde and for R's BLAS")
    parser.add_argument("--gpboost", action="store_true", help="time GPBoost too")
    parser.add_argument("--build-dir", type=Path, default=cache, help="where the compiled template is kept")
    args = parser.parse_args()
    if not (args.reference / "cases").is_dir():
        parser.error(f"{args.reference} holds no folder 'cases'")
    if args.json and not args.json.parent.is_dir():
        parser.error(f"there is no folder {args.json.parent} for --json")
    if args.gpboost and not find_spec("gpboost"):
        parser.error('GPBoost is not installed. Run `pip install ".[benchmarks]"` in the checkout.')
    return args


def main() -> int:
    args = parse_arguments()
    for name in ("POPSPDE_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[name] = str(args.threads)
    try:
        versions = peer.versions()
        print(f"{versions}; threads: {args.threads}")
        if not any(name in versions.lower() for name in ("openblas", "mkl", "blis", "veclib")):
            print("R seems to use the reference BLAS, which slows TMB. Install OpenBLAS for a fair ratio.")
        print("Compiling the template, unless it is built already.", file=sys.stderr)
        library = peer.build(args.build_dir)
        cases = {case: run_case(args.reference, case, library, args) for case in args.case or CASES}
    except peer.PeerError as error:
        print(error, file=sys.stderr)
        return 2
    if args.json:
        args.json.write_text(
            json.dumps({"peer": versions, "threads": args.threads, "cases": cases}, indent=2)
        )
    agree = all(case[backend]["agrees"] for case in cases.values() for backend in available_backends())
    print("\nThe answers agree." if agree else "\nTHE ANSWERS DIFFER, so the ratios mean nothing.")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())

"""What each trick for speed saves, on the command where it matters most. One that saves under 5% should go.

    python benchmarks/speed/tricks.py [--repeats 3] [NAME ...]

Commands differ too much from run to run for 5% to show. So where a trick is one function, only the time in
that function is compared with its plain form, on one thread, as a share of the command with the plain form.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from pkgutil import resolve_name
from statistics import median
from unittest import mock

FIT = "--people people --buildings buildings --x lon --y lat --totals-by province --out out --overwrite"
JOBS = {
    "a fit of 1,500 units": f"fit 1500.csv {FIT}",
    "a fit of 300,000 units": f"fit 300000.csv {FIT}",
    "BHM on 300,000 units": f"fit 300000.csv {FIT} --model bhm",
    "a study": "study --methods bhm,tsbhm --survey 0.2,0.6 --satellite 0.8,1 --workers 1 "
    "--out out --overwrite",
}


def sorted_draws(draws, ranks):
    import numpy as np

    return np.sort(draws)[:, np.minimum(ranks[:, None] + [0, 1], draws.shape[1] - 1)]


def exact_normals(stream, out, keys, sd):
    from scipy.special import ndtri

    out += sd * ndtri(stream.uniforms(keys, len(sd)) + 2.0**-33)


def numpy_gammas(stream, out, keys, shape):
    out *= stream.generator().standard_gamma(shape, out.shape) / shape


def python_texts(values):
    import pyarrow as pa

    return pa.array([None if value != value else repr(value) for value in values.tolist()], pa.string())


def scipy_nearest(points, places, count, settle_ties=True):
    from scipy.spatial import KDTree

    tree, order = KDTree(points), places[:, 0].argsort()
    blocks = (order[first : first + 8192] for first in range(0, len(order), 8192))
    return ((rows, *tree.query(places[rows], count)) for rows in blocks)


def matplotlib_svg(chart):
    return resolve_name("popspde.reports.charts.figure:as_file")(chart, "svg")


# The job, the function that holds the trick, and its plain form.
FUNCTIONS = {
    "quantiles": ("BHM on 300,000 units", "models.draws.summaries.adjacent_order_statistics", sorted_draws),
    "normals": ("BHM on 300,000 units", "spde.noise.Stream.add_normals", exact_normals),
    "gammas": ("BHM on 300,000 units", "spde.noise.Stream.times_gammas", numpy_gammas),
    "floats": ("BHM on 300,000 units", "files.output.delimited.float_texts", python_texts),
    "neighbours": ("a fit of 300,000 units", "models.joint.neighbours.nearest_points", scipy_nearest),
    "svg": ("a fit of 1,500 units", "reports.page.svg", matplotlib_svg),
}
# These act on a whole command, which is then timed on all cores.
SETTINGS = {
    "collector": ("a fit of 1,500 units", "cli.own_process.gc", mock.Mock()),
    "allocator": ("a study", "spde.inference.posterior.keep_freed_arrays", mock.Mock()),
}


def child(name: str, plain: bool) -> None:
    """Run the command, and print the seconds in the trick's function."""
    from popspde.cli.main import main

    (job, target, replacement), seconds = (FUNCTIONS | SETTINGS)[name], [0.0]
    chosen = replacement if plain else resolve_name(f"popspde.{target}")

    def timed(*arguments, **options):
        started = time.perf_counter()
        result = chosen(*arguments, **options)
        result = list(result) if name == "neighbours" else result
        seconds.append(time.perf_counter() - started)
        return result

    sys.argv[1:] = JOBS[job].split()
    with (
        mock.patch(f"popspde.{target}", timed if name in FUNCTIONS else chosen),
        contextlib.redirect_stdout(sys.stderr),
    ):
        if main():
            sys.exit(1)
    print(sum(seconds))


def run(name: str, plain: bool, folder: str) -> tuple[float, float]:
    environment = os.environ | ({"POPSPDE_THREADS": "1"} if name in FUNCTIONS else {})
    command, started = [sys.executable, __file__, "--child", name, *["plain"] * plain], time.perf_counter()
    inside = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True).stdout
    whole = time.perf_counter() - started
    return whole, float(inside) if name in FUNCTIONS else whole


def main() -> None:
    from popspde.simulation import simulate_country

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=[*FUNCTIONS, *SETTINGS])
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for size in (1500, 300_000):
            simulate_country(size=size, survey=0.2, satellite=1).to_csv(
                Path(folder, f"{size}.csv"), index=False
            )
        for name in given.names:
            turns = [(run(name, False, folder), run(name, True, folder)) for _ in range(given.repeats)]
            saved = median((plain[1] - trick[1]) / plain[0] for trick, plain in turns)
            print(f"{name}: saves {saved:.1%} of {(FUNCTIONS | SETTINGS)[name][0]}", flush=True)


if __name__ == "__main__":
    child(sys.argv[2], "plain" in sys.argv) if sys.argv[1:2] == ["--child"] else main()

"""Peak memory and time of `popspde predict` on a raster of buildings, and on ten times its cells.

    python benchmarks/speed/raster_memory.py BUILDINGS.tif [--regions VECTOR --region-name COL] [--draws 200]

The units are blocks of the raster, with a simulated covariate and simulated people. The larger raster
covers the same ground: each cell becomes 2 by 5 cells. Every prediction runs in a process of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine

import popspde
from popspde.files.geo.rasters import Window, open_stack, write_rasters

BLOCK = 64  # cells along a unit's side


def covariate(grid, columns, rows):
    return np.sin(9 * columns / grid.width) * np.cos(7 * rows / grid.height)


def make_fit(source, path):
    random, units = np.random.default_rng(0), []
    with open_stack({"buildings": source}) as stack:
        for window in stack.windows(BLOCK):
            column, row = window.col_off + window.width / 2, window.row_off + window.height / 2
            if count := np.nansum(stack.read_layer("buildings", window)):
                units.append((*stack.grid.position(column, row), count, covariate(stack.grid, column, row)))
    frame = pd.DataFrame(units, columns=["x", "y", "buildings", "cover"])
    wave = 0.2 * np.sin(6 * (frame["x"] - frame["x"].min()) / np.ptp(frame["x"]))
    density = 2.5 * np.exp(0.2 * frame["cover"] + wave + random.normal(0, 0.3, len(frame)))
    frame["people"] = np.where(random.random(len(frame)) < 0.3, np.ceil(frame["buildings"] * density), np.nan)
    columns = {"people": "people", "buildings": "buildings", "x": "x", "y": "y", "covariates": ["cover"]}
    popspde.fit(frame, **columns, crs=stack.grid.crs, exponent=1).save(path)


def make_stack(source, folder, down, across):
    paths = {name: folder / f"{name}_{down * across}.tif" for name in ("buildings", "cover")}
    with open_stack({"buildings": source}) as stack:
        coarse = stack.grid
        transform = coarse.transform * Affine.scale(1 / across, 1 / down)
        grid = replace(coarse, transform=transform, width=coarse.width * across, height=coarse.height * down)
        with write_rasters(paths, grid) as writer:
            for window in stack.windows(256):
                counts = stack.read_layer("buildings", window)
                rows, columns = np.indices(counts.shape)
                cover = covariate(coarse, columns + window.col_off, rows + window.row_off)
                fine = Window(*np.multiply(window.flatten(), (across, down, across, down)).tolist())
                for name, values in (("buildings", counts), ("cover", np.where(counts > 0, cover, np.nan))):
                    writer.write(name, fine, values.repeat(down, axis=0).repeat(across, axis=1))
    return paths


def measure(words):
    """Peak resident memory in MB, and seconds. Linux keeps the high-water mark in /proc."""
    program = (
        "import sys; from popspde.cli.main import main; status = main(sys.argv[1:]); "
        "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM'))); "
        "sys.exit(status)"
    )
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", program, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return int(done.stdout.split()[-1]) / 1024, time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("buildings")
    parser.add_argument("--regions", help="polygons to total by")
    parser.add_argument("--region-name", default="name")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--once", action="store_true", help="leave out the larger raster")
    args = parser.parse_args()
    if not os.path.exists("/proc/self/status"):
        sys.exit("This benchmark needs Linux.")
    regions = ["--polygons", args.regions, "--polygon-name", args.region_name] if args.regions else []
    with tempfile.TemporaryDirectory() as name:
        folder, first = Path(name), {}
        make_fit(args.buildings, folder / "fit.popspde")
        for down, across in [(1, 1)] if args.once else [(1, 1), (2, 5)]:
            paths = make_stack(args.buildings, folder, down, across)
            ways = {
                "rasters": ",".join(f"{key}={path}" for key, path in paths.items()),
                "share": paths["buildings"],
            }
            for way, source in ways.items():
                out = folder / f"{way}_{down * across}"
                peak, seconds = measure(
                    ["predict", folder, f"--{way}", source, *regions, "--draws", args.draws, "--out", out]
                )
                if way == "rasters":
                    cells = pd.read_csv(out / "totals.csv")["units"][0]
                ratio = peak / first.setdefault(way, peak)
                print(
                    f"--{way:<8}{cells:>12,} settled cells {peak:6.0f} MB ({ratio:.2f} of the first) "
                    f"{seconds:6.1f} s",
                    flush=True,
                )


if __name__ == "__main__":
    main()

"""Time and memory of `plan` against the number of units, beside the fit of the survey that it drew.

python benchmarks/speed/plan_scale.py [--sizes 10000,100000,1000000]

Each call has its own process, and follows a small call that loads the libraries. Each wave has a budget of 1%
of the cost of a census. Time is that of the processor, and memory is the process's peak.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import popspde
from popspde.simulation import simulate_country

COLUMNS = {
    "buildings": "buildings",
    "x": "lon",
    "y": "lat",
    "covariates": [f"x{number}" for number in range(1, 6)],
    "groups": ["province"],
    "totals_by": ["province"],
}
EARLIER = {"people": "people", "weights": "weight"}
SMALL, STAGES = 5000, ["first wave", "second wave", "fit"]


def run(folder, size, stage):
    """The seconds of one stage. It leaves the table that the next one reads."""
    if stage == "simulate":
        units = simulate_country(size=size, hiding="thin").assign(people=np.nan, weight=np.nan)
        units["cost"] = (1 + units["buildings"] / units["buildings"].mean()) / 2
        return units.to_parquet(folder / f"{size}.parquet")
    units, started = pd.read_parquet(folder / f"{size}.parquet"), time.process_time()
    if stage == "fit":
        popspde.fit(units, **EARLIER, **COLUMNS)
        return time.process_time() - started
    plan = popspde.plan(units, budget=size / 100, cost="cost", **EARLIER, **COLUMNS)
    seconds = time.process_time() - started
    units["people"] = units["people"].mask(plan.units["selected"].to_numpy(), units["true_people"])
    units["weight"] = plan.units["weight"].to_numpy()
    units.to_parquet(folder / f"{size}.parquet")
    return seconds


def measure(folder, size, stage):
    run(folder, SMALL, stage)
    return run(folder, size, stage), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", default="10000,100000,1000000")
    sizes = [int(size) for size in parser.parse_args().sizes.split(",")]
    print("| Units | " + " | ".join(f"{stage}: seconds; MB" for stage in STAGES) + " |\n" + "|---" * 4 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        for size in sizes:
            found = [pool.apply(measure, (Path(folder), size, stage)) for stage in ("simulate", *STAGES)]
            cells = [f"{seconds:.2f}; {megabytes:,.0f}" for seconds, megabytes in found[1:]]
            print(f"| {size:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

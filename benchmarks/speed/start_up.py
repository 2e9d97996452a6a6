"""`popspde --help` against a bare Python start, and a first fit, which compiles, against a second."""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

POPSPDE = str(Path(sys.executable).with_name("popspde"))


def timed(command: list[str], **options) -> tuple[float, str]:
    started = time.perf_counter()
    said = subprocess.run(command, capture_output=True, text=True, check=True, **options).stderr
    return time.perf_counter() - started, said


def main() -> None:
    pairs = [(timed([sys.executable, "-c", "pass"])[0], timed([POPSPDE, "--help"])[0]) for _ in range(30)]
    bare, helped = map(statistics.median, zip(*pairs, strict=True))
    print(f"bare Python {bare * 1e3:.1f} ms, popspde --help {helped * 1e3:.1f} ms, ratio {helped / bare:.2f}")
    with tempfile.TemporaryDirectory() as folder:
        timed([POPSPDE, "simulate", "--out", "country"], cwd=folder)
        fit = f"{POPSPDE} fit country/units.csv --people people --buildings buildings --x lon --y lat".split()
        for run in ("first", "second"):
            seconds, said = timed(
                [*fit, "--out", run],
                cwd=folder,
                env=os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), f"{folder}/cache"),
            )
            print(
                f"{run} fit {seconds:.1f} s:", *re.findall(r"Compiling took.*", said) or ["nothing compiled"]
            )


if __name__ == "__main__":
    main()

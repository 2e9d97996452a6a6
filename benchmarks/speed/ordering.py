"""The fine-mesh fit in the default order and in that of METIS (the metis extra): ordering.py REFERENCE."""

import os
import sys
import time
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from cases import fit_case, load_case

REPEATS = 5


def main() -> None:
    reference = Path(sys.argv[1])
    case = load_case(reference, "png_gamma_fine")
    seconds = {"mmd": [], "metis": []}
    for _ in range(1 + REPEATS):  # They take turns, so that a change in the machine's speed meets both.
        for name, times in seconds.items():
            os.environ["POPSPDE_ORDERING"] = name
            started = time.process_time()
            times.append((fit_case(reference, *case)["seconds"], time.process_time() - started))
    for column, clock in enumerate(("Elapsed", "Processor")):
        default, metis = (median(run[column] for run in times[1:]) for times in seconds.values())
        print(
            f"{clock} time: minimum degree {default:.2f} s, METIS {metis:.2f} s, ratio {default / metis:.2f}"
        )


if __name__ == "__main__":
    main()

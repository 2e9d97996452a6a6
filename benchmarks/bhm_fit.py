"""Time the BHM fit on the study table at coverages 0.6 and 0.8. The last line is the median, in seconds.

Kernels are compiled beforehand and the mesh's vertices and triangles are given. All else is timed: the
finite-element matrices, ordering, projection, both mode searches, integration, and the predictor's mean
and sd at every unit.
"""

import argparse
import statistics
from pathlib import Path

from cases import fit_case, load_case


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--repeats", type=int, default=7)
    args = parser.parse_args()
    frame, model = load_case(args.reference, "study_bhm")
    warm_up, *timed = (fit_case(args.reference, frame, model) for _ in range(args.repeats + 1))
    for name, value in warm_up["hyper_mode"].items():
        print(f"{name:<26}{value:8.3f}")
    print(f"{statistics.median(result['seconds'] for result in timed):.4f}")


if __name__ == "__main__":
    main()

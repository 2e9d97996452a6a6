"""How often each kind of 95% interval covers the truth, in samples from a real household roster.

    python benchmarks/accuracy/survey_coverage.py ROSTER [SAMPLES]

ROSTER is a CSV table with one row for each person, with the household in `hhcode` and the age in `age`.
"""

import sys

import numpy as np
import pandas as pd

from popspde.models.surveys.intervals import INTERVALS
from popspde.models.surveys.roofs import FrameTotals, roof_replicates, roof_total


def coverage(people: np.ndarray, size: int, samples: int) -> dict[str, float]:
    rng, scale, truth = np.random.default_rng(size), FrameTotals(len(people), len(people)), people.sum()
    covered = dict.fromkeys(INTERVALS, 0)
    for number in range(samples):
        sample = rng.choice(people, size, replace=False)
        total = roof_total(sample, scale)
        replicates = roof_replicates(sample, scale, None, 2000, np.random.default_rng(number))["occupancy"]
        for kind in INTERVALS:
            lower, upper = total.interval(kind, 0.95, replicates)
            covered[kind] += lower <= truth <= upper
    return {kind: count / samples for kind, count in covered.items()}


def main(roster: str, samples: int) -> None:
    persons = pd.read_csv(roster)
    households = persons.assign(all=1, under_five=persons["age"] < 5).groupby("hhcode")
    for group in ("all", "under_five"):
        for size in (200, 40):
            shares = coverage(households[group].sum().to_numpy(float), size, samples)
            print(
                f"{group:<11}{size:>4} households:",
                *(f"{kind} {share:.1%} " for kind, share in shares.items()),
            )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 1000)

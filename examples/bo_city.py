"""The seven simulations of Hillson et al. (2014, doi:10.1371/journal.pone.0112241), on SIMULATED populations.

    python examples/bo_city.py [FOLDER]

Bo City's records are not public. Each population here has the totals of the paper's Table 3 exactly, and its
standard deviations and mean roof area per resident closely. With FOLDER, each writes a report there.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from popspde import survey


class Homes(NamedTuple):
    count: int
    people: int
    people_sd: float
    area: float | None = None
    area_sd: float | None = None
    area_per_resident: float | None = None


class Others(NamedTuple):
    count: int
    area: float
    area_sd: float


# Reservation's roof sds come from the paper's Discussion: Table 3 repeats the people's 4.7 in place of 126.
DATASETS = {
    "DS01": (Homes(1979, 25_954, 9.1), None),
    "DS02": (Homes(464, 8_046, 11.7, 83_605, 88.7, 16.7), None),
    "DS03": (Homes(127, 2_298, 10.4, 21_924, 66.9, 13.7), Others(142, 15_434, 70.6)),
    "DS04": (Homes(66, 637, 4.7, 16_857, 126, 32.2), Others(186, 30_024, 92)),
}
# Dataset, structures sampled, step in sample size, estimators. All are scaled up to the whole dataset.
SIMULATIONS = {
    "SIM01": ("DS01", "all", 132, ["occupancy"]),
    "SIM02": ("DS02", "all", 31, ["occupancy"]),
    "SIM03": ("DS02", "all", 31, ["area"]),
    "SIM04": ("DS03", "residential", 8, ["occupancy", "area"]),
    "SIM05": ("DS03", "all", 18, ["occupancy", "area"]),
    "SIM06": ("DS04", "residential", 4, ["occupancy", "area"]),
    "SIM07": ("DS04", "all", 17, ["occupancy", "area"]),
}


def gamma_values(count: int, total: float, sd: float) -> np.ndarray:
    """Evenly spaced quantiles of a gamma distribution, adding up to `total`."""
    values = stats.gamma.ppf((np.arange(count) + 0.5) / count, (total / count / sd) ** 2)
    return values * total / values.sum()


def simulate_homes(homes: Homes, rng: np.random.Generator) -> pd.DataFrame:
    beyond_first = gamma_values(homes.count, homes.people - homes.count, homes.people_sd)
    people = 1 + np.diff(np.round(np.cumsum(beyond_first)), prepend=0)
    frame = pd.DataFrame({"use": "residential", "people": people})
    if homes.area is None:
        return frame
    # The table gives no correlation of roof area with people, but its mean area per resident implies one.
    areas = gamma_values(homes.count, homes.area, homes.area_sd)
    score, noise = stats.norm.ppf((np.arange(homes.count) + 0.5) / homes.count), rng.normal(size=homes.count)
    pairings = [
        areas[(np.sin(turn) * score + np.cos(turn) * noise).argsort().argsort()]
        for turn in np.linspace(-1.5, 1.5, 301)
    ]
    return frame.assign(
        roof_m2=min(pairings, key=lambda a: abs(np.mean(a / people) - homes.area_per_resident))
    )


def simulate(dataset: str) -> pd.DataFrame:
    homes, others = DATASETS[dataset]
    frame = simulate_homes(homes, np.random.default_rng(1))
    if others is None:
        return frame
    rest = pd.DataFrame({"use": "other", "people": 0, "roof_m2": gamma_values(*others)})
    return pd.concat([frame, rest], ignore_index=True)


def run(name: str, folder: Path | None = None, seed: int = 12345) -> survey.Sweep:
    dataset, sampled, step, _ = SIMULATIONS[name]
    census = simulate(dataset)
    count = len(census) if sampled == "all" else DATASETS[dataset][0].count
    return survey.sweep(
        census,
        people="people",
        roof_area="roof_m2" if "roof_m2" in census else None,
        use="use",
        residential="residential",
        sampled=sampled,
        scale="all",
        sizes=[*range(step, count - step // 2, step), count],
        seed=seed,
        title=f"{name}, a population simulated to Bo City's {dataset}",
        out=folder and folder / name,
    )


def main(folder: Path | None) -> None:
    sweeps = {name: run(name, folder) for name in SIMULATIONS}
    lines = []
    for name, sweep in sweeps.items():
        for estimator in SIMULATIONS[name][3]:
            rows = sweep.table[sweep.table["estimator"] == estimator]
            end = rows["mean"].iloc[-1]
            converges = "yes" if np.isclose(end, sweep.true_total) else "no"
            lines.append((name, estimator, len(rows), round(sweep.true_total), round(end), converges))
    print("Populations simulated to the paper's Table 3; these are not Bo City's records.")
    columns = ["simulation", "estimator", "sizes", "true total", "at a census", "converges"]
    print(pd.DataFrame(lines, columns=columns).to_string(index=False))
    print("\nSIM02 against SIM03: the widths of the occupancy intervals over those by rooftop area")
    print(sweeps["SIM02"].comparison.to_string(index=False, float_format="{:.3g}".format))
    reseeded = pd.concat([run("SIM01", seed=seed).table for seed in range(25)]).groupby("size")["mean"]
    print("\nSIM01 from 25 seeds: quartiles of the estimate")
    print(reseeded.quantile([0.25, 0.5, 0.75]).unstack().round().astype(int).iloc[::7].to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)

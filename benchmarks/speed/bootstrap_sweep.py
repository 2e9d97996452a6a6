"""Time a bootstrap sweep of 16 sample sizes on 2,000 structures against a plain loop over replicates.

    python benchmarks/speed/bootstrap_sweep.py

Both sides compute both estimators and their 50% and 95% intervals from 2,000 replicates at each size. The
loop is written as a careful NumPy user would: the whole copies are laid out once for each size, nothing is
shuffled that need not be, and only the loop over replicates is in Python. It is spared the centring that
popspde does while timed, so the two are checked against each other without it. The last line is the ratio.
"""

import statistics
import time

import numpy as np

from popspde.models.surveys.roofs import FrameTotals
from popspde.models.surveys.sweep import even_sizes, sweep_replicates, sweep_table

STRUCTURES, STEPS, REPLICATES, ROUNDS, SEED = 2_000, 16, 2_000, 5, 1


def plain_loop(values: np.ndarray, sizes: list[int]) -> np.ndarray:
    population, total_area = len(values), values[:, 1].sum()
    widths = []
    for size in sizes:
        rng = np.random.default_rng([SEED, size])
        people, areas = values[rng.choice(population, size, replace=False)].T.copy()
        copies, extra = divmod(population, size)
        mock = np.tile(np.arange(size), copies + 1)[:population]
        totals = np.empty((REPLICATES, 2))
        for replicate in range(REPLICATES):
            if extra:
                mock[-extra:] = rng.choice(size, extra, replace=False, shuffle=False)
            drawn = mock[rng.choice(population, size, replace=False, shuffle=False)]
            counted = people[drawn].sum()
            totals[replicate] = counted * population / size, counted * total_area / areas[drawn].sum()
        lower, _, _, upper = np.quantile(totals, [0.025, 0.25, 0.75, 0.975], axis=0)
        widths.append(upper - lower)
    return np.transpose(widths).ravel()


def popspde_sweep(values: np.ndarray, sizes: list[int], scheme: str = "centred") -> np.ndarray:
    scale = FrameTotals(len(values), len(values), values[:, 1].sum())
    return sweep_table(sweep_replicates(values, scale, sizes, REPLICATES, SEED, scheme), values, scale)[
        "width_95"
    ].to_numpy()


def main() -> None:
    rng = np.random.default_rng(SEED)
    values = np.column_stack([1 + rng.negative_binomial(2, 0.14, STRUCTURES), rng.gamma(4, 45, STRUCTURES)])
    sizes = even_sizes(STRUCTURES, STEPS)
    np.testing.assert_allclose(
        popspde_sweep(values, sizes, "uncentred"), plain_loop(values, sizes), rtol=0.15, atol=1e-6
    )
    seconds: dict[str, list[float]] = {"plain_loop": [], "popspde_sweep": []}
    for _ in range(ROUNDS):
        for run in (plain_loop, popspde_sweep):
            start = time.process_time()
            run(values, sizes)
            seconds[run.__name__].append(time.process_time() - start)
    loop, sweep = (statistics.median(times) for times in seconds.values())
    print(f"plain loop {loop:.3f} s, popspde {sweep:.3f} s (processor time, median of {ROUNDS})")
    print(f"{loop / sweep:.1f}")


if __name__ == "__main__":
    main()

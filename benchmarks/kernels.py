"""Where a fit's time goes, and each main kernel against the machine's limit: kernels.py REFERENCE_DIR.

The limit of a kernel is the longer of two times, both measured here on one thread: its arithmetic at the
rate of a large matrix product, and its data at the rate of a sum over an array of the same size.
"""

import cProfile
import os
import pstats
import sys
import timeit
from pathlib import Path
from unittest import mock

import numpy as np
from cases import fit_case, load_case

from popspde import spde
from popspde.spde.threads import serial_blas


def best_seconds(task, repeats: int = 15) -> float:
    return min(timeit.repeat(task, number=1, repeat=repeats))


def limit_seconds(flops: float, size: float, flops_a_second: float) -> float:
    data = np.ones(int(size / 8))
    return max(flops / flops_a_second, best_seconds(lambda: data @ data))


def profiled(reference: Path, name: str) -> tuple[spde.Fit, dict[str, float]]:
    """The fit, and the share of its time spent under each function's name."""
    case, fits, real_fit = load_case(reference, name), [], spde.fit
    fit_case(reference, *case)

    def keep(*args, **options):
        fits.append(profile.runcall(real_fit, *args, **options))
        return fits[-1]

    profile = cProfile.Profile()
    with mock.patch.object(spde, "fit", keep, create=True):
        fit_case(reference, *case)
    stats = pstats.Stats(profile)
    return fits[0], {
        f"{Path(file).stem}.{function}": row[3] / stats.total_tt
        for (file, _, function), row in stats.stats.items()
    }


def kernels(fit: spde.Fit):
    """For each: its label, its name in a profile, a call, its arithmetic, and the bytes it must touch."""
    laplace, theta, mode = fit._laplace, fit._posterior.thetas[0], fit._posterior.modes[0]
    pattern, rows, point = laplace.pattern, laplace.pattern.rows_of[0], laplace.evaluate(theta, mode)
    values = rows.gram(point.expansion.weight)
    values[pattern.diagonal] += 1
    factor, flops = pattern.cholesky.factorise(values), pattern.cholesky.symbolic.flops
    panels = 8 * pattern.cholesky.symbolic.supernodes.panel_start[-1]
    entries = len(rows.design.columns) + rows.design.dense_size
    products, design = (
        len(rows.design) * entries * (entries + 1),
        sum(a.nbytes for a in (*rows.design.groups, rows.places)),
    )
    yield "Factorisation", "cholesky.factorise", lambda: pattern.cholesky.factorise(values), flops, panels
    yield "Selected inverse", "cholesky.selected_inverse", factor.selected_inverse, 2 * flops, panels
    yield "Triangular solves", "cholesky.solve", lambda: factor.solve(mode), panels / 2, 2 * panels
    yield "Scatter of rows", "pattern.gram", lambda: rows.gram(point.expansion.weight), products, design
    yield "Row variances", "pattern.variances", lambda: rows.variances(point.covariance), products, design


def main() -> None:
    os.environ["POPSPDE_THREADS"] = "1"
    square = np.random.default_rng(0).normal(size=(1500, 1500))
    other = square.copy()
    rate = 2 * 1500**3 / best_seconds(lambda: square @ other, 5)
    print(f"Matrix product: {rate / 1e9:.0f} Gflop/s\n")
    print("| Case | Kernel | Share of the fit | A call, ms | Times its limit |\n" + "|---" * 5 + "|")
    for name in ("study_bhm", "png_gamma_fine"):
        fit, shares = profiled(Path(sys.argv[1]), name)
        for label, function, call, flops, size in kernels(fit):
            seconds = best_seconds(call)
            slowness = seconds / limit_seconds(flops, size, rate)
            print(f"| `{name}` | {label} | {shares[function]:.0%} | {seconds * 1e3:.2f} | {slowness:.1f} |")
        print(f"| `{name}` | Likelihood and unit effects | {shares['row_likelihood.expand']:.0%} | | |")
        print(f"| `{name}` | Setting up, ordering | {1 - shares['posterior.infer']:.0%} | | |")


if __name__ == "__main__":
    with serial_blas():
        main()

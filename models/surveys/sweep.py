"""Mock surveys of a fully counted place: how the bootstrap's intervals narrow as the sample grows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .bootstrap import bootstrap_sums
from .intervals import student_quantile
from .roofs import FrameTotals, residuals, totals_from_sums

LEVELS = (50, 95)


def even_sizes(population: int, steps: int) -> list[int]:
    """Sample sizes in nearly equal steps, ending at the full census."""
    sizes = np.round(np.arange(1, steps + 1) * population / steps).astype(int)
    return sorted({int(size) for size in sizes if size >= 2})


def sweep_replicates(
    values: np.ndarray,
    scale: FrameTotals,
    sizes: Sequence[int],
    replicates: int,
    seed: int,
    scheme: str = "centred",
) -> dict[tuple[str, int], np.ndarray]:
    """Bootstrap totals by estimator and sample size. `values` holds people, then roof area if known.

    One survey is drawn at each size and bootstrapped. The `literal` scheme follows the paper's list of steps,
    in which every replicate draws its own survey first; that counts the sampling error twice.
    """
    totals = {}
    for size in sizes:
        rng = np.random.default_rng([seed, size])
        surveys, each = (replicates, 1) if scheme == "literal" else (1, replicates)
        # Sorted, so that a census adds up in the same order every time and its replicates are identical.
        samples = (values[np.sort(rng.choice(len(values), size, replace=False))] for _ in range(surveys))
        sums = [bootstrap_sums(sample, len(values), each, rng, scheme == "centred") for sample in samples]
        for estimator, drawn in totals_from_sums(np.concatenate(sums), size, scale).items():
            totals[estimator, size] = drawn
    return totals


def sweep_table(
    totals: dict[tuple[str, int], np.ndarray], values: np.ndarray, scale: FrameTotals
) -> pd.DataFrame:
    """One row for each estimator and size; `expected_width_95` is what the census's own variance gives."""
    rows = []
    for (estimator, size), drawn in totals.items():
        row = {
            "estimator": estimator,
            "size": size,
            "mean": drawn.mean(),
            "sd": (drawn - drawn[0]).std(ddof=1),
        }
        limits = np.quantile(drawn, [0.5 + sign * level / 200 for level in LEVELS for sign in (-1, 1)])
        for level, (lower, upper) in zip(LEVELS, limits.reshape(-1, 2), strict=True):
            row |= {f"lower_{level}": lower, f"upper_{level}": upper, f"width_{level}": upper - lower}
        rows.append(row | {"expected_width_95": _expected_width(values, scale, estimator, size)})
    return pd.DataFrame(rows).sort_values("estimator", ascending=False, kind="stable", ignore_index=True)


def _expected_width(values: np.ndarray, scale: FrameTotals, estimator: str, size: int) -> float:
    areas = values[:, 1] if estimator == "area" else None
    expansion = scale.structures if areas is None else scale.area / areas.mean()
    variance = (1 - size / len(values)) * residuals(values[:, 0], areas).var(ddof=1) / size
    return float(2 * student_quantile(0.95, size) * expansion * np.sqrt(variance))


def compare_estimators(table: pd.DataFrame, population: int) -> pd.DataFrame:
    """The paired t test of the two estimators' interval widths, over the sizes short of a census."""
    columns = ["level", "sizes", "width_ratio", "mean_difference", "t", "p_value"]
    partial = table[table["size"] < population]
    if partial["estimator"].nunique() < 2 or partial["size"].nunique() < 2:
        return pd.DataFrame(columns=columns)
    rows = []
    for level in LEVELS:
        widths = partial.pivot(index="size", columns="estimator", values=f"width_{level}")
        gaps = (widths["occupancy"] - widths["area"]).to_numpy()
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = widths["occupancy"].to_numpy().sum() / widths["area"].to_numpy().sum()
            t = gaps.mean() / (gaps.std(ddof=1) / np.sqrt(len(gaps)))
        rows.append(
            (level / 100, len(gaps), ratio, gaps.mean(), t, 2 * special.stdtr(len(gaps) - 1, -abs(t)))
        )
    return pd.DataFrame(rows, columns=columns)

"""Whether the auxiliary counts agree with the head counts, together and one by one."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import name_rows
from ...spde.inference.check import Finding
from ..checks.influence import influential
from ..data.settings import ModelSettings
from ..data.units import PEOPLE
from .counts import Counts, ProxyCounts
from .posterior import working_residuals
from .prior import Prior

Array = np.ndarray
_SIGNIFICANT, _LEAST_DIFFERENCE = 4.0, 0.1  # in standard errors, and in log people


def findings(
    settings: ModelSettings, table: pd.DataFrame, prior: Prior, counts: list[Counts]
) -> Iterator[Finding]:
    names = ["the partial counts"] * bool(settings.listed) + [
        f"the values of {n!r}" for n in settings.proxies
    ]
    people, apart, doubtful = table[PEOPLE].to_numpy(), [], np.zeros(len(table), dtype=bool)
    for name, each in zip(names, counts, strict=True):
        gap, se = _mean_gap(each, prior, people)
        if abs(gap) > max(_SIGNIFICANT * se, _LEAST_DIFFERENCE):
            apart.append(f"{name} suggest {'more' if gap > 0 else 'fewer'} people")
        alone = each.present & np.isnan(people)
        implied, expected = np.where(alone, each.implied, people), np.where(alone, prior.typical, np.nan)
        doubtful |= influential(implied, expected, np.ones(len(table)))
    yield (
        "auxiliary_counts_agree",
        not apart,
        f"In the units without a whole head count, {' and '.join(apart)} than the head counts do. Check any "
        "listed shares, and whether those units were counted in the same way as the others.",
    )
    yield (
        "no_influential_auxiliary_count",
        not doubtful.any(),
        f"The partial count or the proxy in {name_rows(table.index[doubtful])} suggests over ten times, or "
        "under a tenth, of the people that the head counts do. Check it, and the buildings there.",
    )


def _mean_gap(counts: Counts, prior: Prior, people: Array) -> tuple[float, float]:
    """How far the counts lie above the model of head counts in log people, and the standard error of that.

    A proxy is measured from its own mean beside the head counts, since its fitted bias is a compromise.
    """
    known, proxy = ~np.isnan(people), isinstance(counts, ProxyCounts)
    noise = counts.variance(np.where(known, people, prior.typical))
    weights, parts = 1 / (noise + ~known * prior.sd**2), []
    for side in (~known, known & proxy):
        rows = np.flatnonzero(counts.present & side)
        residuals = working_residuals(counts.take(rows), prior.take(rows), people[rows], np.sqrt(noise[rows]))
        total = weights[rows].sum() + 1e-9
        parts.append((weights[rows] @ residuals / total, 1 / total))
    (gap, variance), (beside, of_beside) = parts
    variance += 1 / np.sum(prior.sd[known] ** -2) + of_beside * proxy
    return float(gap - beside), float(np.sqrt(variance))

"""What the user is told of the auxiliary counts: their bias and noise, and what was assumed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import Note
from ...labels import natural_order
from ...spde.inference.fitted import Z95
from ..data.auxiliary import LISTED, proxy_column
from ..data.units import PEOPLE, TIME
from ..method import Task
from .counts import ListedCounts, ProxyCounts
from .model import Auxiliary
from .noise import ENOUGH_OVERLAP, Noise

Array = np.ndarray
_UNRELATED_CV = 0.6


def _log_normal(step: str, name: str, value: float, log_sd: float) -> tuple:
    return step, name, value, value * log_sd, *(value * np.exp(Z95 * log_sd * np.array([-1, 1])))


def _rate(model: Auxiliary, name: str, table: pd.DataFrame, deviations: Array) -> tuple[float, float]:
    """A proxy's count per person in the units that have it, and the sd of its logarithm."""
    part = model.parts[column := proxy_column(name)]
    loadings = model.biases[name].matrix(table[table[column].notna()]).mean(axis=0)
    return float(np.exp(loadings @ model.mean[part])), float(np.std(loadings @ deviations[part]))


def tables(
    model: Auxiliary, task: Task, noises: dict[str, Noise], deviations: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of parameters, and of effects. `deviations` are (effects, draws) from their posterior mean."""
    parameters, effects, times = [], [], task.preprocessor.times
    if LISTED in noises:
        each = zip(ListedCounts.priors, *noises[LISTED], strict=True)
        parameters += [_log_normal("listed", *one) for one in each]
    for name, bias in model.biases.items():
        step, part = f"proxy {name}", model.parts[proxy_column(name)]
        each = zip(ProxyCounts.priors, *noises[proxy_column(name)], strict=True)
        parameters.append(_log_normal(step, "per_person", *_rate(model, name, task.table, deviations)))
        parameters += [_log_normal(step, *one) for one in each]
        means, sds = model.mean[part], deviations[part].std(axis=1)
        for placed in bias.model.blocks:
            levels, term = placed.block.levels().astype(object), placed.block.name
            if times and TIME in levels:
                levels[TIME], term = levels[TIME].map(times.name), times.column
            labels = [" / ".join(map(str, row)) for row in levels.to_numpy()]
            rows = zip(labels, means[placed.latent], sds[placed.latent], strict=True)
            effects += [(step, term, *row) for row in sorted(rows, key=lambda row: natural_order(row[0]))]
    return (
        pd.DataFrame(parameters, columns=["step", "name", "mean", "sd", "lower", "upper"]),
        pd.DataFrame(effects, columns=["step", "term", "label", "mean", "sd"]),
    )


def notices(model: Auxiliary, task: Task) -> Iterator[str]:
    table, known = task.table, task.table[PEOPLE].notna()
    if LISTED in model.noises:
        listed, name = table[LISTED].notna(), task.settings.listed
        if not listed.any():
            yield f"No head count has a share below 1 in column {name!r}, so every one was taken as whole."
        else:
            yield Note(f"{listed.sum():,} units were partly listed. No estimate is below its unit's count.")
        if (listed & known).any():
            yield (
                "Few units were listed whole, so the model also learnt from each partial count divided by "
                "its share. The listed parts are assumed to be like the rest of their units, which could not "
                "be checked. The intervals of unsurveyed units may be too wide."
            )
    for name in model.biases:
        present = table[proxy_column(name)].notna()
        own = model.parameters[model.parameters["step"] == f"proxy {name}"].set_index("name")
        rate, both, cv = own.loc["per_person"], (present & known).sum(), own.loc["noise_cv", "mean"]
        yield Note(
            f"Proxy {name!r} counts {rate['mean']:.3g} for each person (95% interval {rate['lower']:.3g} to "
            f"{rate['upper']:.3g}), and that varies by {cv:.0%} between units. {both:,} units have it beside "
            f"a head count, and {(present & ~known).sum():,} have it without one."
        )
        if both < ENOUGH_OVERLAP:
            some = f"Only {both} of the units have" if both else "No unit has"
            yield (
                f"{some} both a head count and {name!r}. So its bias rests on the assumption that its units "
                "are like the surveyed ones with the same buildings, covariates and place. It can then tell "
                "which units hold more people, but hardly how many they hold together. To learn that, count "
                f"the people in {ENOUGH_OVERLAP} or more of its units."
            )
        if cv > _UNRELATED_CV:
            yield f"Proxy {name!r} hardly follows the head counts, so it adds little. Check that column."

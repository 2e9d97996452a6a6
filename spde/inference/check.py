"""The check of a fit: named booleans for a batch job, and advice for a person."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...errors import name_some
from ..terms.matern import Field
from .hyperprior import Hyperprior
from .model import Model
from .posterior import Posterior

_MEANT_AS_VAGUE = 0.01
_CLOSE_MODES = 3.0  # a density ratio of 20


@dataclass(frozen=True)
class Check:
    """`flags` are True where all is well; `advice` has a sentence or two for each that is not."""

    flags: dict[str, bool] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return all(self.flags.values())

    def __str__(self) -> str:
        return "\n".join(self.advice) or "All checks passed."


Finding = tuple[str, bool, str]


def gather(findings: Iterator[Finding] | list[Finding]) -> Check:
    check = Check()
    for name, passed, advice in findings:
        check.flags[name] = bool(passed)
        if not passed:
            check.advice.append(advice)
    return check


def findings_of(model: Model, posterior: Posterior, length: str = "") -> Iterator[Finding]:
    """`length` names the unit of the coordinates, where it is known."""
    _, gain_left, curved, rival_gap, skew = posterior.diagnostics
    yield (
        "converged",
        gain_left < 0.1,
        "The search stopped short of the best hyperparameters. Simplify the model, or tighten its priors.",
    )
    yield (
        "hyperparameters_identified",
        curved,
        "The data and priors leave some hyperparameter almost free, so its interval is rough. Remove a term "
        "that repeats another, or tighten its prior.",
    )
    bounded = Hyperprior(model).at_bound(posterior.thetas[0])
    extreme = [model.hypers[at].name for at in np.flatnonzero(bounded)]
    yield (
        "hyperparameters_finite",
        not extreme,
        f"The estimate of {name_some(extreme)} ran to its limit. Check that the response varies, and is not "
        "a copy of a covariate.",
    )
    yield (
        "one_clear_mode",
        rival_gap > _CLOSE_MODES,
        "The noise and the unit effect explain the data about equally well. The better of the two modes is "
        f"kept, but its log density is only {rival_gap:.1f} higher: trust their sum, not their split.",
    )
    yield (
        "nearly_normal",
        skew < 1.5,
        f"An effect's posterior is far from normal: its mean lies {skew:.1f} sd from its mode. Merge groups "
        "or levels whose responses are all zero or all alike.",
    )
    fixed, precision = slice(model.sparse_size, None), model.fixed_precision
    pulls = np.abs(posterior.latent_mean[fixed]) * posterior.latent_sd[fixed] * precision
    shrunk = [model.fixed.names[at] for at in np.flatnonzero((pulls > 0.3) & (precision <= _MEANT_AS_VAGUE))]
    yield (
        "fixed_priors_vague",
        not shrunk,
        f"The prior pulls {name_some(shrunk)} noticeably towards zero. Centre and scale the covariates, and "
        "drop any that nearly repeat another or that separate the responses perfectly.",
    )
    for placed in model.blocks:
        if isinstance(placed.block, Field):
            yield from _field_findings(
                model, placed.block, float(np.exp(posterior.thetas[0, placed.theta.start])), length
            )


def _field_findings(model: Model, block: Field, reach: float, length: str) -> Iterator[Finding]:
    some = model.observed[:: max(1, len(model.observed) // 2000)]
    edge = float(np.median(block.mesh.edge_length_at(block.term.points(model.frame.iloc[some]))))
    unit = f" {length}" if length else ""
    yield (
        f"{block.name}_mesh_fine_enough",
        edge <= reach,
        f"The mesh is coarser than the field: its edges near the data are about {edge:.3g}{unit} long, and "
        f"the range is {reach:.3g}{unit}. Local detail is lost, and the range and sd are biased. Use a "
        f"longest inner edge of {reach / 3:.2g}{unit} or less.",
    )
    yield (
        f"{block.name}_range_within_data",
        reach <= 2 * block.extent,
        f"The field's range, {reach:.3g}{unit}, is far beyond the data's extent of "
        f"{block.extent:.3g}{unit}, so it acts as a trend. Predictions hold; do not interpret its range or "
        "sd.",
    )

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
_ADVICE = {
    "converged": "The search stopped short of the mode. Simplify the model, or tighten its priors.",
    "hyperparameters_identified": "The data and priors leave some hyperparameter almost free, so its "
    "interval is rough. Remove a term that repeats another, or tighten its prior.",
    "hyperparameters_finite": "The estimate of {names} ran to its limit. Check that the response varies, and "
    "is not a copy of a covariate.",
    "one_clear_mode": "The noise and the unit effect explain the data about equally well. The better of the "
    "two modes is kept, but its log density is only {gap:.1f} higher: trust their sum, not their split.",
    "nearly_normal": "An effect's posterior is far from normal: its mean lies {skew:.1f} sd from its mode. "
    "Merge groups or levels whose responses are all zero or all alike.",
    "fixed_priors_vague": "The prior pulls {names} noticeably towards zero. Centre and scale the covariates, "
    "and drop any that nearly repeat another or that separate the responses perfectly.",
    "mesh_fine_enough": "The mesh is coarser than the field: its edges near the data are about "
    "{edge:.3g}{unit} long, and the range is {range:.3g}{unit}. Local detail is lost, and the range and sd "
    "are biased. Use a longest inner edge of {third:.2g}{unit} or less.",
    "range_within_data": "The field's range, {range:.3g}{unit}, is far beyond the data's extent of "
    "{extent:.3g}{unit}, so it acts as a trend. Predictions hold; do not interpret its range or sd.",
}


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
    """Each check's name, whether it passed, and its advice. `length` names the unit of the coordinates."""
    _, expected_gain, concave, mode_gap, skew = posterior.diagnostics
    bounded = Hyperprior(model).at_bound(posterior.thetas[0])
    fixed, precision = slice(model.sparse_size, None), model.fixed_precision
    shifts = np.abs(posterior.latent_mean[fixed]) * posterior.latent_sd[fixed] * precision  # in sds
    shrunk = [model.fixed.names[at] for at in np.flatnonzero((shifts > 0.3) & (precision <= _MEANT_AS_VAGUE))]
    yield _finding("converged", expected_gain < 0.1)
    yield _finding("hyperparameters_identified", concave)
    yield _finding("hyperparameters_finite", not bounded, names=name_some(bounded))
    yield _finding("one_clear_mode", mode_gap > _CLOSE_MODES, gap=mode_gap)
    yield _finding("nearly_normal", skew < 1.5, skew=skew)
    yield _finding("fixed_priors_vague", not shrunk, names=name_some(shrunk))
    for placed in model.blocks:
        if isinstance(block := placed.block, Field):
            some = model.frame.iloc[model.observed[:: max(1, len(model.observed) // 2000)]]
            edge = np.median(block.mesh.edge_length_at(block.term.points(some)))
            rho, prefix = np.exp(posterior.thetas[0, placed.theta.start]), f"{placed.name}_"
            facts = {"edge": edge, "range": rho, "extent": block.extent, "unit": f" {length}".rstrip()}
            yield _finding("mesh_fine_enough", edge <= rho, prefix, third=rho / 3, **facts)
            yield _finding("range_within_data", rho <= 2 * block.extent, prefix, **facts)


def _finding(name: str, passed: bool, prefix: str = "", **facts: object) -> Finding:
    return prefix + name, passed, _ADVICE[name].format(**facts)

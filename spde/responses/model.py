"""A latent Gaussian model with several responses.

    y_ri | eta_ri, theta ~ family r        eta_r = A_r z_r + offset_r + u_r        z_r = D_r(theta) x[I_r]

x holds every random term once, and then each response's fixed effects. I_r picks those that response r uses.
D_r is diagonal, with a copy's scale at the copied effects and 1 elsewhere. So in terms of z_r, each response
is an ordinary model, and its design does not depend on theta.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..design.grouped import GroupedDesign
from ..design.pattern import Analysis, Pattern
from ..families import Family
from ..formula import Formula
from ..inference.latent import LatentModel, PrecisionRatio
from ..inference.model import Model
from ..terms import Term
from ..terms.term import Block
from .sharing import Use, naming, share_terms

Array = np.ndarray


class Specification(NamedTuple):
    formula: Formula
    data: pd.DataFrame
    family: Family


class ResponseModel(Model):
    """One response in terms of z_r. Its theta ends with the scales that are learnt."""

    uses: Sequence[Use] = ()  # one for each block

    def _blocks_of(self, terms: Sequence[Term]) -> Iterable[tuple[str, Block]]:
        """None yet: a block depends on every table that uses it."""
        return []

    def using(self, uses: Sequence[Use], blocks: Mapping[str, Block]) -> Self:
        model = self.with_blocks((use.name, blocks[use.joint_name]) for use in uses)
        model.uses = uses
        model.hypers += [use.hyper for use in uses if use.hyper]
        return model

    @property
    def learnt(self) -> dict[int, int]:
        """For each block with a learnt scale, the place of that scale in theta."""
        blocks = [at for at, use in enumerate(self.uses) if use.hyper]
        return {block: len(self.hypers) - len(blocks) + count for count, block in enumerate(blocks)}

    def scale_of(self, block: int, thetas: Array) -> Array:
        """What multiplies a block, at each theta. The hyperparameters lie along the last axis."""
        at = self.learnt.get(block)
        return self.uses[block].scale * (np.ones(thetas.shape[:-1]) if at is None else thetas[..., at])

    def diagonal(self, theta: Array) -> Array:
        """That of D_r."""
        diagonal = np.ones(self.size)
        for at, placed in enumerate(self.blocks):
            diagonal[placed.latent] = self.scale_of(at, theta)
        return diagonal

    def precision_ratios(self) -> list[PrecisionRatio]:
        pairs = zip(super().precision_ratios(), self.uses, strict=False)
        return [ratio._replace(multiplier=ratio.multiplier * abs(use.scale)) for ratio, use in pairs]

    def pattern_with(self, target: GroupedDesign | None, like: Analysis | None = None) -> Pattern:
        designs = [GroupedDesign(self.rows.design, self.observed), *([] if target is None else [target])]
        return Pattern(self.prior_entries(), designs, analysed=False)


class JointModel(LatentModel):
    """The hyperparameters are each response's own, with its scales, and then each block's.

    `latent_places` has each I_r, and `theta_places` has the same for the hyperparameters.
    """

    def __init__(self, responses: Mapping[str, ResponseModel], blocks: Mapping[str, Block]) -> None:
        self.responses, self.families = responses, [model.family for model in responses.values()]
        own = {name: [*range(model.row_hypers), *model.learnt.values()] for name, model in responses.items()}
        hypers = [(name, responses[name].hypers[at]) for name in responses for at in own[name]]
        super().__init__(
            [replace(hyper, name=f"{name}_{hyper.name}") for name, hyper in hypers], blocks.items()
        )
        slopes = [model.start[model.sparse_size :] for model in responses.values()]
        self.start = np.concatenate([np.zeros(self.sparse_size), *slopes])
        self.size = len(self.start)
        self.fixed_precision = np.concatenate([model.fixed_precision for model in responses.values()])

        placed = {each.name: each for each in self.blocks}
        self.latent_places: dict[str, Array] = {}
        self.theta_places: dict[str, Array] = {}
        scales: dict[str, list[int]] = {}
        first, hyper = self.sparse_size, 0
        for (name, model), fixed in zip(responses.items(), slopes, strict=True):
            latent, theta = np.empty(model.size, np.int64), np.empty(len(model.hypers), np.int64)
            latent[model.sparse_size :] = first + np.arange(len(fixed))
            theta[own[name]] = hyper + np.arange(len(own[name]))
            for mine, use in zip(model.blocks, model.uses, strict=True):
                latent[mine.latent] = np.r_[placed[use.joint_name].latent]
                theta[mine.theta] = np.r_[placed[use.joint_name].theta]
            for block, at in model.learnt.items():
                scales.setdefault(model.uses[block].joint_name, []).append(theta[at])
            self.latent_places[name], self.theta_places[name] = latent, theta
            self.ridges += tuple(theta[at] for at in model.ridges)
            first, hyper = first + len(fixed), hyper + len(own[name])
        self.scales = tuple(map(tuple, scales.values()))

    @classmethod
    def of(cls, specifications: Mapping[str, Specification], fixed_precision: float | None) -> Self:
        models = {}
        for name, ((response, terms, intercept), data, family) in specifications.items():
            with naming(name):
                models[name] = ResponseModel(
                    data, response, terms, family, intercept=intercept, fixed_precision=fixed_precision
                )
        blocks, uses = share_terms(
            {name: each.formula.terms for name, each in specifications.items()}, models
        )
        for name, model in models.items():
            with naming(name):
                models[name] = model.using(uses[name], blocks)
        return cls(models, blocks)

    def covering(self, frames: Mapping[str, pd.DataFrame]) -> "JointModel":
        """This model, or one whose terms also have unknowns for the new times in some responses' rows."""
        blocks = {placed.name: placed.block for placed in self.blocks}
        for name, frame in frames.items():
            for use in self.responses[name].uses:
                blocks[use.joint_name] = blocks[use.joint_name].covering(frame)
        if all(blocks[placed.name] is placed.block for placed in self.blocks):
            return self
        return JointModel(
            {name: each.using(each.uses, blocks) for name, each in self.responses.items()}, blocks
        )

    def precision_ratios(self) -> list[PrecisionRatio]:
        return [
            ratio._replace(noise=places[ratio.noise], term=places[ratio.term])
            for name, places in self.theta_places.items()
            for ratio in self.responses[name].precision_ratios()
        ]

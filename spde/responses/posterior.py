"""The joint posterior as each response sees it.

At a design point z_r = D_r x[I_r] is normal, as x is. So the posterior of z_r is a mixture like that of any
fit, and it already holds the uncertainty of the scales.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from ..design.grouped import GroupedDesign
from ..design.pattern import Pattern
from ..inference.check import Check, Finding, findings_of, gather
from ..inference.draws import Draws, normal_sampler
from ..inference.fitted import Fit
from ..inference.laplace import FOR_MOMENTS, Laplace, Point
from ..inference.posterior import Mixture, Posterior, Visit, infer, revisited, transferred
from ..noise import Stream
from ..threads import serial_blas
from .model import JointModel, ResponseModel
from .rows import JointLaplace

Array = np.ndarray
_SECOND_MODE = (
    "Another sign of a copy's scale, or another split of noise and unit effect, explains the data about "
    "equally well. The better mode is kept, but its log density is only {gap:.1f} higher. If the sign is "
    "known, give the copy a `scale` or a `prior`. Of noise and a unit effect, trust only the sum."
)


class JointPosterior:
    """The posterior of x, which `find` gives while it visits each design point, and that of each z_r."""

    def __init__(self, laplace: JointLaplace, find: Callable[[Visit], Posterior]) -> None:
        mixtures = {name: Mixture(part) for name, part in laplace.parts.items()}

        def visit(weight: float, point: Point) -> None:
            for name, part in laplace.parts.items():
                mixtures[name].add(weight, part.view(point))

        whole = find(visit)
        self.laplace, self.whole = laplace, whole
        self.parts = {
            name: mixtures[name].posterior(replace(whole, hyper_table=whole.hyper_table[part.theta]))
            for name, part in laplace.parts.items()
        }

    @classmethod
    def of(cls, model: JointModel, integrate: bool) -> Self:
        laplace = JointLaplace(model)
        return cls(laplace, lambda visit: infer(laplace, visit, integrate=integrate)[0])

    def covering(self, frames: Mapping[str, pd.DataFrame]) -> "JointPosterior":
        """This posterior, or one with unknowns added for the new times in some responses' rows."""
        wider = self.laplace.model.covering(frames)
        if wider is self.laplace.model:
            return self
        with serial_blas():
            laplace = JointLaplace(wider)
            return JointPosterior(laplace, partial(transferred, laplace, self.whole))


class ResponseFit(Fit):
    """One response of a joint fit."""

    _model: ResponseModel

    def __init__(self, joint: JointPosterior, name: str) -> None:
        super().__init__(joint.laplace.parts[name], *joint.parts[name])
        self._joint, self._name = joint, name

    @cached_property
    def check(self) -> Check:
        """The checks of the joint search, and of this response's terms."""
        second_mode = _SECOND_MODE.format(gap=self._posterior.diagnostics[3])
        findings: list[Finding] = [
            (name, passed, second_mode if name == "one_clear_mode" else advice)
            for name, passed, advice in findings_of(self._model, self._posterior)
        ]
        return gather(findings)

    def _draws(self, count: int, seed: int | str) -> Draws:
        return ResponseDraws(self._joint, self._name, count, seed)

    def _covering(self, data: pd.DataFrame) -> Fit:
        wider = self._joint.covering({self._name: data})
        return self if wider is self._joint else ResponseFit(wider, self._name)

    def _covariance_with(self, target: GroupedDesign) -> tuple[Pattern, Array]:
        pattern, fitted = self._model.pattern_with(target), self._joint.laplace
        laplace = JointLaplace(fitted.model, {self._name: pattern}, fitted.pattern.analysis)
        mixture = Mixture(part := laplace.parts[self._name])
        for weight, point in revisited(laplace, self._joint.whole):
            mixture.add(weight, part.view(point))
        return pattern, mixture.moments().covariance

    def _prior_variance(self, block: int) -> float:
        thetas, hyper = self._posterior.thetas, self._model.blocks[block].theta.stop - 1
        return float(
            self._posterior.weights @ (self._model.scale_of(block, thetas) ** 2 * np.exp(-thetas[:, hyper]))
        )


class ResponseDraws(Draws):
    """Under one seed, every response's draws come from the same draws of x and theta."""

    _model: ResponseModel

    def __init__(self, joint: JointPosterior, name: str, count: int, seed: int | str) -> None:
        self._joint, self._part = joint, joint.laplace.parts[name]
        super().__init__(self._part, joint.parts[name][0], count, seed)

    def _sampler(self, laplace: Laplace, point: int) -> Callable[[Array], Array]:
        whole = normal_sampler(self._joint.laplace, self._joint.whole, point, self._seed)
        diagonal = self._model.diagonal(self._posterior.thetas[point])
        return lambda draws: diagonal[:, None] * whole(draws)[self._part.latent]

    def _revisit(self, laplace: Laplace, point: int) -> Point:
        theta, mode = self._joint.whole.thetas[point], self._joint.whole.modes[point]
        return self._part.view(self._joint.laplace.evaluate(theta, mode, tolerance=FOR_MOMENTS))

    def _unit_noise(self, purpose: str) -> Stream:
        return super()._unit_noise(f"{self._part.name} {purpose}")

    def _new_effects(self, block: int) -> tuple[Stream, Array]:
        stream = Stream(self._seed, f"new {self._model.uses[block].joint_name}")
        return stream, self._model.scale_of(block, self._thetas) * super()._new_effects(block)[1]

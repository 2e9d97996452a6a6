"""The likelihood of several responses, from that of each in terms of its own z = D x.

If a response has the score s and the curvature G = A'W A by z, it adds D s and D G D to those by x. Let E be
the derivative of D by a scale. At the mode m, the derivative of the score by that scale is E s - g, where
g = D G E m. With the skewness score k, the posterior covariance S and the shift d from mode to mean, the
derivative of the Laplace approximation is

    (s + k)'E m - tr(S E G D) + d'(E s - g).

The scale's information with any hyperparameter t is about -(ds/dt)'E m + g'(dm/dt), where ds/dt is taken at
a fixed x. For a normal response its expectation is the Fisher information.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..design.grouped import GroupedDesign
from ..design.matrix import DesignMatrix, padded
from ..design.pattern import Analysis, Entries, Pattern
from ..inference.laplace import Laplace, LatentLaplace, Point
from ..inference.row_likelihood import RowDerivatives
from .model import JointModel, ResponseModel

Array = np.ndarray


class Expansion(NamedTuple):
    value: float
    latent_score: Array
    latent: Array
    parts: dict[str, Any]


class Correction(NamedTuple):
    value: float
    skew_score: Array
    covariance: Array
    parts: dict[str, Any]


class Part(Laplace):
    """One response's rows, and where its unknowns, hyperparameters and entries lie in the whole model."""

    model: ResponseModel
    use_threads = False  # The whole model decides.

    def __init__(self, joint: JointModel, name: str, pattern: Pattern, entries: Array) -> None:
        super().__init__(joint.responses[name], pattern)
        self.name, self.entries = name, entries
        self.latent, self.theta = joint.latent_places[name], joint.theta_places[name]

    def diagonal(self, theta: Array) -> Array:
        return self.model.diagonal(theta[self.theta])

    def both_sides(self, theta: Array, values: Array) -> Array:
        """D M D, for a matrix M on this response's pattern."""
        if all(use.scale == 1 and not use.hyper for use in self.model.uses):
            return values
        diagonal = self.diagonal(theta)
        return values * diagonal.take(self.pattern.rows) * diagonal.take(self.pattern.columns)

    def view(self, point: Point) -> Point:
        """The whole model's approximation, as one of z."""
        diagonal = self.diagonal(point.theta)
        return Point(
            point.theta[self.theta],
            point.value,
            diagonal * point.mode[self.latent],
            diagonal * point.shift[self.latent],
            self.both_sides(point.theta, point.covariance[self.entries]),
            point.expansion.parts[self.name],
            point.correction.parts[self.name],
        )

    def derivatives(
        self, at: Expansion, correction: Correction, shift: Array, theta: Array
    ) -> RowDerivatives:
        """By the response's own hyperparameters and then its scales. Vectors are by x[I_r] and by theta."""
        model, pattern, diagonal = self.model, self.pattern, self.diagonal(theta)
        rows, corrected, shift = at.parts[self.name], correction.parts[self.name], shift[self.latent]
        gradient, by_z, information, _ = self.rows.derivatives(
            rows, corrected, diagonal * shift, theta[self.theta]
        )
        mixed, places = [diagonal * each for each in by_z], [*range(model.row_hypers), *model.learnt.values()]
        if not model.learnt:
            return RowDerivatives(gradient, mixed, information)
        curvature, moves = self.rows.curvature(rows, theta[self.theta]), []
        products = pattern.times(
            curvature * correction.covariance[self.entries], diagonal
        )  # of S D G, by row
        for block in model.learnt:
            change = np.zeros(model.size)  # the diagonal of E
            change[model.blocks[block].latent] = model.uses[block].scale
            moves.append(change * at.latent[self.latent])
            by_z.append(pattern.times(curvature, moves[-1]))
            mixed.append(diagonal * by_z[-1] - change * rows.latent_score)
            score = rows.latent_score + corrected.skew_score
            gradient.append(score @ moves[-1] - change @ products - shift @ mixed[-1])
        direct = np.zeros((len(moves), len(theta)))
        direct[:, self.theta[places]] = np.inner(moves, by_z)
        pulls = [diagonal * each for each in by_z[model.row_hypers :]]
        of_scales = zip(self.theta[places[model.row_hypers :]], direct, pulls, strict=True)
        return RowDerivatives(gradient, mixed, np.pad(information, (0, len(moves))), tuple(of_scales))


class JointRows:
    """Has the methods of `RowByRow`."""

    def __init__(self, parts: list[Part], size: int, entries: int) -> None:
        self._parts, self._size, self._entries = parts, size, entries

    def _spread(self, part: Part, values: Array) -> Array:
        out = np.zeros(self._size)
        out[part.latent] = values
        return out

    def expand(self, latent: Array, theta: Array, near: Expansion | None) -> Expansion:
        found, score = {}, np.zeros(self._size)
        for part in self._parts:
            diagonal, before = part.diagonal(theta), near and near.parts[part.name]
            found[part.name] = part.rows.expand(diagonal * latent[part.latent], theta[part.theta], before)
            score[part.latent] += diagonal * found[part.name].latent_score
        return Expansion(sum(each.value for each in found.values()), score, latent, found)

    def curvature(self, at: Expansion, theta: Array) -> Array:
        values = np.zeros(self._entries)
        for part in self._parts:
            own = part.rows.curvature(at.parts[part.name], theta[part.theta])
            np.add.at(values, part.entries, part.both_sides(theta, own))
        return values

    def weight_change(self, before: Expansion, after: Expansion) -> float:
        changes = [p.rows.weight_change(before.parts[p.name], after.parts[p.name]) for p in self._parts]
        return float(np.max(changes))

    def correction(self, at: Expansion, factorised: Expansion, covariance: Array, theta: Array) -> Correction:
        found, skew = {}, np.zeros(self._size)
        for part in self._parts:
            name, own = part.name, part.both_sides(theta, covariance[part.entries])
            found[name] = part.rows.correction(at.parts[name], factorised.parts[name], own, theta[part.theta])
            skew[part.latent] += part.diagonal(theta) * found[name].skew_score
        return Correction(sum(each.value for each in found.values()), skew, covariance, found)

    def derivatives(
        self, at: Expansion, correction: Correction, shift: Array, theta: Array
    ) -> RowDerivatives:
        found = [(part, part.derivatives(at, correction, shift, theta)) for part in self._parts]
        return RowDerivatives(
            [slope for _, own in found for slope in own.gradient],
            [self._spread(part, each) for part, own in found for each in own.mixed],
            block_diag(*(own.information for _, own in found)),
            tuple(
                (place, direct, self._spread(part, pull))
                for part, own in found
                for place, direct, pull in own.of_scales
            ),
        )


class JointLaplace(LatentLaplace):
    """`patterns` replace those of some responses, and `like` may spare the analysis of the whole."""

    model: JointModel

    def __init__(
        self, model: JointModel, patterns: Mapping[str, Pattern] | None = None, like: Analysis | None = None
    ) -> None:
        own = {name: each.pattern for name, each in model.responses.items()} | dict(patterns or {})
        keys = {name: _keys(each, model.latent_places[name], model.size) for name, each in own.items()}
        pattern = _joined(model, np.concatenate(list(keys.values())), like)
        places = pd.Index(_keys(pattern, np.arange(model.size), model.size))
        self.parts = {name: Part(model, name, own[name], places.get_indexer(keys[name])) for name in own}
        super().__init__(model, pattern, JointRows(list(self.parts.values()), model.size, len(places)))
        for placed in model.blocks:
            placed.block.prepare()
        for part in self.parts.values():
            part.use_threads = self.use_threads

    @property
    def rows_visited(self) -> int:
        return sum(part.rows_visited for part in self.parts.values())

    def typical_loadings(self) -> Array:
        fixed = [part.typical_loadings()[part.model.sparse_size :] for part in self.parts.values()]
        return np.concatenate([np.ones(self.model.sparse_size), *fixed])


def _keys(entries: Entries, places: Array, size: int) -> Array:
    """Each entry as row x size + column in the whole model's lower triangle."""
    rows, columns = places[entries.rows], places[entries.columns]
    return np.maximum(rows, columns) * size + np.minimum(rows, columns)


def _joined(model: JointModel, keys: Array, like: Analysis | None) -> Pattern:
    """The pattern that holds the prior and these entries. It has no rows of its own."""
    sparse, fixed, prior = model.sparse_size, model.size - model.sparse_size, model.prior_entries()
    rows, columns = np.divmod(keys[keys < sparse * model.size], model.size)
    slots, dense = np.zeros((0, 0)), np.zeros((0, padded(fixed)))
    no_rows = GroupedDesign(DesignMatrix(slots.astype(np.uint32), slots, dense, np.zeros(0), sparse, fixed))
    return Pattern(Entries(np.r_[prior.rows, rows], np.r_[prior.columns, columns]), [no_rows], like)

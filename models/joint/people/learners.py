"""Curves and interactions, from two learners whose predictions become covariates.

This is stacking (Wolpert 1992; Bhatt et al. 2017). A surveyed unit is given the prediction that the other
units make of it. Each prediction's linear part is taken off, so the model's slopes keep their meaning.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....labels import label_codes
from ...data.units import EAST, NORTH
from ...forest.forest import Forest, grow_forest
from ..columns import DISTANCES, EXPECTED_LOGS, FOREST, KERNEL, NEIGHBOURS_LOGS, SURFACE
from ..regression import WINSORISED, least_squares
from .kernel_regression import KernelRegression, fit_kernel_regression

Array = np.ndarray
_MOST_LEVELS = 8  # of a group whose levels become inputs
_DIRECTIONS = np.array([[1, 0, 1, 1], [0, 1, 1, -1]])  # along which a tree may cut the map


@dataclass(frozen=True)
class Inputs:
    """Columns held within their surveyed range and standardised, then an indicator of each group's level."""

    names: list[str]
    lowest: Array
    highest: Array
    centres: Array
    scales: Array
    levels: dict[str, list[str]]

    @classmethod
    def of(cls, table: pd.DataFrame, names: list[str], groups: list[str]) -> "Inputs":
        values = table[names].to_numpy(dtype=float)
        binary = np.isin(values, (0, 1)).all(axis=0)
        scales = np.where(binary, 0.5, np.maximum(values.std(axis=0), 1e-3))
        levels = {name: sorted(label_codes(table[name])[1]) for name in groups}
        levels = {name: keys for name, keys in levels.items() if 1 < len(keys) <= _MOST_LEVELS}
        return cls(names, values.min(axis=0), values.max(axis=0), values.mean(axis=0), scales, levels)

    def per_building(self, log_sds: dict[str, float]) -> Array:
        """The (inputs, k) directions of log(covariate / buildings), for the covariates in `log_sds`."""
        axes = dict(zip(self.names, np.diag(self.scales), strict=True))
        logged = [name for name in log_sds if name in axes and EXPECTED_LOGS in axes]
        directions = np.zeros((len(axes) + sum(map(len, self.levels.values())), len(logged)))
        for at, name in enumerate(logged):
            directions[: len(axes), at] = log_sds[name] * axes[name] - axes[EXPECTED_LOGS]
        return directions

    def matrix(self, table: pd.DataFrame) -> Array:
        values = table[self.names].to_numpy(dtype=float).clip(self.lowest, self.highest)
        parts = [(values - self.centres) / self.scales]
        for name, levels in self.levels.items():
            codes, keys, _ = label_codes(table[name])
            parts.append(np.array([[key == level for level in levels] for key in keys])[codes])
        return np.column_stack(parts)


class TreeChoices(NamedTuple):
    placed: bool  # whether the trees use the coordinates
    log_sds: dict[str, float]  # of the logged covariates
    trend: float  # the share of a linear fit that is carried beyond the surveyed units


@dataclass(frozen=True)
class Learners:
    inputs: Inputs
    kernel: KernelRegression
    forest: Forest
    index: Array  # the weights of those sums of the inputs that are further inputs of the trees
    placed: bool  # whether the trees use coordinates
    linear_parts: Array  # (1 + inputs, 2): what is taken off each prediction

    def columns(self, table: pd.DataFrame) -> dict[str, Array]:
        matrix = self.inputs.matrix(table)
        of_forest = self.forest.predict(_tree_inputs(table, matrix, self.index, self.placed))
        return self.non_linear(matrix, np.column_stack([self.kernel.predict(matrix), of_forest]))

    def non_linear(self, matrix: Array, predictions: Array) -> dict[str, Array]:
        linear = self.linear_parts[0] + matrix[:, : len(self.linear_parts) - 1] @ self.linear_parts[1:]
        return dict(zip((KERNEL, FOREST), (predictions - linear).T, strict=True))


def _tree_inputs(table: pd.DataFrame, matrix: Array, index: Array, placed: bool) -> Array:
    places = table[[EAST, NORTH]].to_numpy() @ _DIRECTIONS if placed else matrix[:, :0]
    return np.column_stack([matrix, matrix @ index, places]).round(4)


def _metric(inputs: Inputs, matrix: Array) -> Array:
    """Differences between correlated covariates count for more, and the surroundings for less."""
    around = np.isin(inputs.names, [SURFACE, *DISTANCES, *NEIGHBOURS_LOGS])
    metric, own = np.eye(matrix.shape[1]), np.flatnonzero(~around)
    metric[np.flatnonzero(around)] /= 2
    if len(own):
        values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(matrix[:, own].T)))
        block = vectors / (np.maximum(values, 0) + 0.02) ** 0.25 @ vectors.T
        metric[np.ix_(own, own)] = block / np.sqrt((matrix[:, own] @ block).var(axis=0).mean() + 1e-9)
    return metric


def fit_learners(
    table: pd.DataFrame,
    inputs: Inputs,
    linear: int,
    response: Array,
    weights: Array,
    scale: Array,
    residuals: Array,
    trees: TreeChoices,
) -> tuple[Learners, dict[str, Array]]:
    """The learners, and their leave-one-out columns. The first `linear` inputs have slopes in the model.

    `scale` and `residuals` are those of a linear fit with Student t errors.
    """
    matrix = inputs.matrix(table)
    kernel, of_kernel = fit_kernel_regression(
        matrix, _metric(inputs, matrix), response, weights, scale, residuals
    )
    # A tree's leaf is a mean, so one outlier would spoil it.
    winsorised = of_kernel + (response - of_kernel).clip(-WINSORISED * scale, WINSORISED * scale)
    design = np.column_stack([np.ones(len(matrix)), matrix])
    penalties = np.r_[1e-9, np.full(matrix.shape[1], 3.0)]
    index = trees.trend * least_squares(design, winsorised, weights / scale**2, penalties)[1:]
    directions = np.column_stack([index, inputs.per_building(trees.log_sds)])
    # A tree cannot follow a slope beyond its rows, so the trees learn what the linear trend leaves.
    cuts, left = _tree_inputs(table, matrix, directions, trees.placed), winsorised - matrix @ index
    forest, of_forest = grow_forest(cuts, left, weights / scale)
    whole = np.column_stack([of_kernel, of_forest + matrix @ index])
    linear_parts = np.zeros((len(penalties), 2))
    linear_parts[: 1 + linear] = least_squares(design[:, : 1 + linear], whole, weights / scale**2, 1e-6)
    linear_parts[1:, 1] -= index
    learners = Learners(inputs, kernel, forest, directions, trees.placed, linear_parts)
    return learners, learners.non_linear(matrix, np.column_stack([of_kernel, of_forest]))

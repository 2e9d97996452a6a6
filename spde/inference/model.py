"""A latent Gaussian model, tied to its data (Rue, Martino and Chopin 2009).

    y_i | eta_i, theta ~ family        eta = A x + offset + u        x | theta ~ N(0, Q(theta)^-1)

The latent vector x holds the random terms' effects and then the fixed effects. Q is block diagonal, with
one block for each term. u is the unit effect, if there is one, and theta holds the hyperparameters.
"""

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ..arguments import require_numbers
from ..columns import numbers
from ..design.grouped import GroupedDesign
from ..design.matrix import DesignMatrix, padded
from ..design.pattern import Analysis, Entries, Pattern
from ..families import Family, Observations
from ..priors import ResponseScale
from ..terms import FixedTerm, Offset, Term, UnitEffect
from ..terms.fixed import refuse_collinear
from ..terms.fixed_effects import FixedEffects
from ..terms.matern import Field
from ..terms.term import Block, RandomTerm
from ..threads import background

Array = np.ndarray
_VAGUE = 1e-3


class IndexedBlock(NamedTuple):
    """A block, and where its unknowns, hyperparameters and precision lie among the model's."""

    block: Block
    latent: slice
    theta: slice
    values: slice
    entries: Entries


class ModelRows(NamedTuple):
    """A frame's design, and for each block the rows with a new group or outside its mesh."""

    design: DesignMatrix
    unknown: list[Array]


class Model:
    """The hyperparameters are the family's, then the unit effect's, then each block's."""

    def __init__(
        self,
        frame: pd.DataFrame,
        response: str,
        terms: Sequence[Term],
        family: Family,
        *,
        intercept: bool = True,
        fixed_precision: float | None = None,
    ) -> None:
        _check_terms(terms, intercept, fixed_precision)
        self.frame, self.family = frame, family
        self.observed, self.data = self._observe(response)
        self.fixed = FixedEffects([t for t in terms if isinstance(t, FixedTerm)], intercept, frame)
        self._offsets = [term.column for term in terms if isinstance(term, Offset)]
        dense, offset = self.fixed.matrix(frame), self._offset(frame)
        self.fixed.require_responses(frame, self.observed)
        if fixed_precision is None:
            self.fixed.centre(dense[:, self.observed])
            dense = self.fixed.centred(dense)
        slopes = self._least_squares(dense[:, self.observed], offset[self.observed], fixed_precision)

        own = family.hypers(self.scale, self.data)
        units = [self.scale.precision("unit_sd", t.prior, 0.6) for t in terms if isinstance(t, UnitEffect)]
        if units and family.expected_curvature:
            raise InputError(
                "Student's t noise already has an effect for each row. Leave the unit effect out."
            )
        self.has_dispersion, self.has_unit = bool(own), bool(units)
        self.hypers, self._family_hypers = [*own, *units], len(own)
        self.row_hypers = len(self.hypers)
        self.blocks: list[IndexedBlock] = []
        self.sparse_size = 0
        for term in terms:
            if isinstance(term, RandomTerm):
                self._place(term.block(frame, self.scale))
        self.size = self.sparse_size + len(slopes)
        self.start = np.concatenate([np.zeros(self.sparse_size), slopes])
        self.rows = self._rows(frame, dense, offset, "refuse")

    @cached_property
    def rows(self) -> ModelRows:
        """Made again if they were dropped to save memory."""
        return self.rows_of(self.frame)

    def _observe(self, response: str) -> tuple[Array, Observations]:
        """The positions of the rows that the likelihood involves, and the responses."""
        observed = rows_with_response(self.frame, response)
        rows = self.frame if len(observed) == len(self.frame) else self.frame.iloc[observed]
        return observed, self.family.observe(rows, response)

    def _least_squares(self, dense: Array, offset: Array, fixed_precision: float | None) -> Array:
        """Least squares on the link's scale, for starting values and the size of the default priors."""
        refuse_collinear(dense, self.fixed.names[: len(dense)])
        linked = self.family.linked(self.data) - offset
        slopes = np.linalg.solve(dense @ dense.T, dense @ linked)
        effect_size, resolution = 1.0, 1e-4
        if self.family.identity_link:
            size = float(np.abs(self.family.linked(self.data)).max()) or 1.0
            resolution = 1e-10 * size
            effect_size = float(linked.std()) if linked.std() > resolution else size
        least = 1e-8 * effect_size**2 if self.family.continuous else 1e-3  # Counts can be alike by chance.
        variance = max(float((linked - slopes @ dense).var()), least)
        self.scale = ResponseScale(effect_size, variance, resolution)
        if fixed_precision is None:
            largest = max(effect_size, float(np.abs(linked).mean())) if self.family.identity_link else 1.0
            self.fixed_precision = _VAGUE * np.minimum((dense**2).mean(axis=1), 1) / largest**2
        else:
            self.fixed_precision = np.full(len(slopes), fixed_precision)
        return slopes

    def _place(self, block: Block) -> None:
        if any(placed.block.name == block.name for placed in self.blocks):
            mend = "give one its own `name`" if isinstance(block, Field) else "use another column"
            raise InputError(f"Two terms are named {block.name!r}. Remove one, or {mend}.")
        filled = self.blocks[-1].values.stop if self.blocks else 0
        latent = slice(self.sparse_size, self.sparse_size + block.size)
        theta = slice(len(self.hypers), len(self.hypers) + len(block.hypers))
        values = slice(filled, filled + len(block.entries[0]))
        self.blocks.append(IndexedBlock(block, latent, theta, values, Entries(*block.entries)))
        self.hypers = [*self.hypers, *block.hypers]
        self.sparse_size += block.size

    def covering(self, frame: pd.DataFrame) -> "Model":
        """This model, or a copy whose terms also have unknowns for the frame's new times."""
        blocks = [placed.block.covering(frame) for placed in self.blocks]
        if all(block is placed.block for block, placed in zip(blocks, self.blocks, strict=True)):
            return self
        wider = copy.copy(self)
        vars(wider).pop("pattern", None)
        wider.hypers, wider.blocks, wider.sparse_size = self.hypers[: self.row_hypers], [], 0
        for block in blocks:
            wider._place(block)
        wider.start = np.concatenate([np.zeros(wider.sparse_size), self.start[self.sparse_size :]])
        wider.size, wider.rows = len(wider.start), wider.rows_of(self.frame)
        return wider

    def reported(self, thetas: Array) -> Array:
        """The hyperparameters, which lie along the last axis, on the scales on which they are reported."""
        values = np.empty_like(thetas)
        for at, hyper in enumerate(self.hypers):
            values[..., at] = hyper.reported(thetas[..., at])
        return values

    def dispersion(self, theta: Array) -> Any:
        """The log of the family's precision, shape or size; 0 if it has none, and an array if several."""
        if self._family_hypers > 1:
            return theta[: self._family_hypers]
        return float(theta[0]) if self.has_dispersion else 0.0

    def _offset(self, frame: pd.DataFrame) -> Array:
        return sum((numbers(frame, name) for name in self._offsets), np.zeros(len(frame)))

    def rows_of(self, frame: pd.DataFrame, outside: str = "refuse") -> ModelRows:
        if outside not in ("refuse", "prior"):
            raise InputError(f"`outside` is {outside!r}. Use 'refuse' or 'prior'.")
        return self._rows(frame, self.fixed.matrix(frame), self._offset(frame), outside)

    def _rows(self, frame: pd.DataFrame, dense: Array, offset: Array, outside: str) -> ModelRows:
        index, weight, unknown = [np.zeros((len(frame), 0), np.uint32)], [np.zeros((len(frame), 0))], []
        for placed in self.blocks:
            loadings = placed.block.loadings(frame)
            if outside == "refuse" and isinstance(placed.block, Field) and loadings.unknown.any():
                raise InputError(
                    f"{loadings.unknown.sum():,} of {len(frame):,} points lie outside the mesh "
                    f"({name_rows(frame.index[loadings.unknown])}). Check their coordinates and their CRS, "
                    "or fit again with a mesh that holds them. To predict them with a field drawn from its "
                    "prior, set `outside` to 'prior'."
                )
            index.append((loadings.columns + placed.latent.start).astype(np.uint32))
            weight.append(loadings.weight)
            unknown.append(loadings.unknown)
        wide = np.zeros((len(frame), padded(len(dense))))
        wide[:, : len(dense)] = dense.T
        design = DesignMatrix(np.hstack(index), np.hstack(weight), wide, offset, self.sparse_size, len(dense))
        return ModelRows(design, unknown)

    def _prior_entries(self) -> Entries:
        none = [np.zeros(0, np.int64)]
        rows = np.concatenate(none + [each.entries.rows + each.latent.start for each in self.blocks])
        columns = np.concatenate(none + [each.entries.columns + each.latent.start for each in self.blocks])
        return Entries(rows, columns)

    def pattern_with(self, target: GroupedDesign | None, like: Analysis | None = None) -> Pattern:
        """The pattern of the observed rows, and of the rows whose variances are wanted."""
        with background(pays=like is None and bool(self.blocks)) as start:
            prepared = start(lambda: [placed.block.prepare() for placed in self.blocks])
            observed = GroupedDesign(self.rows.design, self.observed)
            designs = [observed] if target is None else [observed, target]
            pattern = Pattern(self._prior_entries(), designs, like)
            prepared()
        return pattern

    @cached_property
    def unobserved(self) -> Array:
        return np.delete(np.arange(len(self.frame)), self.observed)

    @cached_property
    def pattern(self) -> Pattern:
        return self.pattern_with(GroupedDesign(self.rows.design, self.unobserved))


def rows_with_response(frame: pd.DataFrame, response: str) -> Array:
    observed = np.flatnonzero(~np.isnan(numbers(frame, response, may_be_missing=True)))
    if not len(observed):
        raise InputError(f"Column {response!r} has no value in any row, so there is nothing to fit.")
    return observed


def _check_terms(terms: Sequence[Term], intercept: bool, fixed_precision: float | None) -> None:
    for term in terms:
        if not isinstance(term, Term):
            raise InputError(f"{term!r} is not a term. Use objects such as Fixed('x') or IID('region').")
    if sum(isinstance(term, UnitEffect) for term in terms) > 1:
        raise InputError("There is more than one unit effect, and only their sum could be learnt. Keep one.")
    if not intercept and all(isinstance(term, UnitEffect | Offset) for term in terms):
        raise InputError("The model has no effect to estimate. Keep the intercept, or add a term.")
    if fixed_precision is None:
        return
    require_numbers("the fit", fixed_precision=fixed_precision)
    if not 0 < fixed_precision < math.inf:
        raise InputError(f"`fixed_precision` is {fixed_precision}. Give a number above 0, such as 0.001.")

"""A latent Gaussian model, tied to its data (Rue, Martino and Chopin 2009).

    y_i | eta_i, theta ~ family        eta = A x + offset + u        x | theta ~ N(0, Q(theta)^-1)

The latent vector x holds the random terms' effects and then the fixed effects. Q is block diagonal, with
one block for each term. u is the unit effect, if there is one, and theta holds the hyperparameters.
"""

import copy
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ..arguments import require_numbers
from ..columns import numbers
from ..design.grouped import GroupedDesign
from ..design.matrix import DesignMatrix, padded
from ..design.pattern import Analysis, Pattern
from ..families import Family, Observations
from ..priors import ResponseScale
from ..terms import FixedTerm, Offset, Term, UnitEffect
from ..terms.fixed import refuse_collinear
from ..terms.fixed_effects import FixedEffects
from ..terms.matern import Field
from ..terms.term import Block, RandomTerm
from ..threads import background
from .latent import LatentModel, PrecisionRatio

Array = np.ndarray
_VAGUE = 1e-3


class ModelRows(NamedTuple):
    """A frame's design, and for each block the rows with a new group or outside its mesh."""

    design: DesignMatrix
    unknown: list[Array]


class Model(LatentModel):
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
        self.frame, self.family, self.families = frame, family, [family]
        self.observed, self.data = self._observe(response)
        self.fixed = FixedEffects([t for t in terms if isinstance(t, FixedTerm)], intercept, frame)
        self._offsets = [term.column for term in terms if isinstance(term, Offset)]
        dense, offset = self.fixed.matrix(frame), self._offset(frame)
        self.fixed.require_responses(frame, self.observed)
        if fixed_precision is None:
            self.fixed.centre(dense[:, self.observed])
            dense = self.fixed.centred(dense)
        seen = slice(None) if len(self.observed) == len(frame) else self.observed  # A slice copies nothing.
        slopes = self._least_squares(dense[:, seen], offset[seen], fixed_precision)

        own = family.hypers(self.scale, self.data)
        units = [self.scale.precision("unit_sd", t.prior, 0.6) for t in terms if isinstance(t, UnitEffect)]
        if units and family.expected_curvature:
            raise InputError(
                "Student's t noise already has an effect for each row. Leave the unit effect out."
            )
        self.has_dispersion, self.has_unit = bool(own), bool(units)
        super().__init__([*own, *units], self._blocks_of(terms))
        self._family_hypers, self.ridges = len(own), (0,) if units and len(own) == 1 else ()
        self.size = self.sparse_size + len(slopes)
        self.start = np.concatenate([np.zeros(self.sparse_size), slopes])
        self.rows = self._rows(frame, dense, offset, "refuse")

    @cached_property
    def rows(self) -> ModelRows:
        """Made again if they were dropped to save memory."""
        return self.rows_of(self.frame)

    def _blocks_of(self, terms: Sequence[Term]) -> Iterable[tuple[str, Block]]:
        blocks = (term.block(self.frame, self.scale) for term in terms if isinstance(term, RandomTerm))
        return ((block.name, block) for block in blocks)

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

    def covering(self, frame: pd.DataFrame) -> "Model":
        """This model, or a copy whose terms also have unknowns for the frame's new times."""
        blocks = [(placed.name, placed.block.covering(frame)) for placed in self.blocks]
        if all(block is placed.block for (_, block), placed in zip(blocks, self.blocks, strict=True)):
            return self
        return self.with_blocks(blocks)

    def with_blocks(self, blocks: Iterable[tuple[str, Block]]) -> Self:
        """A copy with these random terms in place of its own."""
        other = copy.copy(self)
        vars(other).pop("pattern", None)
        other._place_blocks(blocks)
        other.start = np.concatenate([np.zeros(other.sparse_size), self.start[self.sparse_size :]])
        other.size, other.rows = len(other.start), other.rows_of(self.frame)
        return other

    def precision_ratios(self) -> list[PrecisionRatio]:
        terms, rows = (
            self.blocks if self.has_dispersion and self.family.continuous else [],
            self.data.size.sum(),
        )
        return [PrecisionRatio(0, each.theta.stop - 1, rows, each.block.typical_multiplier) for each in terms]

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

    def pattern_with(self, target: GroupedDesign | None, like: Analysis | None = None) -> Pattern:
        """The pattern of the observed rows, and of the rows whose variances are wanted."""
        with background(pays=like is None and bool(self.blocks)) as start:
            prepared = start(lambda: [placed.block.prepare() for placed in self.blocks])
            observed = GroupedDesign(self.rows.design, self.observed)
            designs = [observed] if target is None else [observed, target]
            pattern = Pattern(self.prior_entries(), designs, like)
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

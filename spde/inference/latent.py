"""The latent vector and the hyperparameters of a model, whether it has one response or several."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..design.pattern import Entries
from ..families import Family
from ..priors import Hyper
from ..terms.matern import Field
from ..terms.term import Block

Array = np.ndarray


class IndexedBlock(NamedTuple):
    """A block, its name in a model, and where its unknowns, hyperparameters and precision lie there."""

    block: Block
    name: str
    latent: slice
    theta: slice
    values: slice
    entries: Entries


class PrecisionRatio(NamedTuple):
    """The places in theta of a family's log precision, and of that of a term in its predictor."""

    noise: int
    term: int
    rows: float  # the sum of the rows' weights
    multiplier: float  # the typical size of what multiplies the term


class LatentModel(ABC):
    """x holds each block's effects and then the fixed effects. theta starts with those of the rows."""

    families: list[Family]
    size: int
    start: Array
    fixed_precision: Array
    has_unit = False  # whether it is one response with a unit effect
    ridges: tuple[int, ...] = ()  # the place in theta of each dispersion that a unit effect's follows
    scales: tuple[tuple[int, ...], ...] = ()  # for each copied term, the places of its learnt scales

    def __init__(self, of_rows: list[Hyper], blocks: Iterable[tuple[str, Block]]) -> None:
        self.hypers, self.row_hypers = of_rows, len(of_rows)
        self._place_blocks(blocks)

    @abstractmethod
    def precision_ratios(self) -> list[PrecisionRatio]:
        """The ratios that can grow until rounding errors swamp the density."""

    def _place_blocks(self, blocks: Iterable[tuple[str, Block]]) -> None:
        self.blocks: list[IndexedBlock] = []
        self.hypers, self.sparse_size, filled = self.hypers[: self.row_hypers], 0, 0
        for name, block in blocks:
            if any(placed.name == name for placed in self.blocks):
                mend = "give one its own `name`" if isinstance(block, Field) else "use another column"
                raise InputError(f"Two terms are named {name!r}. Remove one, or {mend}.")
            latent = slice(self.sparse_size, self.sparse_size + block.size)
            theta = slice(len(self.hypers), len(self.hypers) + len(block.hypers))
            values = slice(filled, filled + len(block.entries[0]))
            self.blocks.append(IndexedBlock(block, name, latent, theta, values, Entries(*block.entries)))
            self.hypers += [
                replace(h, name=h.name.replace(str(block.name), str(name), 1)) for h in block.hypers
            ]
            self.sparse_size, filled = latent.stop, values.stop

    def reported(self, thetas: Array) -> Array:
        """The hyperparameters, which lie along the last axis, on the scales on which they are reported."""
        values = np.empty_like(thetas)
        for at, hyper in enumerate(self.hypers):
            values[..., at] = hyper.reported(thetas[..., at])
        return values

    def prior_entries(self) -> Entries:
        none = [np.zeros(0, np.int64)]
        rows = np.concatenate(none + [each.entries.rows + each.latent.start for each in self.blocks])
        columns = np.concatenate(none + [each.entries.columns + each.latent.start for each in self.blocks])
        return Entries(rows, columns)

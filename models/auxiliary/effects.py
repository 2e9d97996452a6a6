"""Linear effects whose hyperparameters are given, as sparse matrices that several responses can share."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...spde.linalg import Factor, analyse
from ...spde.mesh import Mesh
from ..frames import frame_from_state, frame_state
from ..step import TERMS_KEYS, Step, Terms

Array = np.ndarray


def factorised(precision: sp.sparray) -> Factor:
    lower = sp.tril(precision).tocoo()
    return analyse(lower.row, lower.col, precision.shape[0]).factorise(lower.data)


class Effects:
    """x ~ N(0, Q^-1), with an effect for each group of `frame`. `hypers` are as `Step.hypers` gives them."""

    def __init__(
        self, terms: Terms, frame: pd.DataFrame, mesh: Mesh | None, hypers: dict[str, float]
    ) -> None:
        self._terms, self._frame, self.hypers = terms, frame[terms.columns()], hypers
        self._step = Step.of(terms, frame, np.zeros(len(frame)), mesh, np.ones(len(frame)))
        self.model = self._step.model
        self._theta = np.array([hypers.get(hyper.name, hyper.start) for hyper in self.model.hypers])

    @property
    def size(self) -> int:
        return self.model.size

    @cached_property
    def precision(self) -> sp.csr_array:
        blocks = [
            placed.entries.matrix(placed.block.precision_values(self._theta[placed.theta]))
            for placed in self.model.blocks
        ]
        return sp.csr_array(sp.block_diag([*blocks, sp.diags_array(self.model.fixed_precision)]))

    def matrix(self, table: pd.DataFrame) -> sp.csr_array:
        """A group that the fit did not have, or a place outside the mesh, gets no effect."""
        design = self.model.rows_of(self._step.bounded(table), "prior").design
        starts = design.index.shape[1] * np.arange(len(table) + 1)
        entries = design.weight.ravel(), design.index.ravel().astype(np.int64), starts
        random = sp.csr_array(entries, shape=(len(table), design.sparse_size))
        return sp.hstack([random, sp.csr_array(design.dense[:, : design.dense_size])], format="csr")

    def unknown(self, table: pd.DataFrame) -> Iterator[tuple[Array, list[str], float]]:
        """For each term, the rows that have no effect in it, their groups' keys, and the term's sd."""
        for placed in self.model.blocks:
            if len(rows := np.flatnonzero(placed.block.loadings(table).unknown)):
                theta = self._theta[placed.theta]
                keys = placed.block.unknown_keys(table.iloc[rows], theta)
                yield rows, [f"{placed.block.name} {key}" for key in keys], float(np.exp(-theta[-1] / 2))

    def state(self) -> dict[str, Any]:
        frame = frame_state(self._frame)
        return {"terms": TERMS_KEYS.write(self._terms), "frame": frame, "hypers": self.hypers}

    @classmethod
    def from_state(cls, state: dict[str, Any], mesh: Mesh | None) -> "Effects":
        return cls(TERMS_KEYS.read(state["terms"]), frame_from_state(state["frame"]), mesh, state["hypers"])

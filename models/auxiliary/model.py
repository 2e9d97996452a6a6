"""The fitted second stage.

    log people = what the model of head counts predicts + a correction,     log E(proxy) = log people + bias.

The correction and each proxy's bias are linear effects. One vector holds them, with the correction first.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...spde.inference.check import Finding
from ...spde.mesh import Mesh
from ..data.auxiliary import LISTED, LISTED_SHARE, proxy_column
from ..data.units import PEOPLE, TIME
from ..frames import frame_from_state, frame_state
from ..saved_keys import SavedKeys
from .counts import Counts, ListedCounts, ProxyCounts
from .effects import Effects

Array = np.ndarray
SIZE = "(log plug-in)"
HEAD_COUNT = -1


class Equations(NamedTuple):
    """The normal approximation: one equation for each count that the effects were learnt from."""

    rows: Array  # of the fitted table
    sources: Array  # the count's place among the `noises`, or `HEAD_COUNT`
    weights: Array
    sds: Array  # of the unit's log people; 0 where they are known
    noise_sds: Array


@dataclass
class Auxiliary:
    correction: Effects
    biases: dict[str, Effects]  # by proxy
    noises: dict[str, Array]  # `Counts.noise` of each column of counts, with the listed people first
    size_centre: float  # of log plug-in estimates
    time: float | None  # With times, the correction is of this one alone.
    equations: Equations
    mean: Array
    # The rows of the fit's tables of parameters and of effects.
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: list[Finding] = field(default_factory=list)  # They are saved with the fit's other checks.

    @property
    def parts(self) -> dict[str, slice]:
        """Where the bias of each proxy's column lies in the vector."""
        ends = np.cumsum([self.correction.size, *(bias.size for bias in self.biases.values())])
        return {proxy_column(name): slice(*ends[at : at + 2]) for at, name in enumerate(self.biases)}

    @property
    def prior_precision(self) -> sp.csr_array:
        blocks = [each.precision for each in (self.correction, *self.biases.values())]
        return sp.csr_array(sp.block_diag(blocks))

    def _placed(self, matrix: sp.csr_array, first: int) -> sp.csr_array:
        entries = matrix.data, matrix.indices + first, matrix.indptr
        return sp.csr_array(entries, shape=(matrix.shape[0], len(self.mean)))

    def correction_matrix(self, table: pd.DataFrame, plug_in: Array) -> sp.csr_array:
        """`plug_in` is that of the model of head counts."""
        matrix = self.correction.matrix(with_sizes(table, plug_in, self.size_centre))
        if self.time is not None:
            matrix = sp.csr_array(matrix.multiply((table[TIME] == self.time).to_numpy()[:, None]))
        return self._placed(matrix, 0)

    def bias_matrices(self, table: pd.DataFrame) -> list[sp.csr_array]:
        """One for each of the `noises`. Listed people have no bias."""
        proxies = zip(self.biases.values(), self.parts.values(), strict=True)
        listed = [sp.csr_array((len(table), len(self.mean)))] * (LISTED in self.noises)
        return listed + [self._placed(bias.matrix(table), part.start) for bias, part in proxies]

    def counts(self, table: pd.DataFrame, biases: list[sp.csr_array], typical: Array) -> list[Counts]:
        return [
            ListedCounts(table[name].to_numpy(), table[LISTED_SHARE].to_numpy(), noise)
            if name == LISTED
            else ProxyCounts(table[name].to_numpy(), np.exp(bias @ self.mean), noise, typical)
            for (name, noise), bias in zip(self.noises.items(), biases, strict=True)
        ]

    def design(self, table: pd.DataFrame, plug_in: Array) -> sp.csr_array:
        """Of the `equations`, from the fitted table. Beside a head count, a proxy tells of its bias alone."""
        rows, sources = self.equations.rows, self.equations.sources
        table = table.iloc[rows]
        corrected = (sources == HEAD_COUNT) | table[PEOPLE].isna().to_numpy()
        design = self.correction_matrix(table, plug_in[rows]).multiply(corrected[:, None])
        for source, bias in enumerate(self.bias_matrices(table)):
            design = design + bias.multiply((sources == source)[:, None])
        return sp.csr_array(design)

    def precision(self, design: sp.csr_array) -> sp.csr_array:
        return self.prior_precision + design.T @ design.multiply(self.equations.weights[:, None])

    def state(self) -> dict[str, Any]:
        return {
            "correction": self.correction.state(),
            "biases": [[name, bias.state()] for name, bias in self.biases.items()],
            "noises": list(self.noises.items()),
            "size_centre": self.size_centre,
            "time": self.time,
            "equations": _EQUATIONS.write(self.equations),
            "mean": self.mean,
            "parameters": frame_state(self.parameters),
            "effects": frame_state(self.effects),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], mesh: Mesh | None) -> "Auxiliary":
        return cls(
            Effects.from_state(state["correction"], mesh),
            {name: Effects.from_state(bias, mesh) for name, bias in state["biases"]},
            dict(state["noises"]),
            state["size_centre"],
            state["time"],
            _EQUATIONS.read(state["equations"]),
            state["mean"],
            frame_from_state(state["parameters"]),
            frame_from_state(state["effects"]),
        )


def with_sizes(table: pd.DataFrame, plug_in: Array, centre: float) -> pd.DataFrame:
    return table.assign(**{SIZE: np.log1p(np.nan_to_num(plug_in)) - centre})


_EQUATIONS = SavedKeys(Equations, "rows", "sources", "weights", "sds", "noise_sds")

"""Independent effects of groups, and of single rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...labels import combinations
from ..columns import column, labels
from ..priors import PrecisionPrior, ResponseScale
from .term import Array, Block, Loadings, Precision, RandomTerm, direct_loadings, scaled_precision


@dataclass(frozen=True, kw_only=True)
class UnitEffect:
    """An independent effect for each row: u_i ~ N(0, sigma^2). In a formula it is ``unit()``.

    The hyperparameter `unit_sd` is sigma. The model is that of `IID` with one group for each row, but the
    u_i are eliminated row by row, so they add nothing to the sparse matrix.

    Parameters
    ----------
    prior : PCSd or GammaPrecision, optional
        The prior of sigma. The default is ``PCSd(1, 0.05)``, with the response's sd in place of 1 if
        the family is Gaussian.

    References
    ----------
    Rue, Martino and Chopin (2009). Approximate Bayesian inference for latent Gaussian models by using
        integrated nested Laplace approximations. JRSS B 71, 319-392.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> data = pd.DataFrame({"y": random.poisson(np.exp(random.normal(4, 0.5, 2000)))})
    >>> result = spde.fit("y", data, family="poisson", terms=[spde.UnitEffect()])
    >>> result.hyperparameters["mean"].round(1).to_dict()
    {'unit_sd': 0.5}
    """

    prior: PrecisionPrior | None = None


class IID(RandomTerm):
    """An independent effect for each group: u_g ~ N(0, sigma^2). In a formula it is ``iid(g)``.

    The precision is Q = I / sigma^2. The hyperparameter sigma is named after the column, as in `region_sd`.

    Parameters
    ----------
    column : str
        The labels of the groups.
    *nested : str
        Further columns of labels. Each combination of labels is then one group.
    prior : PCSd or GammaPrecision, optional
        The prior of sigma. The default is ``PCSd(1, 0.05)``, with the response's sd in place of 1 if
        the family is Gaussian.

    References
    ----------
    Rue and Held (2005). Gaussian Markov Random Fields: Theory and Applications.

    Examples
    --------
    >>> data = pd.DataFrame({"region": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
    >>> spde.fit("y", data, terms=[spde.IID("region")]).effects("region")["mean"].round().abs().tolist()
    [1.0, 0.0, 1.0]
    """

    def __init__(self, column: str, *nested: str, prior: PrecisionPrior | None = None) -> None:
        self.columns, self.prior = (column, *nested), prior

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        return _Independent(self, frame, scale)

    def column_names(self) -> tuple[str, ...]:
        return self.columns


class Groups(Block):
    """A block whose first unknowns are an effect for each group. Rows of other groups are unknown."""

    _columns: tuple[str, ...]
    _numbers: dict[str, int]  # of each group, by its key
    _levels: pd.DataFrame

    def _read(self, frame: pd.DataFrame) -> tuple[Array, list[str], Array]:
        """Each row's group, and each group's key and first row."""
        read = [labels(frame, name) for name in self._columns]
        groups, first_rows = combinations(read)
        joined = ["\t".join(keys[codes[row]] for codes, keys, _ in read) for row in first_rows]
        return groups, joined, first_rows

    def loadings(self, frame: pd.DataFrame) -> Loadings:
        groups, keys, _ = self._read(frame)
        index = np.array([self._numbers.get(key, -1) for key in keys], dtype=np.int64)[groups, None]
        return Loadings(np.maximum(index, 0), (index >= 0).astype(np.float64), index[:, 0] < 0)

    def levels(self) -> pd.DataFrame:
        return self._levels

    def level_loadings(self) -> Loadings:
        return direct_loadings(len(self._levels))

    def unknown_keys(self, frame: pd.DataFrame, theta: Array) -> list[str]:
        groups, keys, _ = self._read(frame)
        return [keys[group] for group in groups]


class _Independent(Groups):
    def __init__(self, term: IID, frame: pd.DataFrame, scale: ResponseScale) -> None:
        self._columns, self.name = term.columns, term.block_name()
        _, keys, first_rows = self._read(frame)
        order = sorted(range(len(keys)), key=keys.__getitem__)
        self._numbers = {keys[level]: number for number, level in enumerate(order)}
        firsts = {name: column(frame, name).iloc[first_rows[order]] for name in self._columns}
        self._levels = pd.DataFrame({name: first.reset_index(drop=True) for name, first in firsts.items()})
        self.size = len(keys)
        self.entries = np.arange(self.size), np.arange(self.size)
        self.hypers = [scale.precision(f"{self.name}_sd", term.prior, 0.03)]

    def precision(self, theta: Array) -> Precision:
        return scaled_precision(np.ones(self.size), self.size, theta[0])

"""An effect for each area, part of which is shared with its neighbours."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.special import expit

from ...errors import InputError, name_some
from ...labels import natural_order
from ..columns import labels
from ..linalg import analyse
from ..neighbours import adjacency, read_neighbours
from ..priors import Beta, PrecisionPrior, ResponseScale, bounded
from .iid import Groups
from .term import Array, Block, Precision, PrecisionDerivative, RandomTerm


@dataclass(frozen=True, eq=False)
class BYM2(RandomTerm):
    """The Besag-York-Mollié effect of areas, in the form of Riebler and others.

    The effect is b = sigma (sqrt(1 - phi) v + sqrt(phi) u). The v_i are independent standard normals. u is an
    intrinsic conditional autoregression: its log density is -c/2 times the sum of (u_i - u_j)^2 over pairs of
    neighbours. In each connected part of the map u sums to zero, and c makes the geometric mean of its
    variances 1. In an area with no neighbours u_i is standard normal. The hyperparameters sigma and phi are
    named after the column, as in `area_sd` and `area_mixing`.

    Parameters
    ----------
    column : str
        The labels of the areas. One that `neighbours` does not name has no neighbours.
    neighbours : sequence of pairs of labels, DataFrame of two columns, or GeoDataFrame
        The pairs of neighbours, in either order. A GeoDataFrame has polygons and their labels in `column`;
        those that share any point are neighbours. Areas with no rows of data get an effect too.
    prior : PCSd or GammaPrecision, optional
        The prior of sigma. The default is ``PCSd(1, 0.05)``, with the response's sd in place of 1 if
        the family is Gaussian.
    mixing_prior : Beta, optional
        The prior of phi. The default is uniform.

    References
    ----------
    Riebler, Sørbye, Simpson and Rue (2016). An intuitive Bayesian spatial model for disease mapping that
        accounts for scaling. Statistical Methods in Medical Research 25, 1145-1165.
    Freni-Sterrantino, Ventrucci and Rue (2018). A note on intrinsic conditional autoregressive models for
        disconnected graphs. Spatial and Spatio-temporal Epidemiology 26, 25-34.

    Examples
    --------
    >>> data = pd.DataFrame({"area": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
    >>> term = spde.BYM2("area", neighbours=[("a", "b"), ("b", "c"), ("c", "d")])
    >>> spde.fit("y", data, terms=[term]).effects("area")["area"].tolist()
    ['a', 'b', 'c', 'd']
    """

    column: str
    _: KW_ONLY
    neighbours: Any = field(repr=False)
    prior: PrecisionPrior | None = None
    mixing_prior: Beta | None = None

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        return _Areas(self, frame, scale)


def _flows(links: sp.csr_array, part: Array) -> sp.csr_array:
    """A sparse basis B of u: +1 and -1 at the ends of each edge of a spanning forest, and 1 at islands."""
    size = len(part)
    roots = np.unique(part, return_index=True)[1]
    # One more node, joined to an area of each part, lets one search span them all.
    joined = sp.csr_array((np.ones(len(roots)), (np.zeros_like(roots), roots)), shape=(1, size))
    graph = sp.block_array([[links, joined.T], [joined, None]], format="csr")
    parent = breadth_first_order(graph, size)[1][:size]
    children = np.flatnonzero(parent != size)
    identity = sp.eye_array(size, format="csc")
    islands = np.flatnonzero(links.sum(axis=1) == 0)
    return sp.hstack(
        [identity[:, children] - identity[:, parent[children]], identity[:, islands]], format="csr"
    )


class _Areas(Groups):
    """The unknowns are b, and z such that B z is the shared part of b. theta is (logit phi, log 1 / sigma^2).

    b - B z and z are independent, with the precisions I / (sigma^2 (1 - phi)) and B'R B / (sigma^2 phi),
    where R is the scaled precision of u. B z sums to zero by construction, so no constraint is needed.
    """

    def __init__(self, term: BYM2, frame: pd.DataFrame, scale: ResponseScale) -> None:
        self._columns, self.name = (term.column,), term.column
        links = self._read_graph(term, frame)
        self._count, degree = links.shape[0], links.sum(axis=1)
        part = connected_components(links, directed=False)[1]
        basis = self._basis = _flows(links, part)
        self._rank = basis.shape[1]
        self.size = self._count + self._rank
        structure = sp.diags_array(np.maximum(degree, 1)) - links
        # Absolute values keep the entries that would cancel.
        inner = sp.tril(abs(basis).T @ abs(structure) @ abs(basis)).tocoo()
        rows, columns = inner.row.astype(np.int64), inner.col.astype(np.int64)
        cholesky = analyse(rows, columns, self._rank)

        def entries_of(matrix: sp.sparray) -> Array:
            return sp.csr_array(basis.T @ matrix @ basis)[rows, columns]

        inverse = cholesky.factorise(entries_of(structure)).selected_inverse()
        doubled = sp.csr_array((inverse * np.where(rows == columns, 1, 2), (rows, columns)))
        variances = (basis @ doubled).multiply(basis).sum(axis=1)
        scaling = np.exp(np.bincount(part, np.log(variances)) / np.bincount(part))[part]
        shared = entries_of(sp.diags_array(scaling) @ structure)
        self._log_determinant = cholesky.factorise(shared).log_determinant

        cross, own = basis.tocoo(), np.arange(self._count)
        self.entries = (
            np.r_[own, self._count + cross.col, self._count + rows],
            np.r_[own, cross.row, self._count + columns],
        )
        self._independent = np.r_[np.ones(self._count), -cross.data, entries_of(sp.eye_array(self._count))]
        self._shared = np.r_[np.zeros(self._count + cross.nnz), shared]
        self.hypers = [
            bounded(f"{self.name}_mixing", term.mixing_prior, (0, 1), start=0.5),
            scale.precision(f"{self.name}_sd", term.prior, 0.2),
        ]

    def _read_graph(self, term: BYM2, frame: pd.DataFrame) -> sp.csr_array:
        graph = read_neighbours(term.neighbours, self.name)
        codes, keys, spellings = labels(frame, self.name)
        spelled = dict(zip(graph.keys, graph.spellings, strict=True))
        given = frame[self.name].iloc[np.unique(codes, return_index=True)[1]]
        spelled |= dict(zip(keys, given, strict=True))
        ordered = sorted(spelled, key=natural_order)
        self._numbers = {key: number for number, key in enumerate(ordered)}
        self._levels = pd.DataFrame({self.name: pd.Series([spelled[key] for key in ordered])})
        if pd.api.types.is_numeric_dtype(given) and all(key.isdecimal() for key in graph.keys):
            self._levels[self.name] = pd.to_numeric(self._levels[self.name])
        links = adjacency(
            np.array([self._numbers[key] for key in graph.keys], int)[graph.pairs], len(ordered)
        )
        if not links[[self._numbers[key] for key in keys]].nnz:
            raise InputError(
                f"No area in column {self.name!r} has a neighbour. The data have {name_some(spellings, 3)}, "
                f"and the neighbours have {name_some(graph.spellings, 3) or 'nothing'}. Use the same "
                f"labels in both, and polygons that touch; or use iid({self.name})."
            )
        return links

    def precision(self, theta: Array) -> Precision:
        mixing, rest, precision = float(expit(theta[0])), float(expit(-theta[0])), math.exp(theta[1])
        independent, shared = precision / rest * self._independent, precision / mixing * self._shared
        values, count, rank = independent + shared, self._count, self._rank

        def derivatives(latent: Array) -> list[PrecisionDerivative]:
            effect, flows = latent[:count], latent[count:]
            by_mixing = PrecisionDerivative(
                mixing * independent - rest * shared,
                count * mixing - rank * rest,
                np.r_[mixing * effect - self._basis @ flows, -rest * flows],
            )
            return [by_mixing, PrecisionDerivative(values, self.size, latent)]

        log_determinant = self.size * theta[1] - count * math.log(rest) - rank * math.log(mixing)
        return Precision(values, log_determinant + self._log_determinant, derivatives)

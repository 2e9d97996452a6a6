"""Smooth and time effects: random walks of the first and second order."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...errors import InputError
from ..arguments import require_numbers
from ..columns import numbers, refuse
from ..priors import PrecisionPrior, ResponseScale
from .term import Array, Block, Loadings, Precision, RandomTerm, scaled_precision

_DEFAULT_KNOTS = 25
_MOST_KNOTS = {1: 2000, 2: 300}  # Longer walks are too ill-conditioned to factorise.


@dataclass(frozen=True)
class RandomWalk(RandomTerm):
    """A smooth effect of a covariate or of time. In a formula it is ``rw1(t)`` or ``rw2(t)``.

    The effect f has a value at each of some evenly spaced knots, sums to zero over them, and is linear
    between them. Its first or second differences D f are independent normals, so Q = c D'D / sigma^2. The
    constant c makes the geometric mean of the marginal variances equal to sigma^2, whatever the number of
    knots. The hyperparameter sigma is named after the column, as in `year_sd`.

    Parameters
    ----------
    column : str
        The covariate.
    order : {1, 2}, default 2
        The order of the differences. Order 2 is smoother, and does not shrink a straight line.
    knots : int, optional
        The number of knots. By default whole numbers get a knot each, and other values get 25.
    prior : PCSd or GammaPrecision, optional
        The prior of sigma. The default is ``PCSd(1, 0.05)``, with the response's sd in place of 1 if
        the family is Gaussian.

    References
    ----------
    Rue and Held (2005). Gaussian Markov Random Fields: Theory and Applications.
    Sørbye and Rue (2014). Scaling intrinsic Gaussian Markov random field priors in spatial modelling.
        Spatial Statistics 8, 39-51.

    Examples
    --------
    >>> data = pd.DataFrame({"year": range(2000, 2010), "y": [0, 3, 5, 6, 7, 6, 5, 3, 1, -2]})
    >>> curve = spde.fit("y", data, terms=[spde.RandomWalk("year")]).effects("year")
    >>> int(curve.set_index("year")["mean"].idxmax())
    2004
    """

    column: str
    _: KW_ONLY
    order: int = 2
    knots: int | None = None
    prior: PrecisionPrior | None = None

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        require_numbers("a random walk", order=self.order, knots=0 if self.knots is None else self.knots)
        if self.order not in _MOST_KNOTS:
            raise InputError(f"A random walk has order 1 or 2, not {self.order!r}.")
        values, most = numbers(frame, self.column), _MOST_KNOTS[self.order]
        low, high = values.min(), values.max()
        whole = (values == np.floor(values)).all() and high - low < most
        count = self.knots or (int(high - low) + 1 if whole else _DEFAULT_KNOTS)
        if len(np.unique(values)) <= self.order or not self.order < count <= most:
            raise InputError(
                f"A walk of order {self.order} on {self.column!r} needs more than {self.order} distinct "
                f"values, and {self.order + 1} to {most} knots. Change `knots`, or use a fixed effect."
            )
        return _Walk(self, np.linspace(low, high, int(count)), scale)


def _differences(count: int, order: int) -> sp.csr_array:
    return sp.csr_array(np.diff(np.eye(count), order, axis=0))


class _Walk(Block):
    """The unknowns are the walk's running sums, the last left out: it then sums to zero by construction."""

    def __init__(self, term: RandomWalk, knots: Array, scale: ResponseScale) -> None:
        self.name, self._knots, self.size = term.column, knots, len(knots) - 1
        self._rank = len(knots) - term.order
        steps = _differences(len(knots), term.order)
        variances = (np.linalg.pinv(steps.toarray()) ** 2).sum(axis=1)
        on_sums = steps @ _differences(len(knots), 1).T
        lower = sp.tril(on_sums.T @ on_sums).tocoo()
        self.entries = lower.row, lower.col
        self._structure = lower.data * np.exp(np.log(variances).mean())
        self.hypers = [scale.precision(f"{self.name}_sd", term.prior, 0.1)]

    def precision(self, theta: Array) -> Precision:
        return scaled_precision(self._structure, self._rank, theta[0])

    def loadings(self, frame: pd.DataFrame) -> Loadings:
        values, low, high = numbers(frame, self.name), self._knots[0], self._knots[-1]
        mend = "To reach further, fit again with those rows included and their response empty."
        outside = (values < low) | (values > high)
        refuse(frame, self.name, outside, f"is outside the fitted {low:g} to {high:g}", mend)
        return self._interpolate((values - low) / (high - low) * self.size)

    def level_loadings(self) -> Loadings:
        return self._interpolate(np.arange(self.size + 1.0))

    def _interpolate(self, place: Array) -> Loadings:
        left = np.minimum(place.astype(np.int64), self.size - 1)
        past = place - left
        index = left[:, None] + np.array([-1, 0, 1])
        weight = np.column_stack([past - 1, 1 - 2 * past, past]) * ((index >= 0) & (index < self.size))
        return Loadings(index.clip(0, self.size - 1), weight, np.zeros(len(place), dtype=bool))

    def levels(self) -> pd.DataFrame:
        return pd.DataFrame({self.name: self._knots})

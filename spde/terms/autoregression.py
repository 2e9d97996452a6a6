"""A field that follows a stationary autoregression of the first order in time.

x_t = rho x_(t-1) + sqrt(1 - rho^2) w_t, where the w_t are independent fields with the precision S. So x_t
has the precision S at every time, and times g apart have the correlation r = rho^g. Only the times in use get
unknowns, since the process is still Markov without the others. Their precision T is tridiagonal: each gap
puts -r / (1 - r^2) off the diagonal, and adds r^2 / (1 - r^2) to the identity at both its ends. Then

    Q = T (x) S        log|Q| = m log|S| - n sum log(1 - r^2)

for m times and n vertices, where (x) is the Kronecker product.

References
----------
Cameletti, Lindgren, Simpson and Rue (2013). Spatio-temporal modeling of particulate matter concentration
    through the SPDE approach. AStA Advances in Statistical Analysis 97, 109-131.
"""

import math

import numpy as np
from scipy.linalg import solveh_banded

from .term import Array, Precision, PrecisionDerivative


def _tridiagonal(ends: Array, off_diagonal: Array, identity: float) -> Array:
    """The diagonal, then the entries below it."""
    return np.r_[identity + np.r_[ends, 0] + np.r_[0, ends], off_diagonal]


class Autoregression:
    """The unknowns are all vertices at the first of `times`, then at the next, and so on."""

    def __init__(self, times: Array, entries: tuple[Array, Array], vertices: int) -> None:
        self.times, self._gaps, self._vertices = times, np.diff(times), vertices
        (rows, columns), count = entries, len(times)
        # Blocks on the diagonal hold the lower triangle of S, and those below it the whole of S.
        lower, mirrored = np.arange(len(rows)), np.flatnonzero(rows != columns)
        whole = np.r_[lower, mirrored]
        starts = vertices * np.arange(count)[:, None]
        self.entries = (
            np.r_[(starts + rows).ravel(), (starts[1:] + np.r_[rows, columns[mirrored]]).ravel()],
            np.r_[(starts + columns).ravel(), (starts[:-1] + np.r_[columns, rows[mirrored]]).ravel()],
        )
        self._whole = whole

    def _kronecker(self, time: Array, space: Array) -> Array:
        count = len(self.times)
        return np.r_[
            np.outer(time[:count], space).ravel(), np.outer(time[count:], space[self._whole]).ravel()
        ]

    def precision(self, space: Precision, logit: float) -> Precision:
        """Its derivatives are by the log range, by `logit` = log((1 + rho) / (1 - rho)), and by the scale."""
        count, rho = len(self.times), math.tanh(logit / 2)
        r = rho**self._gaps
        inflation = 1 / (1 - r * r)
        time = _tridiagonal(inflation - 1, -r * inflation, 1)
        values = self._kronecker(time, space.values)

        def derivatives(latent: Array) -> list[PrecisionDerivative]:
            slices = latent.reshape(count, self._vertices)
            ranges = [space.derivatives(each)[0] for each in slices]
            by_range = PrecisionDerivative(
                self._kronecker(time, ranges[0].values),
                count * ranges[0].log_determinant,
                np.concatenate([each.solved for each in ranges]),
            )
            dr = self._gaps * rho ** (self._gaps - 1) * (1 - rho * rho) / 2
            change = _tridiagonal(2 * r * dr * inflation**2, -(1 + r * r) * dr * inflation**2, 0)
            product = change[:count, None] * slices
            product[1:] += change[count:, None] * slices[:-1]
            product[:-1] += change[count:, None] * slices[1:]
            bands = np.append(time, 0).reshape(2, count)
            by_rho = PrecisionDerivative(
                self._kronecker(change, space.values),
                self._vertices * float(2 * r * dr @ inflation),
                solveh_banded(bands, product, lower=True, check_finite=False).ravel(),
            )
            return [by_range, by_rho, PrecisionDerivative(values, len(latent), latent)]

        log_determinant = count * space.log_determinant + self._vertices * np.log(inflation).sum()
        return Precision(values, log_determinant, derivatives)

"""The share of people that the survey missed in each unit, and draws of it."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from ...errors import InputError, name_some
from ...labels import label_key
from ...options.rates import LARGEST_SHARE
from ...spde.columns import labels, numbers, numbers_by_label, refuse
from ...spde.noise import Stream
from .settings import SHARE_OVER_SD, ModelSettings

Array = np.ndarray
_STEPS = 1000  # Beta quantiles are slow, so they are worked out for shares of three decimals.


def _beta_shapes(shares: Array, sd: float) -> tuple[Array, Array]:
    """For shares above 0. A small share's standard deviation is held to two thirds of it."""
    size = shares * (1 - shares) / np.minimum(sd, shares / SHARE_OVER_SD) ** 2 - 1
    return size * shares, size * (1 - shares)


def read_shares(frame: pd.DataFrame, settings: ModelSettings) -> Array:
    """Each row's undercount, where a column gives it."""
    name = str(settings.undercount_column)
    if isinstance(settings.undercount, Mapping):
        shares = numbers_by_label(frame, name, settings.undercount)
        mend = f"--undercount names {name_some(settings.undercount, 20)}. Correct the label, or add it there."
        refuse(frame, name, np.isnan(shares), "has a label with no undercount", mend)
    else:
        shares = numbers(frame, name, may_be_missing=True)
        mend = "Give every unit a share, surveyed or not, and write 0 where nobody was missed."
        refuse(frame, name, np.isnan(shares), "has no undercount", mend)
        problem = f"is not a share from 0 to {LARGEST_SHARE}"
        refuse(frame, name, (shares < 0) | (shares > LARGEST_SHARE), problem, _mend_of(shares))
    if settings.undercount_sd:
        # Under Beta(a, b), 1 / (1 - u) has a finite variance only if b > 2.
        wide = _beta_shapes(np.maximum(shares, 1 / _STEPS), settings.undercount_sd)[1] <= 2
        problem = "has an undercount that, with this --undercount-sd, may be nearly everyone"
        refuse(frame, name, wide, problem, "Lower --undercount-sd.")
    return shares


def _mend_of(shares: Array) -> str:
    """A value near 1 is more often the share that was counted, or a factor, than a percentage."""
    if shares.min() < 0:
        return "An undercount cannot be negative. Write 0 where nobody was missed."
    if shares.max() >= 2:
        return "Write 0.05 for 5%."
    return (
        "An undercount is the share of the people who were missed, so 1 would be everybody. Write 0.01 for "
        "one in a hundred, 1 - c for a share c that was counted, or 1 - 1/f for a factor of correction f."
    )


def check_undercount(frame: pd.DataFrame, settings: ModelSettings, predictors: set[str]) -> list[str]:
    """What only the fitted table must satisfy, and a notice if the model does not see the column."""
    if not (name := settings.undercount_column):
        return []
    if isinstance(settings.undercount, Mapping):
        _, keys, spellings = labels(frame, name)
        if unknown := [label for label in settings.undercount if label_key(label) not in keys]:
            raise InputError(
                f"--undercount gives a share for {name_some(unknown)}, but column {name!r} holds only "
                f"{name_some(spellings, 20)}. Correct the label, or leave it out."
            )
    shares = read_shares(frame, settings)
    if settings.undercount_sd > shares.max() / SHARE_OVER_SD:
        raise InputError(
            f"undercount_sd must be at most two thirds of the largest undercount, {shares.max():g}. Lower it."
        )
    flag = "--groups" if settings.undercount_by else "--covariates"
    return [
        f"The undercount differs by {name!r}, which the model does not use. Unsurveyed units where more "
        f"people are missed may then get too many, and the others too few. Add the column to {flag}."
    ] * bool(np.ptp(shares) and name not in predictors)


class UndercountDraws:
    """Draws of the undercount u. In each draw, all units are at one quantile of their beta distributions."""

    def __init__(self, settings: ModelSettings) -> None:
        self._sd, self._count = settings.undercount_sd, settings.draws
        self._stream, self._quantiles = Stream(settings.seed, "missed"), dict[int, Array]()

    def odds(self, shares: float | Array) -> Callable[[Array], Array]:
        """From row positions to u / (1 - u), in an array that broadcasts to (rows, draws)."""
        if not isinstance(shares, np.ndarray):
            missed = np.full(self._count, shares)
            if self._sd:
                size = shares * (1 - shares) / self._sd**2 - 1
                missed = self._stream.generator().beta(size * missed, size * (1 - missed))
            return lambda rows: missed / (1 - missed)
        if not self._sd:
            return lambda rows: shares[rows, None] / (1 - shares[rows, None])
        codes, steps = pd.factorize(np.ceil(shares * _STEPS - 1e-3).clip(1).astype(int))
        multiples = np.array([self._multiples(step) for step in steps])
        return lambda rows: 1 / (1 - shares[rows, None] * multiples[codes[rows]]) - 1

    def _multiples(self, step: int) -> Array:
        """The draws of one share, each over its mean."""
        if step not in self._quantiles:
            share, levels = np.array(step / _STEPS), self._stream.generator().random(self._count)
            self._quantiles[step] = betaincinv(*_beta_shapes(share, self._sd), levels) / share
        return self._quantiles[step]

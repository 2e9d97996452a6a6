"""Covariates as the models read them: logged if skewed, standardised, and with their gaps filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...spde.columns import numbers, refuse

Array = np.ndarray
_NO_DATA = 1e30
_MOST_SKEWNESS = 1.5
_SHIFTS = np.geomspace(1e-3, 10, 25)  # as multiples of the median distance from the short tail's end
_MOST_EXCESS_OF_GAPS = 0.5


def read_covariate(frame: pd.DataFrame, name: str) -> Array:
    """NaN marks a gap."""
    values = numbers(frame, name, may_be_missing=True)
    mend = "Fill in real values, or leave those cells empty."
    refuse(frame, name, np.abs(values) > _NO_DATA, "holds a raster's no-data value", mend)
    return values


def gap_indicator(name: str) -> str:
    """The name of the column that is 1 where this covariate was empty."""
    return f"{name} (missing)"


def known_mainly_in_survey(values: Array, surveyed: Array) -> bool:
    """Such a column would predict the surveyed units well, and say nothing of the others."""
    gaps = np.isnan(values)
    if surveyed.all() or not gaps.any():
        return False
    return gaps[~surveyed].mean() - gaps[surveyed].mean() > _MOST_EXCESS_OF_GAPS


@dataclass(frozen=True)
class CovariateScale:
    """z = (g(x) - mean) / sd, and z = 0 in a gap.

    g(x) = x if `sign` is 0. Otherwise g(x) = sign log(sign (x - end) + shift), where `end` is the fitted
    table's least value (sign 1) or greatest (sign -1).
    """

    mean: float
    sd: float
    sign: int = 0
    end: float = 0.0
    shift: float = 0.0
    has_indicator: bool = False  # whether the fitted table had gaps

    def standardise(self, values: Array) -> Array:
        if self.sign:
            values = self.sign * np.log(np.maximum(self.sign * (values - self.end), 0) + self.shift)
        return np.nan_to_num((values - self.mean) / self.sd)

    def restore(self, scores: Array) -> Array:
        """x from z."""
        values = self.mean + self.sd * scores
        return self.end + self.sign * (np.exp(self.sign * values) - self.shift) if self.sign else values

    @property
    def typical(self) -> float:
        """The value of x that a gap is given."""
        return float(self.restore(np.zeros(())))


def _skewness(values: Array) -> float:
    centred = values - values.mean()
    squares = centred * centred
    return float(squares @ centred / len(values) / squares.mean() ** 1.5)


def _symmetrising_log(values: Array) -> tuple[int, float, float]:
    """The sign, end and shift of the logarithm that leaves the least skewness; sign 0 if none is needed."""
    skewness = _skewness(values)
    if abs(skewness) <= _MOST_SKEWNESS or np.isin(values, (values.min(), values.max())).all():
        return 0, 0.0, 0.0
    sign, end = (1, values.min()) if skewness > 0 else (-1, values.max())
    distances = np.sort(sign * (values - end))
    shifts = _SHIFTS * np.median(distances[distances > 0])
    some = distances[:: -max(1, len(distances) // 20_000)]
    return sign, float(end), float(min(shifts, key=lambda shift: abs(_skewness(np.log(some + shift)))))


def learn_scale(
    frame: pd.DataFrame, name: str, surveyed: Array, may_log: bool, notices: list[str]
) -> CovariateScale:
    values = read_covariate(frame, name)
    gaps = np.isnan(values)
    if gaps.all():
        raise InputError(f"Covariate {name!r} is empty in every row. Fill it in, or leave it out.")
    if known_mainly_in_survey(values, surveyed):
        raise InputError(
            f"Covariate {name!r} is empty in most unsurveyed units "
            f"({name_rows(frame.index[gaps & ~surveyed])}) but not in the surveyed ones, so it cannot "
            "predict them. Fill it in, or leave the covariate out."
        )
    known = values[~gaps]
    if not np.ptp(known):
        raise InputError(f"Covariate {name!r} is constant, so its effect cannot be estimated. Leave it out.")
    if gaps.any():
        notices.append(
            f"Covariate {name!r} is empty in {gaps.sum():,} of the units ({name_rows(frame.index[gaps])}). "
            "They were given its mean, and an effect of their own where the data allow."
        )
    logarithm = _symmetrising_log(known) if may_log else (0, 0.0, 0.0)
    known = CovariateScale(0.0, 1.0, *logarithm).standardise(known)
    return CovariateScale(float(known.mean()), float(known.std(ddof=1)), *logarithm, bool(gaps.any()))


def independent_columns(table: pd.DataFrame, names: list[str], least_sd: float = 1e-5) -> list[str]:
    """Those that vary, by `least_sd` or more, in a way that the intercept and the ones before do not."""
    room, kept = np.empty((1 + len(names), len(table))), list[str]()
    room[0] = 1
    for name in names:
        basis, left = room[: 1 + len(kept)], table[name].to_numpy(dtype=float)
        for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate.
            left = left - (basis @ left / len(table)) @ basis
        if (sd := left.std()) > least_sd:
            room[len(basis)], kept = left / sd, [*kept, name]
    return kept

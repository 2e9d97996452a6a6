"""The time of each row, and which rows are one unit at several times."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...labels import label_codes, label_key
from ...spde.columns import labels, numbers, refuse
from ...spde.noise import text_keys
from .dates import as_date, as_years, check_dates
from .settings import ModelSettings

Array = np.ndarray
NO_UNIT = 0  # the key of a row that cannot be linked to any other
GROUND = "(ground)"  # a column of the units' keys, in a table whose ids do not follow the ground
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def _label_order(name: str) -> tuple[list[str], str]:
    """By any year in the label, so that `Survey 2010` comes before `Census 2020`."""
    key = label_key(name)
    return _YEAR.findall(key)[:1], re.sub(r"\d+", lambda run: run[0].zfill(20), key)


@dataclass(frozen=True)
class Times:
    """Those of the fitted table, earliest first. Dates count in years. Other labels are one step apart."""

    column: str
    names: list[str]
    numeric: bool

    @classmethod
    def of(cls, frame: pd.DataFrame, column: str, notices: list[str]) -> "Times":
        names = labels(frame, column)[2]
        if not np.isnan(values := as_years(names)).any():
            notices += check_dates(column, names)
            if (twice := pd.Index(values).duplicated(keep=False)).any():
                raise InputError(
                    f"Column {column!r} has one time in several spellings: "
                    f"{name_some(np.array(names)[twice])}. Write each time in one way."
                )
            return cls(column, [names[at] for at in np.argsort(values)], True)
        names.sort(key=_label_order)
        notices.append(
            f"The times in column {column!r} are not all numbers or dates. They were taken as evenly spaced, "
            f"in this order: {name_some(names, 12)}. If that is wrong, give years or the rounds' numbers."
        )
        return cls(column, names, False)

    def _values(self, names: list[str]) -> Array:
        if self.numeric:
            return as_years(names, self.names)
        places = {label_key(name): float(at) for at, name in enumerate(self.names)}
        return np.array([places.get(label_key(name), np.nan) for name in names])

    @property
    def _dated(self) -> bool:
        return self.numeric and pd.to_numeric(pd.Series(map(label_key, self.names)), "coerce").hasnans

    @property
    def _known(self) -> str:
        if self._dated:
            return "a year, or a date such as 2020-03-31"
        return "a number" if self.numeric else f"one of {name_some(self.names, 12)}"

    def value(self, name: str) -> float:
        if np.isnan(value := float(self._values([name])[0])):
            raise InputError(f"The fit has no time {name!r}. Give {self._known}.")
        return value

    def name(self, value: float) -> str:
        fitted = dict(zip(self._values(self.names), self.names, strict=True))
        return fitted.get(value) or (as_date(value) if self._dated and value % 1 else f"{value:.12g}")

    def read(self, frame: pd.DataFrame) -> Array:
        """Each row's time as a number. A table without the column is at the latest time."""
        if self.column not in frame:
            return np.full(len(frame), self.value(self.names[-1]))
        codes, _, names = labels(frame, self.column)
        values = self._values(names)[codes]
        refuse(frame, self.column, np.isnan(values), "is not a time of this fit", f"Give {self._known}.")
        return values

    def numbered(self, frame: pd.DataFrame) -> tuple[Array, list[str]]:
        """Each row's time, counted back from the table's latest, and the times' names in that order."""
        back, codes = np.unique(-self.read(frame), return_inverse=True)
        return codes, [self.name(-value) for value in back]


def fillable_columns(settings: ModelSettings) -> list[str]:
    """The buildings and the named covariates."""
    names = [settings.buildings, *(() if settings.automatic else settings.covariates), *settings.smooth]
    return list(dict.fromkeys([*names, *settings.canopy, *(settings.building_covariates or ())]))


def with_nearest_values(frame: pd.DataFrame, settings: ModelSettings) -> tuple[pd.DataFrame, list[str]]:
    """Fill each empty building count or covariate from the same unit at the nearest time that has one.

    An old census seldom has either. The notices say what was filled.
    """
    rows = pd.DataFrame({"unit": unit_keys(frame, settings), "row": np.arange(len(frame))})
    rows["time"] = Times.of(frame, str(settings.time), []).read(frame)
    rows, notices = rows[rows["unit"] != NO_UNIT].sort_values("time"), list[str]()
    for name in fillable_columns(settings):
        values = numbers(frame, name, may_be_missing=True).copy()
        gaps = np.isnan(values[rows["row"]])
        found = pd.merge_asof(rows[gaps], rows[~gaps], on="time", by="unit", direction="nearest").dropna()
        if len(found):
            values[found["row_x"]] = values[found["row_y"].astype(int)]
            frame = frame.assign(**{name: values})
            notices.append(
                Note(
                    f"Column {name!r} is empty in {name_rows(frame.index[np.sort(found['row_x'])])}. They "
                    "were given the same unit's value at the nearest other time."
                )
            )
    return frame, notices


def unit_keys(frame: pd.DataFrame, settings: ModelSettings) -> Array:
    """A number for each row's unit: from its ground, its id or, if the fit has no ids, its coordinates."""
    if GROUND in frame:
        return frame[GROUND].to_numpy(dtype=str).astype(np.uint64)
    names = [settings.id] if settings.id else [settings.x, settings.y]
    if not all(name in frame for name in names):
        return np.full(len(frame), NO_UNIT, dtype=np.uint64)
    keys = np.zeros(len(frame), dtype=np.uint64)
    for name in names:
        codes, texts, _ = label_codes(frame[name])
        keys = keys * np.uint64(3) + text_keys(texts)[codes]
    shared = pd.DataFrame({"unit": keys, "time": label_codes(frame.get(settings.time, keys * 0))[0]})
    return np.where(np.isin(keys, keys[shared.duplicated()]), np.uint64(NO_UNIT), keys)

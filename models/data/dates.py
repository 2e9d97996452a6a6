"""Dates as people and programs write them, read as years with a fraction."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError, name_some
from ...labels import label_key

Array = np.ndarray
_CLEAR = (
    "%Y %m %d",
    "%Y %m",
    "%Y m %m",
    "%m %Y",
    "%b %Y",
    "%Y %b",
    "%b %y",
    "%d %b %Y",
    "%d %b %y",
    "%b %d %Y",
)
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?")
_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*")


def _years(name: str, forms: Sequence[str]) -> float:
    key = label_key(name)
    if _NUMBER.fullmatch(key):
        return float(key)
    words = " ".join(re.findall(r"\d+|[^\W\d]+", _TIME_OF_DAY.sub("", key)))
    for form in (*forms, *(form.replace("%b", "%B") for form in forms if "%b" in form)):
        try:
            date = datetime.datetime.strptime(words, form)
        except ValueError:
            continue
        return date.year + (date.timetuple().tm_yday - 1) / _days_in(date.year)
    return np.nan


def _days_in(year: int) -> int:
    return datetime.date(year, 12, 31).timetuple().tm_yday


def _readings(names: Sequence[str]) -> list[Array]:
    """With the day first, and with the month first."""
    return [np.array([_years(name, _CLEAR + own) for name in names]) for own in (_DAY_FIRST, _MONTH_FIRST)]


def as_years(names: Sequence[str], known: Sequence[str] = ()) -> Array:
    """A number is itself, and what is no date is NaN. The `known` dates say whether the day comes first."""
    days, months = _readings(names)
    known_days, known_months = _readings(known) if known else (days, months)
    if (known_days == known_months).all():  # They do not say, so a date that reads both ways is not read.
        return np.where(np.abs(days - months) > 0, np.nan, np.fmin(days, months))
    return months if np.isnan(known_months).sum() < np.isnan(known_days).sum() else days


def as_date(years: float) -> str:
    year = int(years)
    return str(datetime.date(year, 1, 1) + datetime.timedelta(round((years - year) * _days_in(year))))


def check_dates(column: str, names: Sequence[str]) -> list[str]:
    """Refuse dates whose order is in doubt, and warn of those whose month is."""
    days, months = _readings(names)
    if np.isnan([days, months]).any() or (days == months).all():
        return []
    doubt = (
        f"The dates in column {column!r} may have the day or the month first: "
        f"{name_some(name for name, differs in zip(names, days != months, strict=True) if differs)}."
    )
    mend = "Write them as year-month-day, such as 2020-03-31."
    if (np.argsort(days) != np.argsort(months)).any():
        raise InputError(f"{doubt} That changes their order. {mend}")
    return [f"{doubt} They were read with the day first. If that is wrong, {mend[0].lower()}{mend[1:]}"]

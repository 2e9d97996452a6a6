"""Auxiliary counts: head counts of only a part of their unit, and proxies such as households."""

import numpy as np
import pandas as pd

from ...errors import InputError, name_rows
from ...spde.columns import column, numbers, refuse
from .settings import ModelSettings

Array = np.ndarray
LISTED, LISTED_SHARE, LISTED_WEIGHTS = "(listed people)", "(listed share)", "(listed weight)"
FEWEST_PROXY_VALUES = 10
_MOST = 1e9


def amounts(frame: pd.DataFrame, name: str) -> Array:
    """Counts of people or buildings, which may be missing."""
    values = numbers(frame, name, may_be_missing=True)
    mend = "Correct it, or leave the cell empty where the count is unknown."
    refuse(frame, name, values < 0, "is negative", mend)
    refuse(frame, name, values > _MOST, "is too large to be one unit's count", mend)
    return values


def listed_shares(frame: pd.DataFrame, settings: ModelSettings) -> Array:
    """The share of each partly listed unit that its head count covers, and NaN in every other unit."""
    name = settings.listed
    if not name or name not in frame or settings.people not in frame:
        return np.full(len(frame), np.nan)
    shares = numbers(frame, name, may_be_missing=True)
    shares = np.where(np.isnan(amounts(frame, settings.people)), np.nan, shares)
    refuse(
        frame,
        name,
        shares > 1 + 1e-9,
        "has a listed share above 1",
        "Give the share of the unit that was listed, such as 0.4 for 40%.",
    )
    refuse(
        frame,
        name,
        shares <= 0,
        "has a listed share of 0 or less beside a head count",
        "Give a share above 0, or leave the head count empty where nothing was listed.",
    )
    return np.where(shares < 1 - 1e-9, shares, np.nan)


def whole_counts(frame: pd.DataFrame, settings: ModelSettings) -> Array:
    """The head counts that cover their whole unit, and NaN in the other rows."""
    return np.where(np.isnan(listed_shares(frame, settings)), amounts(frame, settings.people), np.nan)


def proxy_column(name: str) -> str:
    return f"(proxy {name})"


def count_columns(settings: ModelSettings) -> list[str]:
    """Those of a checked table that hold auxiliary counts."""
    return [LISTED] * bool(settings.listed) + [proxy_column(name) for name in settings.proxies]


def auxiliary_columns(frame: pd.DataFrame, settings: ModelSettings) -> dict[str, Array]:
    """A table other than the fitted one need not have any of them."""
    nothing = np.full(len(frame), np.nan)
    columns = {
        proxy_column(name): amounts(frame, name) if name in frame else nothing for name in settings.proxies
    }
    if settings.listed:
        shares = listed_shares(frame, settings)
        people = amounts(frame, settings.people) if settings.people in frame else nothing
        columns |= {LISTED: np.where(np.isnan(shares), np.nan, people), LISTED_SHARE: shares}
    return columns


def has_auxiliary(table: pd.DataFrame) -> Array:
    """Which rows of a checked table have any auxiliary count."""
    names = [name for name in table if name == LISTED or name.startswith(proxy_column("")[:-1])]
    return table[names].notna().to_numpy(dtype=bool).any(axis=1)


def check_auxiliary(frame: pd.DataFrame, settings: ModelSettings) -> None:
    """What a fit needs of them."""
    if settings.listed:
        column(frame, settings.listed)
    for name in settings.proxies:
        if (positive := amounts(frame, name) > 0).sum() < FEWEST_PROXY_VALUES:
            where = f" ({name_rows(frame.index[positive])})" if positive.any() else ""
            raise InputError(
                f"Proxy {name!r} is above 0 in only {positive.sum()} units{where}. Its bias cannot be learnt "
                f"from fewer than {FEWEST_PROXY_VALUES}. Add more values, or take it out of --proxies."
            )


def absent_auxiliary(frame: pd.DataFrame, settings: ModelSettings) -> list[str]:
    """Warnings for a table other than the fitted one."""
    notices = [
        f"The table has no column {name!r}, so no unit's estimate uses a value of that proxy."
        for name in settings.proxies
        if name not in frame
    ]
    counted = settings.people in frame and frame[settings.people].notna().any()
    if settings.listed and settings.listed not in frame and counted:
        notices.append(
            f"The table has no column {settings.listed!r}, so every head count was taken as whole."
        )
    return notices

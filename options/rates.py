"""The three ways to state an undercount or a rate of growth: a number, a column, or a number by label."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from ..errors import InputError
from .kinds import Kind, listed, number

LARGEST_SHARE, FASTEST_GROWTH = 0.9, 0.2
OBSERVED = "observed"  # the rate of growth between a fit's last two counts
GROWTH_MEND = "Write 0.025 or 2.5% for a growth of 2.5% a year, and -0.01 for a fall of 1%."
# Also numbers that cannot be read, such as 0,05: none of them is ever taken for a column.
_LIKE_NUMBER = re.compile(r"(?i)[-+\u2212%\s]*([\d.,_\s]*(\de[-+]?\d+)?|nan|inf|infinity)[%\s]*")
_PAIR = re.compile(r"(.+?)=([^=,]*)(?:,|$)")  # a label may hold commas
_Read = Callable[[Any], float]


def _fraction(value: Any) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        value = float(value.strip()[:-1]) / 100
    return float(number().convert(value))


def _within(low: float, high: float, value: Any) -> float:
    return float(number(low, high).convert(_fraction(value)))


def _growth(value: Any) -> float:
    if abs(rate := _fraction(value)) > FASTEST_GROWTH:
        raise InputError(
            f"--growth has {value}, which would be {rate:.0%} a year. It is probably a percentage, a factor, "
            f"or the growth of several years. {GROWTH_MEND}"
        )
    return rate


def _by_label(read: _Read, pairs: list[tuple[Any, Any]]) -> dict[str, float]:
    values = {str(label).strip(): read(value) for label, value in pairs}
    if not values or len(values) < len(pairs) or "" in values:
        raise ValueError
    return values


def _convert(read: _Read, value: Any) -> float | str | dict[str, float]:
    if isinstance(value, Mapping):
        return _by_label(read, list(value.items()))
    if isinstance(value, list | tuple) and all("=" in item for item in listed(value)):
        value = ",".join(value)
    if not isinstance(value, str) or _LIKE_NUMBER.fullmatch(value):
        return read(value)
    if "=" not in value:
        return value
    if _PAIR.sub("", value).strip() or re.search(r"=[^=,]*,\s*\d+%?\s*,", value):  # a decimal comma
        raise ValueError
    return _by_label(read, _PAIR.findall(value))


UNDERCOUNT = Kind(
    partial(_convert, partial(_within, 0, LARGEST_SHARE)),
    f"a share from 0 to {LARGEST_SHARE} with a decimal point, the name of a column of shares, or pairs "
    "written LABEL=SHARE with each label once",
    "float, str or dict",
    "SHARE",
)
GROWTH = Kind(
    partial(_convert, _growth),
    "a yearly rate with a decimal point, the name of a column of rates, pairs written LABEL=RATE with each "
    f"label once, or {OBSERVED}",
    "float, str or dict",
    "RATE",
)
GROWTH_SD = Kind(
    partial(_within, 0, 0.1),
    "a yearly rate from 0 to 0.1, such as 0.005 for half a percentage point",
    "float",
    "RATE",
)

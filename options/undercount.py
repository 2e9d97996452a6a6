"""The three ways to state an undercount: one share, a column of shares, or a share for each label."""

import re
from collections.abc import Mapping
from typing import Any

from .kinds import Kind, listed, number

LARGEST_SHARE = 0.9
_SHARE = number(0, LARGEST_SHARE)
# Also numbers that cannot be read, such as 0,05: none of them is ever taken for a column.
_LIKE_NUMBER = re.compile(r"(?i)[-+\u2212%\s]*([\d.,_\s]*(\de[-+]?\d+)?|nan|inf|infinity)[%\s]*")
_PAIR = re.compile(r"(.+?)=([^=,]*)(?:,|$)")  # a label may hold commas


def _share(value: Any) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        value = float(value.strip()[:-1]) / 100
    return float(_SHARE.convert(value))


def _by_label(pairs: list[tuple[Any, Any]]) -> dict[str, float]:
    shares = {str(label).strip(): _share(share) for label, share in pairs}
    if not shares or len(shares) < len(pairs) or "" in shares:
        raise ValueError
    return shares


def _convert(value: Any) -> float | str | dict[str, float]:
    if isinstance(value, Mapping):
        return _by_label(list(value.items()))
    if isinstance(value, list | tuple) and all("=" in item for item in listed(value)):
        value = ",".join(value)
    if not isinstance(value, str) or _LIKE_NUMBER.fullmatch(value):
        return _share(value)
    if "=" not in value:
        return value
    if _PAIR.sub("", value).strip() or re.search(r"=[^=,]*,\s*\d+%?\s*,", value):  # a decimal comma
        raise ValueError
    return _by_label(_PAIR.findall(value))


UNDERCOUNT = Kind(
    _convert,
    f"a share from 0 to {LARGEST_SHARE} with a decimal point, the name of a column of shares, or pairs "
    "written LABEL=SHARE with each label once",
    "float, str or dict",
    "SHARE",
)

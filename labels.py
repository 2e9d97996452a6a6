"""When two codes or names mean the same thing: `01`, `1`, `1.0` and `1e+00`; `North ` and `north`."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .errors import InputError

Key = TypeVar("Key")
Value = TypeVar("Value")
_WHOLE_NUMBER = re.compile(r"(?:\+|(-))?(\d+)(?:\.0*|,00?)?", re.ASCII)
# As R and Stata write a round number. Without the plus sign, 12E3 is more likely a code with a letter.
_WITH_EXPONENT = re.compile(r"-?\d(?:[.,]\d+)?e\+0?\d\d", re.ASCII)


def label_key(value: object) -> str:
    """The form in which labels are compared. A missing or blank label gives the empty string."""
    if value is None or pd.isna(value):
        return ""
    text = " ".join(unicodedata.normalize("NFKC", _plain(value)).split()).casefold()
    if _WITH_EXPONENT.fullmatch(text):
        text = f"{Decimal(text.replace(',', '.')):f}"
    whole = _WHOLE_NUMBER.fullmatch(text)
    return (whole[1] or "") + (whole[2].lstrip("0") or "0") if whole else text


def by_key(pairs: Mapping[str, Value], flag: str, key: Callable[[str], Key]) -> dict[Key, Value]:
    """The pairs of a flag, under the keys of their names. Two spellings of one name must agree."""
    spelt: dict[Key, str] = {}
    for name, value in pairs.items():
        if pairs[first := spelt.setdefault(key(name), name)] != value:
            raise InputError(
                f"{flag} gives different values for {first!r} and {name!r}, which mean the same. Keep one."
            )
    return {own: pairs[name] for own, name in spelt.items()}


def natural_order(label: str) -> tuple[bool, int, str]:
    """A sort key: whole numbers by size, then other labels in the order of their `label_key`."""
    key = label_key(label)
    return (False, len(key), key) if key.isdecimal() else (True, 0, key)


def label_codes(values: ArrayLike) -> tuple[np.ndarray, list[str], list[str]]:
    """Each value's number, and for each number its key and its first spelling, in order of appearance."""
    column = values if isinstance(values, pd.Series) else pd.Series(values)
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    numbers: dict[str, int] = {}
    spellings: list[str] = []
    merged = np.empty(len(distinct), dtype=np.int64)
    for place, value in enumerate(distinct):
        key = label_key(value)
        merged[place] = numbers.setdefault(key, len(numbers))
        if len(spellings) < len(numbers):
            spellings.append(_plain(value).strip() if key else "")
    return merged[codes], list(numbers), spellings


def label_keys(values: ArrayLike) -> np.ndarray:
    """`label_key` of every value, as an array of objects."""
    codes, keys, _ = label_codes(values)
    return np.array(keys, dtype=object)[codes]


def combinations(columns: Sequence[tuple[np.ndarray, list[str], list[str]]]) -> tuple[np.ndarray, np.ndarray]:
    """From columns' `label_codes`: each row's combination, by first appearance, and each one's first row."""
    combined = columns[0][0]
    for codes, keys, _ in columns[1:]:
        combined = pd.factorize(combined * len(keys) + codes)[0]
    return combined, np.flatnonzero(np.diff(np.maximum.accumulate(combined), prepend=-1))


def best_matching(forms: Sequence[pd.Series], known: ArrayLike) -> pd.Series:
    """Of several ways to name the same things, the first that has most names among the `known`."""
    if len(forms) == 1:
        return forms[0]
    keys = label_codes(known)[1]
    return max(forms, key=lambda names: pd.Index(label_keys(names)).isin(keys).sum())


def rounded_codes(codes: np.ndarray) -> np.ndarray:
    """The codes that are too long for their type of float, which may therefore have changed them."""
    return codes[np.isfinite(codes) & (np.abs(codes) > 2.0 ** (np.finfo(codes.dtype).nmant + 1))]


def _plain(value: object) -> str:
    """A whole number has no decimals, whatever type stored it."""
    return str(int(value)) if isinstance(value, float | np.floating) and value.is_integer() else str(value)

"""Numbers as people write them: decimal commas, thousands separators, spellings of missing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError, name_rows
from .text import trimmed

_MISSING = [
    *("", "na", "n/a", "n.a.", "n.a", "n/d", "nd", "n.d.", "nan", "-nan", "null", "(null)", "none", "<na>"),
    *("missing", "(blank)", "\\n", "?", ".", "..", "...", "\u2026", "-", "--", "\u2013", "\u2014", "#n/a"),
]
_GAP = "[ '\u2019\u00a0\u202f\u2009]"
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_NAMES = {".": "point", ",": "comma"}


def _pattern(decimal: str) -> str:
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}|{_GAP})\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+){_EXPONENT}(?:{_GAP}?%)?$"


_PATTERNS = {decimal: _pattern(decimal) for decimal in _NAMES}


class AmbiguousNumbers(InputError):
    """Only the user can say which mark is the decimal one."""


@dataclass
class NumberStyle:
    """What is known of how one table writes numbers. `evidence` gives the marks its columns prove."""

    decimal: str | None
    delimiter: str | None
    missing: tuple[str, ...]
    evidence: Callable[[], set[str]]


def to_numbers(column: pd.Series, name: str, style: NumberStyle, notices: list[str]) -> np.ndarray:
    """A column as floats with NaN for missing. Anything else is refused by row."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    elif column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        values = _from_mixed(column.astype(object), name, style, notices)
    else:
        values = _from_text(trimmed(column), column.index, name, style, notices)
    codes = pd.to_numeric(pd.Series(style.missing, dtype=object), errors="coerce").dropna()
    if len(codes):
        values[np.isin(values, codes.to_numpy(dtype=float))] = np.nan
    if np.isinf(values).any():
        raise InputError(
            f"Column {name!r} is infinite in {name_rows(column.index[np.isinf(values)])}. "
            "Give a number, or leave the cell empty."
        )
    return values


def _from_mixed(column: pd.Series, name: str, style: NumberStyle, notices: list[str]) -> np.ndarray:
    """Cells stored as numbers are never read through their spelling."""
    stored = np.array([isinstance(cell, int | float | np.number) for cell in column], dtype=bool)
    values = np.full(len(column), np.nan)
    values[stored] = column[stored].to_numpy(dtype=np.float64)
    values[~stored] = _from_text(trimmed(column[~stored]), column.index[~stored], name, style, notices)
    return values


def _from_text(
    text: pa.Array, rows: pd.Index, name: str, style: NumberStyle, notices: list[str]
) -> np.ndarray:
    text = _blanked(text, ("", "NA", *style.missing))
    if style.decimal != ",":
        plain = _cast(text)
        if plain is not None and (style.decimal or not _reads_either_way(text)):
            return plain
    text = _normalised(text)
    decimal = style.decimal or _find_decimal(text, rows, name, style, notices)
    _refuse_misfits(text, decimal, rows, name, style)
    percent = pc.ends_with(text, "%").fill_null(False).to_numpy(zero_copy_only=False)
    if percent.any():
        notices.append(f"Percentages in column {name!r} were read as shares: 50% is 0.5.")
    text = pc.replace_substring(text, "," if decimal == "." else ".", "")
    text = pc.replace_substring(text, ",", ".")
    values = _cast(text)
    if values is None:
        values = _cast(pc.replace_substring_regex(text, f"{_GAP}|%", ""))
    assert values is not None
    return np.where(percent, values / 100, values)


def _cast(text: pa.Array) -> np.ndarray | None:
    try:
        pc.cast(text[:100], pa.float64())  # A failing cast is slow, so fail on a few.
        return pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None


def _blanked(text: pa.Array, spellings: tuple[str, ...] | list[str], key: pa.Array = None) -> pa.Array:
    missing = pc.is_in(text if key is None else key, pa.array(spellings, text.type))
    return pc.if_else(missing, None, text) if pc.any(missing).as_py() else text


def _normalised(text: pa.Array) -> pa.Array:
    lower = pc.utf8_lower(text)
    text = _blanked(lower, _MISSING)
    if pc.all(pc.is_in(text.drop_null(), pa.array(["true", "false"], text.type))).as_py():
        return pc.cast(pc.cast(pc.equal(text, "true"), pa.int8()), text.type)
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring_regex(text, "^[\u2212\u2013]", "-")
    if pc.any(pc.starts_with(text, "(")).as_py():
        text = pc.replace_substring_regex(text, r"^\((\d[^()]*)\)$", r"-\1")
    for wrapper, pattern in (("'", "^'(.+)$"), ('="', '^="(.*)"$')):
        if pc.any(pc.starts_with(text, wrapper)).as_py():
            text = pc.replace_substring_regex(text, pattern, r"\1")
    return text


def _marked(text: pa.Array) -> pa.Array:
    return pc.or_(pc.match_substring(text, "."), pc.match_substring(text, ","))


def _reads_either_way(text: pa.Array) -> bool:
    """Whether every value with a mark looks like 1.234, which may be a thousand or a little over one."""
    for part in (text[:200], text):
        marked = part.filter(_marked(part))
        if not pc.all(pc.match_substring_regex(marked, _EITHER_WAY), min_count=0).as_py():
            return False
    return len(marked) > 0


def _misfits(text: pa.Array, decimal: str) -> np.ndarray:
    fits = pc.match_substring_regex(text, _PATTERNS[decimal]).fill_null(True)
    return np.flatnonzero(~fits.to_numpy(zero_copy_only=False))


def proven_decimal(text: pa.Array) -> str | None:
    """The one decimal mark with which every cell of a column is a number, if there is just one."""
    text = _normalised(text)
    possible = [decimal for decimal in _NAMES if not len(_misfits(text, decimal))]
    return possible[0] if len(possible) == 1 else None


def share_of_numbers(text: pa.Array) -> float:
    """The share of the filled cells that are numbers in some style."""
    filled = _normalised(text).drop_null()
    return 1 - len(np.intersect1d(_misfits(filled, "."), _misfits(filled, ","))) / max(len(filled), 1)


def _find_decimal(text: pa.Array, rows: pd.Index, name: str, style: NumberStyle, notices: list[str]) -> str:
    if not _reads_either_way(text):
        return min(_NAMES, key=lambda decimal: len(_misfits(text, decimal)))
    proven = style.evidence()
    if len(proven) == 1:
        return next(iter(proven))
    marked = _marked(text)
    place = pc.index(marked, True).as_py()
    value = text[place].as_py()
    if style.delimiter == "," and "," not in proven and "." in value:
        return "."
    readings = f"Column {name!r} has {value!r} in row {rows[place]}"
    # Where commas part the cells, or no whole number stands beside the marked ones, custom decides.
    customary = style.delimiter == "," or (style.delimiter != ";" and "." in value and pc.all(marked).as_py())
    if customary and not proven:
        reading = float(value.replace(",", ""))
        notices.append(
            f"{readings}, read as {reading:g}. If the decimal mark is a comma, use --decimal comma."
        )
        return "."
    raise AmbiguousNumbers(
        f"{readings}, which may be {value.replace(',', '.')} or {value.replace(',', '').replace('.', '')}, "
        "and nothing else in the table settles it. Use --decimal point or --decimal comma."
    )


def _refuse_misfits(text: pa.Array, decimal: str, rows: pd.Index, name: str, style: NumberStyle) -> None:
    bad = _misfits(text, decimal)
    if not len(bad):
        return
    first = text[int(bad[0]) :][:1]
    if len(_misfits(first, "," if decimal == "." else ".")):
        mend = "Correct it, or name it with --missing if it stands for a missing value."
    elif style.decimal:
        mend = f"--decimal says that the decimal mark is a {_NAMES[decimal]}."
    else:
        mend = f"Other rows have a decimal {_NAMES[decimal]}; write them all one way."
    raise InputError(
        f"Column {name!r} is not a number in {name_rows(rows[bad])}: it has {first[0].as_py()[:60]!r}. {mend}"
    )

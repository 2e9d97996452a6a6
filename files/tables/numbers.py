"""Numbers as people write them: decimal commas, thousands separators, spellings of missing."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, Note, name_rows
from .text import chunks_of, in_one_piece, may_hold, respelt, trimmed_chunks, with_mark_replaced

_PLAINLY_MISSING = (
    "",
    "na",
    "n/a",
    "n.a.",
    "n.a",
    "nan",
    "-nan",
    "null",
    "(null)",
    "<na>",
    "#n/a",
    "\\n",
    ".",
)
# Some offices write these for zero, so taking them as missing is announced.
_PROBABLY_MISSING = (
    *("n/d", "nd", "n.d.", "none", "missing", "(blank)", "?", "..", "...", "\u2026"),
    *("-", "--", "\u2013", "\u2014"),
)
_COMMON_CODES = (-99, -999, -9999, -99999, -999999)
_ARABIC_MARKS = str.maketrans("\u066b\u066c", ".'")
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
    beside_whole: bool = False  # whether the column has cells that are stored as whole numbers, too


def to_numbers(column: pd.Series, name: str, style: NumberStyle, notices: list[str]) -> np.ndarray:
    """A column as floats with NaN for missing. Anything else is refused by row."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    elif column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        values = _from_mixed(column.astype(object), name, style, notices)
    else:
        values = _from_text(trimmed_chunks(column), column.index, name, style, notices)
    codes = pd.to_numeric(pd.Series(style.missing, dtype=object), errors="coerce").dropna()
    if len(codes):
        values[np.isin(values, codes.to_numpy(dtype=float))] = np.nan
    if np.isinf(values).any():
        raise InputError(
            f"Column {name!r} is infinite in {name_rows(column.index[np.isinf(values)])}. "
            "A division by zero or a failed reprojection may have made it. Put the right number there."
        )
    _note_codes(values, column.index, name, notices)
    return values


def _note_codes(values: np.ndarray, rows: pd.Index, name: str, notices: list[str]) -> None:
    lowest = np.fmin.reduce(values, initial=np.inf)
    if lowest < -1e38:  # A raster's no-data, carried into the table by whatever sampled it.
        notices.append(
            f"Column {name!r} has {lowest:.2g} in {name_rows(rows[values < -1e38])}, taken as missing."
        )
        values[values < -1e38] = np.nan
    elif lowest in _COMMON_CODES:
        notices.append(
            f"Column {name!r} has {lowest:.0f} in {name_rows(rows[values == lowest])}, read as a number. "
            f"If it stands for a missing value, use --missing={lowest:.0f}."
        )


def _from_mixed(column: pd.Series, name: str, style: NumberStyle, notices: list[str]) -> np.ndarray:
    """Cells stored as numbers are never read through their spelling."""
    stored = np.array([isinstance(cell, int | float | np.number | Decimal) for cell in column], dtype=bool)
    values = np.full(len(column), np.nan)
    values[stored] = column[stored].to_numpy(dtype=np.float64)
    style = replace(style, beside_whole=bool((values == values.round()).any()))
    values[~stored] = _from_text(trimmed_chunks(column[~stored]), column.index[~stored], name, style, notices)
    return values


def _from_text(
    text: pa.ChunkedArray, rows: pd.Index, name: str, style: NumberStyle, notices: list[str]
) -> np.ndarray:
    if style.missing or may_hold(text, "Nn"):
        text = _blanked(text, ("", "NA", *style.missing))
    elif pc.any(empty := pc.equal(text, "")).as_py():
        text = pc.if_else(empty, None, text)
    plain = _read_plain(text, style.decimal)
    if plain is not None and (style.decimal or not _reads_either_way(text)):
        return plain
    text = in_one_piece(text)
    if (vague := _is_among(text, _PROBABLY_MISSING)).any():
        notices.append(
            f"Column {name!r} has {text.filter(vague)[0].as_py()!r} in {name_rows(rows[vague])}, "
            "taken as missing. If it means zero, write 0."
        )
    text = _normalised(text)
    decimal = style.decimal or _find_decimal(text, rows, name, style, notices)
    _refuse_misfits(text, decimal, rows, name, style)
    percent = pc.ends_with(text, "%").fill_null(False).to_numpy(zero_copy_only=False)
    if percent.any():
        notices.append(Note(f"Percentages in column {name!r} were read as shares: 50% is 0.5."))
    text = pc.replace_substring(text, "," if decimal == "." else ".", "")
    text = pc.replace_substring(text, ",", ".")
    values = _cast(text)
    if values is None:
        values = _cast(pc.replace_substring_regex(text, f"{_GAP}|%", ""))
    assert values is not None
    return np.where(percent, values / 100, values)


def _read_plain(text: pa.ChunkedArray, decimal: str | None) -> np.ndarray | None:
    """The quick way, for numbers with one kind of mark and no thousands separators."""
    if decimal != "," and (values := _cast(text)) is not None:
        return values
    if decimal == "." or may_hold(text, "."):
        return None
    return _cast(with_mark_replaced(text, ",", "."))


def _cast(text: pa.Array | pa.ChunkedArray) -> np.ndarray | None:
    try:
        pc.cast(text[:100], pa.float64())  # A failing cast is slow, so fail on a few.
        parts = [pc.cast(chunk, pa.float64()).to_numpy(zero_copy_only=False) for chunk in chunks_of(text)]
    except pa.ArrowInvalid:
        return None
    return np.concatenate([np.zeros(0), *parts])


def _is_among(text: pa.Array, spellings: Sequence[str]) -> np.ndarray:
    known = pc.ascii_lower(pa.array(spellings, text.type))
    return pc.is_in(pc.ascii_lower(text), known).to_numpy(zero_copy_only=False)


def _blanked(text: pa.Array, spellings: Sequence[str]) -> pa.Array:
    missing = _is_among(text, spellings)
    return pc.if_else(missing, None, text) if missing.any() else text


def _normalised(text: pa.Array) -> pa.Array:
    """Missing cells as null, and digits and signs as a program would write them."""
    text = _blanked(text, _PLAINLY_MISSING + _PROBABLY_MISSING)
    if (
        _is_among(text.drop_null()[:1], ("true", "false")).all()
        and _is_among(text.drop_null(), ("true", "false")).all()
    ):
        return pc.cast(pc.cast(pc.equal(pc.ascii_lower(text), "true"), pa.int8()), text.type)
    if pc.all(pc.string_is_ascii(text)).as_py() is False:
        text = respelt(text, _in_ascii_digits)
    if pc.any(pc.match_substring_regex(text, r"^[('=]|-$")).as_py():
        text = pc.replace_substring_regex(text, r"""^'(.+)$|^="(.*)"$""", r"\1\2")
        text = pc.replace_substring_regex(text, r"^\((\d[^()]*)\)$|^(\d[^-]*)-$", r"-\1\2")
    return text


def _in_ascii_digits(cell: str) -> str:
    cell = re.sub(r"\d", lambda digit: str(int(digit[0])), cell).translate(_ARABIC_MARKS)
    cell = re.sub("[\uff0b-\uff0e]", lambda mark: unicodedata.normalize("NFKC", mark[0]), cell)
    return re.sub("^[\u2212\u2013]", "-", cell)


def _marked(text: pa.Array) -> pa.Array:
    return pc.or_(pc.match_substring(text, "."), pc.match_substring(text, ","))


def _reads_either_way(text: pa.Array) -> bool:
    """Whether every value with a mark looks like 1.234, which may be a thousand or a little over one."""
    if not may_hold(text, ",."):
        return False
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
    proven, marked = style.evidence(), _marked(text)
    place = pc.index(marked, True).as_py()
    value, all_marked = text[place].as_py(), pc.all(marked).as_py() and not style.beside_whole
    mark = "." if "." in value else ","
    readings = f"Column {name!r} has {value!r} in row {rows[place]}"
    programmed = style.delimiter == "," and mark == "."
    if proven == {mark} or (programmed and proven != {","}):
        return mark
    # Where commas part the cells, or no whole number stands beside the marked ones, custom decides.
    customary = style.delimiter == "," or (style.delimiter != ";" and mark == "." and all_marked)
    if (len(proven) == 1 and not (programmed and all_marked)) or (customary and not proven):
        decimal = next(iter(proven), ".")
        notices.append(
            f"{readings}, read as {value if mark == decimal else value.replace(mark, '')}. "
            f"If that is wrong, use --decimal {_NAMES[',' if decimal == '.' else '.']}."
        )
        return decimal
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

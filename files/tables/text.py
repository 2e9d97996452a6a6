"""Text and codes: trimmed, with leading zeros kept, and safe to open in a spreadsheet."""

import datetime
import unicodedata
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import Note, name_rows, name_some
from ...labels import label_codes, rounded_codes

# Fewer spellings than for numbers, and case matters: Nan is a province and "none" is an answer.
_MISSING = ("NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "<NA>", "\\N", ".", "-")
_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\ufeff\u200b\u200e\u200f"
_FORMULA = r"'*\s*[=+\-@]"
_PLAIN_NUMBER = r"^[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?$"


def spelling(cell: object) -> str | None:
    """One cell as text. A whole number has no decimals, whatever type stored it."""
    if isinstance(cell, str):
        return cell
    if cell is None or (pd.api.types.is_scalar(cell) and pd.isna(cell)):
        return None
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def _as_chunks(column: pd.Series) -> pa.ChunkedArray:
    if pd.api.types.is_integer_dtype(column.dtype) or (
        column.dtype != object and pd.api.types.is_string_dtype(column.dtype)
    ):
        strings = pc.cast(pa.array(column, from_pandas=True), pa.large_string())
    elif column.dtype == np.float32:  # As a double, its 1.1 would be spelt 1.100000023841858.
        strings = pa.array(map(spelling, column.to_numpy()), pa.large_string())
    else:
        strings = pa.array([spelling(cell) for cell in column.to_numpy(dtype=object)], pa.large_string())
    # In Arrow 17, `if_else` misreads a slice that does not start with the first cell.
    chunks = [pa.concat_arrays([chunk]) if chunk.offset else chunk for chunk in chunks_of(strings)]
    return pa.chunked_array(chunks, strings.type)


def chunks_of(text: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return text.chunks if isinstance(text, pa.ChunkedArray) else [text]


def in_one_piece(text: pa.ChunkedArray) -> pa.Array:
    """`combine_chunks` would copy even a single chunk."""
    return text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()


def as_strings(column: pd.Series) -> pa.Array:
    return in_one_piece(_as_chunks(column))


def _buffers_of(text: pa.Array | pa.ChunkedArray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each chunk of large strings that has any text: its bytes, and the bounds of its cells in them."""
    for chunk in filter(len, chunks_of(text)):
        _, offsets, data = chunk.buffers()
        bounds = np.frombuffer(offsets, np.int64)[chunk.offset : chunk.offset + len(chunk) + 1]
        if bounds[-1] > bounds[0]:
            yield np.frombuffer(data, np.uint8), bounds


def _bytes_of(text: pa.Array | pa.ChunkedArray) -> Iterator[np.ndarray]:
    """The cells of each chunk, run together."""
    return (letters[bounds[0] : bounds[-1]] for letters, bounds in _buffers_of(text))


def may_hold(text: pa.Array | pa.ChunkedArray, marks: str) -> bool:
    """Whether any of these ASCII marks occurs. It is many times faster than a search cell by cell."""
    return any((part == ord(mark)).any() for part in _bytes_of(text) for mark in marks)


def may_have_leading_zeros(text: pa.ChunkedArray) -> bool:
    """False only if no cell starts with a 0 and another digit. It too looks at the bytes alone."""
    for letters, bounds in _buffers_of(text):
        starts = bounds[:-1][np.diff(bounds) > 1]
        first, second = letters.take(starts), letters[1:].take(starts)
        if ((first == ord("0")) & (second >= ord("0")) & (second <= ord("9"))).any():
            return True
    return False


def with_mark_replaced(text: pa.ChunkedArray, old: str, new: str) -> pa.ChunkedArray:
    """Both are one ASCII mark, so the cells keep their lengths."""
    chunks = []
    for chunk in text.chunks:
        nulls, offsets, data = chunk.buffers()
        changed = pa.py_buffer(bytes(data or b"").replace(old.encode(), new.encode()))
        chunks.append(
            pa.Array.from_buffers(text.type, len(chunk), [nulls, offsets, changed], offset=chunk.offset)
        )
    return pa.chunked_array(chunks, text.type)


def trimmed_chunks(column: pd.Series) -> pa.ChunkedArray:
    """`trimmed`, with no copy of a column that needs no trimming."""
    text = _as_chunks(column)
    # As signed numbers, the bytes of every kind of space are 32 or less.
    spaced = any(part.view(np.int8).min() <= 32 for part in _bytes_of(text))
    return pc.utf8_trim(text, _SPACES) if spaced else text


def trimmed(column: pd.Series) -> pa.Array:
    return in_one_piece(trimmed_chunks(column))


def respelt(text: pa.Array, change: Callable[[str], str]) -> pa.Array:
    """Apply `change` once to each distinct cell."""
    encoded = text.dictionary_encode()
    return pa.array(map(change, encoded.dictionary.to_pylist()), text.type).take(encoded.indices)


def escape_formulas(text: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run. `unescape_formulas` undoes it."""
    risky = rf"^({_FORMULA}|'+0\d+$)"
    if not pc.any(pc.match_substring_regex(text, risky)).as_py():
        return text
    escaped = pc.replace_substring_regex(text, risky, r"'\1")
    return pc.if_else(pc.match_substring_regex(text, _PLAIN_NUMBER), text, escaped)


def unescape_formulas(text: pa.Array) -> pa.Array:
    if not may_hold(text, "'="):
        return text
    if pc.any(pc.starts_with(text, '="')).as_py():  # How exports keep Excel from dropping leading zeros.
        text = pc.replace_substring_regex(text, r'^="([^"]*)"$', r"\1")
    if pc.any(pc.starts_with(text, "'")).as_py():
        text = pc.replace_substring_regex(text, rf"^'({_FORMULA}|'*0\d+$)", r"\1")
    return text


def to_text(
    column: pd.Series, name: str, missing: tuple[str, ...] | None, escaped: bool, notices: list[str]
) -> pd.Series:
    """A column as trimmed text, with empty cells and spellings of missing as NaN."""
    text = trimmed(column)
    spelt = _spelt_as_missing(text, column.index, name, missing, notices)
    if pc.any(empty := pc.or_(spelt, pc.equal(text, ""))).as_py():
        text = pc.if_else(empty, None, text)
    if escaped:
        text = unescape_formulas(text)
    if any(part.max() > 127 for part in _bytes_of(text)):
        text = respelt(text, lambda cell: unicodedata.normalize("NFC", cell).replace("\u00a0", " "))
    suspects = text if may_hold(text, "+") else text[:0]
    rounded = pc.match_substring_regex(suspects, r"^\d[.,]\d+E\+\d\d$").fill_null(False)
    if pc.any(rounded).as_py():
        rows = column.index[rounded.to_numpy(zero_copy_only=False)]
        notices.append(
            f"Column {name!r} has codes such as {text.filter(rounded)[0].as_py()} in {name_rows(rows)}. "
            "A spreadsheet has probably rounded them: export the column again as text."
        )
    if column.dtype in (np.float32, np.float64) and len(long := rounded_codes(column.to_numpy())):
        notices.append(
            f"Column {name!r} is stored as {8 * long.itemsize}-bit floats, which round codes as long as "
            f"{long[0]:.0f}, so that two may become one. Make it again from its source, as text or integers."
        )
    return text.to_pandas().set_axis(column.index)


def _spelt_as_missing(
    text: pa.Array, rows: pd.Index, name: str, missing: tuple[str, ...] | None, notices: list[str]
) -> pa.Array:
    spelt = pc.is_in(text, pa.array(_MISSING if missing is None else missing, text.type))
    if not pc.any(spelt).as_py():
        return spelt
    if (
        missing is None
        and pc.any(pc.equal(text, "NA")).as_py()
        and _are_initials(text.filter(pc.invert(spelt)))
    ):
        notices.append(
            f"Column {name!r} has 'NA' among other codes of two letters, so it was read as one. If it stands "
            "for a missing value, use --missing NA."
        )
        spelt = pc.and_(spelt, pc.not_equal(text, "NA").fill_null(False))
    # A number in --missing is meant for quantities, and may be a real code too.
    doubtful = spelt if missing is None else pc.and_(spelt, pc.ascii_is_decimal(text).fill_null(False))
    if pc.any(doubtful).as_py():
        notices.append(
            f"Column {name!r} has {text.filter(doubtful)[0].as_py()!r} in "
            f"{name_rows(rows[doubtful.to_numpy(zero_copy_only=False)])}, taken as missing. If it is a real "
            "value, use --missing to list what does stand for missing."
        )
    return spelt


def _are_initials(text: pa.Array) -> bool:
    """Whether there are several codes, all of two capital letters. Among those, NA is Namibia or Naples."""
    distinct = pc.unique(text).drop_null()
    return len(distinct) > 1 and pc.all(pc.match_substring_regex(distinct, "^([A-Z]{2})?$")).as_py()


def to_labels(text: pd.Series, name: str, notices: list[str]) -> pd.Series:
    """Give every spelling of one label (`North`, `north`; `01`, `1`) the commonest of those spellings."""
    counts = text.value_counts(sort=False).sort_values(ascending=False, kind="stable")
    codes, _, spellings = label_codes(counts.index.to_series())
    changes = {
        old: spellings[code] for old, code in zip(counts.index, codes, strict=True) if old != spellings[code]
    }
    if not changes:
        return text
    merged = name_some(f"{old!r} as {new!r}" for old, new in changes.items())
    notices.append(Note(f"Column {name!r} spells some labels in several ways; read {merged}."))
    return text.map(changes).fillna(text).astype(text.dtype)

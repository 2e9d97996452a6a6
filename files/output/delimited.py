"""Write CSV and its relatives, a column at a time. A cell is quoted only if it must be."""

import gzip
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..tables.text import as_strings, escape_formulas
from .floats import float_texts

_BLOCK = 1 << 14  # rows


def _joined(*parts: pa.Array | str) -> pa.Array:
    """The last part goes between the others."""
    return pc.binary_join_element_wise(
        *(pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in parts)
    )


def _quoted(text: pa.Array, delimiter: str) -> pa.Array:
    special = pc.match_substring_regex(text, f'["\\r\\n{delimiter}]')
    if not pc.any(special).as_py():
        return text
    return pc.if_else(special, _joined('"', pc.replace_substring(text, '"', '""'), '"', ""), text)


def _cells(column: pd.Series, delimiter: str) -> pa.Array:
    if column.dtype == np.float64:
        return float_texts(column.to_numpy()).cast(pa.large_string())
    if column.dtype == bool:
        return pa.array(["False", "True"], pa.large_string()).take(column.to_numpy().view(np.uint8))
    if pd.api.types.is_integer_dtype(column.dtype):
        return as_strings(column)
    if pd.api.types.is_numeric_dtype(column.dtype):
        return pa.array([None if pd.isna(value) else str(value) for value in column.array], pa.large_string())
    return _quoted(escape_formulas(as_strings(column)), delimiter)


def _lines(columns: Iterable[pa.Array], delimiter: str) -> pa.Buffer:
    cells = [column.fill_null("") for column in columns]
    if len(cells) == 1:  # Readers pass over an empty line.
        cells = [pc.if_else(pc.equal(cells[0], ""), '""', cells[0])]
    lines = _joined(*cells, delimiter)
    together = pa.LargeListArray.from_arrays([0, len(lines)], lines)
    return pc.binary_join(together, pa.scalar("\n", lines.type))[0].as_buffer()


def write_delimited(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    names = _cells(pd.Series(map(str, frame.columns), dtype=object), delimiter)
    packs = path.suffix.lower() == ".gz"
    with (
        path.open("wb") as file,
        gzip.GzipFile("", "wb", 6, file, mtime=0) if packs else nullcontext(file) as out,
    ):
        out.write((delimiter.join(names.to_pylist()) or '""').encode() + b"\n")
        for first in range(0, len(frame) if len(names) else 0, _BLOCK):
            block = frame.iloc[first : first + _BLOCK]
            out.write(_lines((_cells(column, delimiter) for _, column in block.items()), delimiter))
            out.write(b"\n")

"""Parquet and Stata files, which keep each column's type and label."""

import io
import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..staging import write_bytes
from ..tables.text import spelling

_STATA_NAME, _STATA_LABEL = 32, 80  # characters


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """A column that is not of numbers or of True and False becomes text."""
    others = frame.select_dtypes(exclude=["number", "bool", "boolean"])
    texts = {name: pd.array(list(map(spelling, column)), dtype="string") for name, column in others.items()}
    return frame.assign(**texts).reset_index(drop=True)


def write_labelled(frame: pd.DataFrame, labels: Mapping[str, str], path: Path) -> None:
    """The path ends in .parquet or .dta."""
    (_write_stata if path.suffix == ".dta" else _write_parquet)(frame, labels, path)


def _write_parquet(frame: pd.DataFrame, labels: Mapping[str, str], path: Path) -> None:
    """A label is in its field's metadata, under the key `label`."""
    table, packed = pa.Table.from_pandas(_typed(frame), preserve_index=False), io.BytesIO()
    fields = [
        one.with_metadata({"label": labels[one.name]}) if one.name in labels else one for one in table.schema
    ]
    pq.write_table(table.cast(pa.schema(fields, table.schema.metadata)), packed)
    write_bytes(path, packed.getvalue())


def _write_stata(frame: pd.DataFrame, labels: Mapping[str, str], path: Path) -> None:
    """For Stata 14 and later. A name that Stata does not allow is changed, and the label then holds it."""
    frame, columns, described, packed = _typed(frame), dict[str, pd.Series](), {}, io.BytesIO()
    for name, column in frame.items():
        allowed = _stata_name(str(name), set(columns))
        described[allowed] = labels.get(str(name), str(name))[:_STATA_LABEL]
        if pd.api.types.is_string_dtype(column):
            column = column.fillna("").astype(object)
        elif pd.api.types.is_integer_dtype(column) and column.abs().max() > 2**53:  # A double would round it.
            column = column.astype(str).astype(object)
        columns[allowed] = column.mask(column.abs() == float("inf")) if column.dtype.kind == "f" else column
    yes_no = {name: {0: "no", 1: "yes"} for name, column in columns.items() if column.dtype.kind == "b"}
    with warnings.catch_warnings(action="ignore"):  # of whole numbers that become doubles
        pd.DataFrame(columns).to_stata(
            packed, write_index=False, version=118, variable_labels=described, value_labels=yes_no
        )
    write_bytes(path, packed.getvalue())


def _stata_name(name: str, taken: set[str]) -> str:
    stem = re.sub(r"\W", "_", name)
    stem = "_" * (not stem[:1].isalpha() or stem in pd.io.stata.StataParser().RESERVED_WORDS) + stem
    allowed, number = stem[:_STATA_NAME], 1
    while allowed in taken:
        number += 1
        allowed = f"{stem[: _STATA_NAME - 4]}_{number}"
    return allowed

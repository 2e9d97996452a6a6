"""Parquet and GeoParquet."""

import io
import struct
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from .. import limits
from ..sources import refusing

DAMAGED = "The Parquet file is cut off or damaged ({error}). Copy it again."
FAILURES = (pa.ArrowException, ValueError, LookupError, TypeError, AttributeError, OSError, struct.error)
_WIDTHS = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}


def read_parquet(data: bytes) -> pd.DataFrame:
    unusual = "It holds a kind of data that cannot be read ({error}). Export it again."
    with refusing(DAMAGED, *FAILURES), refusing(unusual, NotImplementedError):
        file = pq.ParquetFile(pa.BufferReader(data))
        limits.check_limit(file.metadata.num_rows, limits.TABLE_ROWS, "rows")
        _check_unpacked_size(data, file.metadata)
        if b"geo" not in (file.metadata.metadata or {}):
            return file.read().to_pandas(integer_object_nulls=True)
        import geopandas

        frame = geopandas.read_parquet(io.BytesIO(data))
        # Whole numbers beside an empty cell came as floats, which round a long code.
        for name in frame.select_dtypes("float"):
            if pa.types.is_integer(file.schema_arrow.field(name).type):
                frame[name] = pd.array(file.read([name]).column(0).to_pylist(), dtype=object)
        return frame


def _check_unpacked_size(data: bytes, metadata: Any) -> None:
    """A few bytes can stand for millions of copies of a long text, so the copies are counted first."""
    size, repeated = 0, set()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for place in range(group.num_columns):
            chunk = group.column(place)
            width = metadata.schema.column(place).length or _WIDTHS.get(chunk.physical_type, 8)
            size += max(chunk.total_uncompressed_size, chunk.num_values * width)
            if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page:
                repeated.add(chunk.path_in_schema)
    limits.check_limit(size, limits.TABLE_BYTES, "bytes unpacked")
    if repeated:
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=sorted(repeated))
        for group in range(metadata.num_row_groups):
            for column in file.read_row_group(group, sorted(repeated)).columns:
                size += sum(map(_bytes_of_copies, column.chunks))
            limits.check_limit(size, limits.TABLE_BYTES, "bytes unpacked")


def _bytes_of_copies(values: pa.Array) -> int:
    if isinstance(values, pa.DictionaryArray):
        lengths = pc.binary_length(values.dictionary)
        return (pc.sum(lengths.take(values.indices)).as_py() or 0) - (pc.sum(lengths).as_py() or 0)
    if isinstance(values, pa.StructArray):
        return sum(map(_bytes_of_copies, values.flatten()))
    return _bytes_of_copies(values.values) if hasattr(values, "values") else 0

"""Tell a file's format from its content, and hand it to the right reader."""

import re
import zipfile
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...options.reading import ReadOptions
from .. import limits
from .aligned import read_aligned
from .cells import RawTable
from .decoding import unpacked
from .delimited import read_delimited
from .headers import SHAPE_COLUMNS, name_key
from .labelled import read_spss, read_stata
from .sheets import is_workbook, read_workbook, sheet_format

_LAYER_SUFFIXES = {".gpkg", ".shp", ".dbf", ".fgb", ".kml", ".gml", ".gdb", ".mif"}
_JSON_SUFFIXES = {".geojson", ".geojsonl", ".geojsons", ".topojson"}
_TABLE_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".prn", ".parquet", ".dta", ".sav", ".zsav", ".por"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".fods", ".dif", ".slk"),
}
_UNREADABLE = {
    b"%PDF-": "a PDF",
    b"RDX": "an R data file",
    b"X\n\x00\x00": "an R data file",
    b"II*\x00": "a raster",
    b"II+\x00": "a raster",
}
_OF_RASTER = "`popspde prepare` makes a table from polygons or a raster of zones, with --raster-sum."


def read_cells(path: Path, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    start = b""
    if path.is_file():
        with path.open("rb") as stream:
            start = stream.read(16)
    member = _member(path, options.layer) if start.startswith(b"PK\x03\x04") else None
    suffix = PurePosixPath(member or path.name).suffix.lower()
    if member and suffix == ".tab":
        start = unpacked(path, member)[:16]
    if path.is_dir() or suffix in _LAYER_SUFFIXES or start.lower().startswith((b"sqlite format", b"!table")):
        from .layers import read_layer

        cells = from_frame(*read_layer(path, member, options, wanted), numbered=True)
        return replace(cells, flags={"layer", "encoding"})
    cells = _from_bytes(unpacked(path, member), suffix, options, wanted)
    return replace(cells, flags={*cells.flags, "layer"}) if member else cells


def _from_bytes(data: bytes, suffix: str, options: ReadOptions, wanted: Collection[str]) -> RawTable:
    for magic, what in _UNREADABLE.items():
        if data.startswith(magic):
            mend = _OF_RASTER if what == "a raster" else "Save it as xlsx or CSV."
            raise InputError(f"This is {what}, which cannot be read as a table. {mend}")
    if module := sheet_format(data):
        return read_workbook(data, module, options, wanted)
    if data.startswith(b"PAR1"):
        from .parquet import read_parquet

        return from_frame(read_parquet(data), [], numbered=True)
    if data.startswith(b"<stata_dta>") or suffix == ".dta":
        return read_stata(data, options.encoding)
    if data.startswith((b"$FL2", b"$FL3")) or suffix == ".por":
        return read_spss(data, options.encoding, portable=not data.startswith(b"$FL"))
    if suffix == ".prn" and options.delimiter is None and b"\t" not in data:
        return read_aligned(data, options, wanted)
    if suffix in (*_JSON_SUFFIXES, ".json") or re.match(rb'[\xef\xbb\xbf\s\x1e]*{\s*["}\']', data):
        from .geojson import read_geojson

        return replace(from_frame(*read_geojson(data, options, wanted), numbered=True), flags={"encoding"})
    return read_delimited(data, options, wanted)


def from_frame(frame: pd.DataFrame, notices: list[str], numbered: bool = False) -> RawTable:
    """The cells of a data frame. Its index names the rows, unless that repeats or `numbered` is set."""
    indexed = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if indexed:
        frame = frame.assign(**{str(name): frame.index.get_level_values(name) for name in indexed})
    if numbered or not frame.index.is_unique or frame.index.nlevels > 1:
        frame = frame.set_axis(np.arange(1, len(frame) + 1))
    frame = frame.rename_axis(None)
    geometry = None
    if not hasattr(frame, "active_geometry_name") and (binary := _binary_shapes(frame)) is not None:
        from .written_shapes import from_binary

        geometry, frame = from_binary(frame[binary]), frame.drop(columns=binary)
    if (active := getattr(frame, "active_geometry_name", None)) in frame.columns:
        geometry, frame = frame.geometry, pd.DataFrame(frame.drop(columns=active))
    return RawTable(
        list(frame.columns), frame.set_axis(range(frame.shape[1]), axis=1), None, geometry, False, notices
    )


def _binary_shapes(frame: pd.DataFrame) -> Any:
    """The name of a column of shapes in well-known binary, as databases export them."""
    for name, column in frame.items():
        if name_key(name) in SHAPE_COLUMNS and pd.api.types.infer_dtype(column) == "bytes":
            return name if list(frame.columns).count(name) == 1 else None
    return None


def _member(path: Path, layer: str | None) -> str | None:
    """The one table in a zip archive; None for a workbook, which is itself an archive."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("The archive or workbook is cut off or damaged. Copy or save it again.") from None
    names = [PurePosixPath(member.filename) for member in members]
    if is_workbook(list(map(str, names))):
        return None
    limits.check_limit(
        max((m.file_size for m in members), default=0), 8 * limits.TABLE_BYTES, "bytes unpacked"
    )
    names = [name for name in names if not name.name.startswith(".")]
    for suffixes in (
        (_LAYER_SUFFIXES | _JSON_SUFFIXES) - {".dbf"},
        _TABLE_SUFFIXES,
        {".txt", ".json", ".dbf"},
    ):
        found = [name for name in names if name.suffix.lower() in suffixes]
        chosen = [name for name in found if layer in (name.stem, name.name, str(name))] or found
        if len(chosen) == 1:
            return str(chosen[0])
        if chosen:
            raise InputError(f"The archive holds {name_some(found, 20)}. Choose one with --layer.")
    raise InputError("The archive holds no table or shapefile. Save the table as xlsx or CSV.")

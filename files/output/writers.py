"""Tables out, in the format that the path's suffix names. Text stays text in every one."""

import errno
import io
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options.types import FilePath
from .. import limits
from ..staging import atomic_file
from ..tables.text import spelling
from .delimited import write_delimited


def write_table(frame: pd.DataFrame, path: FilePath) -> Path:
    """Write .csv, .tsv (either may end in .gz), .xlsx, .parquet, .gpkg or .geojson, without the index.

    The shapes of a GeoDataFrame are left out of CSV and xlsx.
    """
    target = Path(path)
    name = target.name.lower()
    if name.endswith(".xlsx"):
        return write_workbook({target.stem: frame}, target)
    with atomic_file(target) as partial:
        if name.removesuffix(".gz").endswith((".csv", ".tsv")):
            write_delimited(_without_shapes(frame), partial, "\t" if ".tsv" in name[-7:] else ",")
        elif name.endswith(".parquet"):
            frame.to_parquet(partial, index=False)
        elif name.endswith((".gpkg", ".geojson")):
            _write_layer(frame, partial, target.stem)
        else:
            raise InputError(f"{path}: End the name in .csv, .tsv, .xlsx, .parquet, .gpkg or .geojson.")
    return target


def check_sheet_rows(rows: int) -> None:
    if rows >= limits.SHEET_ROWS:
        raise InputError(
            f"A sheet in Excel holds at most {limits.SHEET_ROWS - 1:,} rows, and this table has {rows:,}. "
            "Leave xlsx out of --formats: the CSV files hold every row."
        )


def write_workbook(
    sheets: Mapping[str, pd.DataFrame], path: FilePath, formats: Mapping[str, Mapping[str, str]] | None = None
) -> Path:
    """An xlsx file with one sheet for each table. `formats` are those of numbers, by sheet and column."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    check_sheet_rows(max(map(len, sheets.values()), default=0))
    with atomic_file(path) as partial:
        book = Workbook(write_only=True)
        for title, table in sheets.items():
            frame = _without_shapes(table)
            sheet = book.create_sheet(title.translate(dict.fromkeys(map(ord, "\\/*?:[]"), "_"))[:31])
            sheet.freeze_panes = "A2"
            for place, name in enumerate(frame.columns, start=1):
                sheet.column_dimensions[get_column_letter(place)].width = max(12, len(str(name)) + 2)
            sheet.append([sheet_cell(sheet, str(name)) for name in frame.columns])
            looks = [(formats or {}).get(title, {}).get(name) for name in frame.columns]
            for row in frame.itertuples(index=False, name=None):
                sheet.append([sheet_cell(sheet, *cell) for cell in zip(row, looks, strict=True)])
        packed = io.BytesIO()
        book.save(packed)
        partial.write_bytes(packed.getbuffer())
    return Path(path)


def sheet_cell(sheet: Any, value: object, number_format: str | None = None) -> Any:
    if isinstance(value, int | float | np.number | np.bool_):
        number = value.item() if isinstance(value, np.generic) else value
        if not number_format or not abs(number) < np.inf:
            return None if number != number else str(number) if abs(number) == np.inf else number
        from openpyxl.cell import WriteOnlyCell

        cell = WriteOnlyCell(sheet, number)
        cell.number_format = number_format
        return cell
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    text = spelling(value)
    if text is None:
        return None
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # So that it stays text when the cell is edited.
    return cell


def _without_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]])


def write_layers(layers: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A GeoPackage with several layers. GDAL cannot add one in memory, so each is counted after writing."""
    import pyogrio

    with atomic_file(path) as partial:
        for number, (name, frame) in enumerate(layers.items(), start=1):
            title = f"level_{number}_" + re.sub(r"\W+", "_", name).strip("_")
            _write_layer(frame, partial, title, in_memory=False)
            if pyogrio.read_info(partial, layer=title)["features"] != len(frame):
                raise OSError(errno.EIO, os.strerror(errno.EIO), str(path))


def _write_layer(frame: pd.DataFrame, path: Path, layer: str, in_memory: bool = True) -> None:
    import pyogrio

    folded = [str(name).casefold() for name in frame.columns]
    options = {}
    if path.suffix.lower() == ".gpkg":
        # A GeoPackage's names ignore case, and two of them are taken by its key and its shapes.
        repeated = pd.Index(folded).duplicated()
        names = [f"{name}_{at + 1}" if repeated[at] else name for at, name in enumerate(frame.columns)]
        frame = frame.rename(columns=dict(zip(frame.columns, names, strict=True)))
        for option, name in (("FID", "fid"), ("GEOMETRY_NAME", "geom")):
            while name in folded:
                name += "_"
            options[option] = name
    elif getattr(frame, "crs", None) is not None:
        from ..geo.longitudes import cut_at_meridian
        from ..geo.vectors import reproject

        # GeoJSON's standard has a shape cut in two where it crosses the 180th meridian.
        frame = frame.set_geometry(cut_at_meridian(reproject(frame.geometry, 4326).to_numpy()), crs=4326)
    # GDAL does not report every failed write, so it writes to memory and Python writes the file.
    packed = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        driver = "GPKG" if options else "GeoJSON"
        target = packed if in_memory else path
        pyogrio.write_dataframe(frame, target, driver=driver, layer=layer, layer_options=options)
    if in_memory:
        path.write_bytes(packed.getbuffer())

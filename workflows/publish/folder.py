"""Write a release's files. Nothing here records a setting, a warning or a path of the run."""

import json
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ... import __version__
from ...files.excel_copies import add_excel_copies
from ...files.geo.vectors import reproject
from ...files.output import write_bytes, write_table
from ...files.output.run_record import RECORD_FORMAT
from ...files.sources import checksum
from ...files.staging import RECORD
from ...reports.release.contents import ReleaseContents
from ...reports.release.map_page import licence_of_map_library, map_page
from ...reports.release.methods_note import methods_note
from ...reports.release.workbook import write_release_workbook
from ..common.output import write_labelled_tables


def write_release(
    folder: Path,
    contents: ReleaseContents,
    groups: pd.DataFrame | None,
    formats: Sequence[str],
    notices: list[str],
) -> None:
    """The rasters are in the folder already."""
    tables = {"totals": contents.totals}
    if groups is not None:
        tables["age_sex" if contents.groups[0].sex else "groups"] = groups
    for name, table in tables.items():
        write_table(table, folder / f"{name}.csv")
    add_excel_copies(folder)
    write_release_workbook(contents, folder / "totals.xlsx")
    write_labelled_tables(folder, tables, formats, contents.fit.level)
    if "gpkg" in formats:
        write_table(_layer(contents), folder / "totals.gpkg")
    data = _checksums(folder)
    _write(folder / "methods.html", methods_note(contents, data))
    _write(folder / "index.html", map_page(contents, list(data), notices))
    _write(folder / "leaflet-licence.txt", licence_of_map_library())
    _write(
        folder / "SHA256SUMS", "".join(f"{digest}  {name}\n" for name, digest in _checksums(folder).items())
    )
    # The list of files is added to this, so that --overwrite knows which are ours.
    record = {"program": "popspde", "format": RECORD_FORMAT, "command": "publish"}
    _write(folder / RECORD, json.dumps(record | {"versions": {"popspde": __version__}}))


def _write(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def _checksums(folder: Path) -> dict[str, str]:
    files = sorted((path for path in folder.rglob("*") if path.is_file()), key=lambda p: (len(p.parts), p))
    return {path.relative_to(folder).as_posix(): checksum(path) for path in files}


def _layer(contents: ReleaseContents) -> gpd.GeoDataFrame:
    shapes = [
        [None] * len(table.order) if own is None else list(reproject(own, 4326).iloc[table.order])
        for table in contents.tables
        for own in [contents.shapes.get(table.level.name)]
    ]
    return gpd.GeoDataFrame(contents.totals, geometry=[shape for own in shapes for shape in own], crs=4326)

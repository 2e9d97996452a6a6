"""Write the tables and the report of a fit or a prediction."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, Note
from ...files.output import output_folder, separately, write_run_record, write_table, write_workbook
from ...files.output.writers import check_sheet_rows
from ...options.common import Output
from ...options.request import Request
from ...results.result import Result
from ...spde.threads import background


def check_formats(formats: Sequence[str], placed: bool, units: int = 0) -> None:
    """Refuse, before the work, a format that could not be written for so many units."""
    if "gpkg" in formats and not placed:
        raise InputError(
            "A GeoPackage needs coordinates or polygons. Give them, or leave gpkg out of --formats."
        )
    if "xlsx" in formats:
        check_sheet_rows(units)


def optional_folder(
    request: Output, rescue: Callable[[Path], object] | None = None
) -> AbstractContextManager[Path | None]:
    """As `output_folder`, if the request has one."""
    out = request.out
    return nullcontext() if out is None else output_folder(out, request.overwrite, request.inputs(), rescue)


def write_result(
    folder: Path,
    result: Result,
    formats: Sequence[str],
    save: Callable[[], object] | None = None,
    **more: pd.DataFrame,
) -> None:
    """The CSV files are written, and the fit is saved with `save`, while the report is drawn."""
    from ...reports.fit.report import write_report

    given = {"totals": result.totals, "units": result.units, "calibration": result.calibration, **more}
    tables = {name: table for name, table in given.items() if table is not None}
    with background() as start:
        tasks = [start(partial(write_table, table, folder / f"{name}.csv")) for name, table in tables.items()]
        notices = pd.DataFrame({"warning": result.all_notices})  # The saved fit needs the check too.
        notices["kind"] = ["note" if isinstance(text, Note) else "warning" for text in result.all_notices]
        tasks += [start(save)] if save else []
        with separately("report.html"):
            write_report(result, folder / "report.html")
        if "xlsx" in formats:
            with separately("results.xlsx"):
                write_workbook(tables | {"warnings": notices}, folder / "results.xlsx")
        if "gpkg" in formats:
            with separately("the GeoPackages"):
                for name, layer in _layers(result).items():
                    write_table(layer, folder / f"{name}.gpkg")
        for task in tasks:
            task()


def record_result(
    folder: Path, command: str, request: Request, result: Result, leave_out: Collection[str] = ()
) -> None:
    checks = {"passed": result.check.passed, **vars(result.check)}
    write_run_record(folder, command, request.recorded(*leave_out), checks=checks, notices=result.notices)


def _layers(result: Result) -> dict[str, Any]:
    import geopandas as gpd

    layers, parts = {}, []
    if result.places is not None:
        layers["units"] = gpd.GeoDataFrame(
            result.units.reset_index(drop=True), geometry=result.places.geometry()
        )
    for level, (shapes, codes) in result.outlines.items():
        joined = gpd.GeoDataFrame(geometry=shapes.set_axis(codes)).dissolve(level=0).geometry
        totals = result.totals[result.totals["level"] == level].reset_index(drop=True)
        parts.append(gpd.GeoDataFrame(totals, geometry=joined.reindex(totals.index)))
    return layers | ({"totals": pd.concat(parts)} if parts else {})

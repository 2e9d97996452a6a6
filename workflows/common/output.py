"""Write the tables and the report of a fit or a prediction."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...errors import InputError
from ...files.output import separately, write_table, write_workbook
from ...files.output.writers import check_sheet_rows
from ...spde.threads import background
from .outcome import Outcome

if TYPE_CHECKING:
    from .results import Results

FORMATS = ("csv", "xlsx", "gpkg")


def check_formats(formats: Sequence[str], placed: bool = True, units: int = 0) -> list[str]:
    """Refuse, before the work, a format that could not be written for so many units."""
    names = [name.lower().lstrip(".") for name in formats]
    for name in names:
        if name not in FORMATS:
            raise InputError(f"There is no format {name!r}. Use any of: {', '.join(FORMATS)}.")
    if "gpkg" in names and not placed:
        raise InputError(
            "A GeoPackage needs coordinates or polygons. Give them, or leave gpkg out of --formats."
        )
    if "xlsx" in names:
        check_sheet_rows(units)
    return names


def write_tables(
    folder: Path,
    result: "Results",
    formats: Sequence[str],
    save: Callable[[], object] | None = None,
    **more: pd.DataFrame,
) -> None:
    """The CSV files are written, and the fit is saved with `save`, while the report is drawn."""
    outcome = result._outcome
    given = {"totals": outcome.totals, "units": outcome.units, "calibration": outcome.calibration, **more}
    tables = {name: table for name, table in given.items() if table is not None}
    with background() as start:
        tasks = [start(partial(write_table, table, folder / f"{name}.csv")) for name, table in tables.items()]
        if save:
            _ = result._fitted.check  # The saved fit and the report both need it.
            tasks.append(start(save))
        _write_other_forms(folder, result, formats, tables)
        for task in tasks:
            task()


def _write_other_forms(
    folder: Path, result: "Results", formats: Sequence[str], tables: dict[str, pd.DataFrame]
) -> None:
    with separately("report.html"):
        result.report(folder / "report.html")
    if "xlsx" in formats:
        with separately("results.xlsx"):
            notices = pd.DataFrame({"warning": result.notices})
            write_workbook(tables | {"warnings": notices}, folder / "results.xlsx")
    if "gpkg" in formats:
        with separately("the GeoPackages"):
            for name, layer in _layers(result._outcome).items():
                write_table(layer, folder / f"{name}.gpkg")


def _layers(outcome: Outcome) -> dict[str, Any]:
    import geopandas as gpd

    layers, parts = {}, []
    if outcome.places is not None:
        layers["units"] = gpd.GeoDataFrame(
            outcome.units.reset_index(drop=True), geometry=outcome.places.geometry()
        )
    for level, (shapes, codes) in outcome.outlines.items():
        joined = gpd.GeoDataFrame(geometry=shapes.set_axis(codes)).dissolve(level=0).geometry
        totals = outcome.totals[outcome.totals["level"] == level].reset_index(drop=True)
        parts.append(gpd.GeoDataFrame(totals, geometry=joined.reindex(totals.index)))
    return layers | ({"totals": pd.concat(parts)} if parts else {})

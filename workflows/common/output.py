"""Write the tables and the report of a fit or a prediction."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note
from ...files.output import output_folder, separately, write_run_record, write_table, write_workbook
from ...files.output.writers import check_sheet_rows, write_layers
from ...models.draws.levels import has_group, level_names
from ...models.draws.zones import positions
from ...options.common import Output
from ...options.request import Request
from ...results.columns import column_labels, number_formats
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
    save_draws: bool,
    save: Callable[[], object] | None = None,
    **more: pd.DataFrame,
) -> None:
    """The CSV files are written, and the fit is saved with `save`, while the report is drawn."""
    with background() as start:
        # The largest table is begun at once, since the totals must wait for the checks.
        tasks = [] if result.units is None else [start(partial(_write_units, result.units, folder))]
        given = {"totals": result.totals, "units": result.units, "calibration": result.calibration, **more}
        tables = {
            name: table for name, table in (given | {"age_sex": result.age_sex}).items() if table is not None
        }
        interval = result.levels[0].interval
        plain = tables | ({"total_draws": _total_draws(result)} if save_draws else {})
        tasks += [
            start(partial(write_table, plain[name], folder / f"{name}.csv"))
            for name in plain
            if name != "units"
        ]
        notices = pd.DataFrame({"warning": result.all_notices})  # The saved fit needs the check too.
        notices["kind"] = ["note" if isinstance(text, Note) else "warning" for text in result.all_notices]
        tasks += [start(save)] if save else []
        with separately("report.html"):
            from ...reports.fit.report import write_report

            write_report(result, folder / "report.html")
        if "xlsx" in formats:
            with separately("results.xlsx"):
                labels = {name: column_labels(table, interval) for name, table in tables.items()}
                meanings = [(name, *entry) for name, own in labels.items() for entry in own.items()]
                columns = pd.DataFrame(meanings, columns=["sheet", "column", "meaning"])
                looks = {name: number_formats(name, table) for name, table in tables.items()}
                sheets = tables | {"warnings": notices, "columns": columns}
                write_workbook(sheets, folder / "results.xlsx", looks)
        write_labelled_tables(folder, tables, formats, interval)
        if "gpkg" in formats:
            with separately("the GeoPackages"):
                _write_geopackages(folder, result)
        for task in tasks:
            task()


def _write_units(units: pd.DataFrame, folder: Path) -> None:
    if "is_surveyed" not in units:  # R takes True and False for text.
        units = units.assign(is_surveyed=np.where(units["surveyed"], "TRUE", "FALSE"))
    write_table(units, folder / "units.csv")


def write_labelled_tables(
    folder: Path, tables: Mapping[str, pd.DataFrame], formats: Sequence[str], level: float
) -> None:
    for kind in sorted({"parquet", "dta"}.intersection(formats)):
        from ...files.output.labelled import write_labelled

        for name, table in tables.items():
            with separately(file := f"{name}.{kind}"):
                write_labelled(table, column_labels(table, level), folder / file)


def record_result(
    folder: Path, command: str, request: Request, result: Result, leave_out: Collection[str] = ()
) -> None:
    checks = {"passed": result.check.passed, **vars(result.check)}
    write_run_record(folder, command, request.recorded(*leave_out), checks=checks, notices=result.notices)


def _total_draws(result: Result) -> pd.DataFrame:
    """A row for each total. A column is one joint draw, so rows may be added."""
    draws = np.vstack([level.draws for level in result.levels])
    columns = pd.DataFrame(draws, columns=[f"draw_{number + 1}" for number in range(draws.shape[1])])
    return result.totals.filter(["level", "name", "time"]).join(columns)


def _write_geopackages(folder: Path, result: Result) -> None:
    import geopandas as gpd

    if result.places is not None:
        units = gpd.GeoDataFrame(result.units.reset_index(drop=True), geometry=result.places.geometry())
        write_table(units, folder / "units.gpkg")
    levels = {level: _on_shapes(result, level, *outlines) for level, outlines in result.outlines.items()}
    if levels:
        write_table(pd.concat(levels.values()), folder / "totals.gpkg")
    if levels := levels | _levels_of_units(result):
        shaped = {level: layer.dropna(subset="geometry") for level, layer in levels.items()}
        write_layers(shaped, folder / "levels.gpkg")


def _levels_of_units(result: Result) -> dict[str, Any]:
    """An area of `totals_by` has the shapes of its units, joined. With times, it is shown at the latest."""
    if result.places is None or result.frame is None:
        return {}
    rows = np.flatnonzero(result.times[0] == 0 if result.times else np.ones(len(result.frame)))
    shapes, frame, layers = result.places.take(rows).geometry(), result.frame.iloc[rows], {}
    for level in result.levels[1:]:
        if level.name not in result.outlines and has_group(frame, level.name):
            codes, names = level_names(frame, level.name)
            areas = positions(names, level.names[: len(names)])[codes]
            layers[level.name] = _on_shapes(result, level.name, shapes, areas)
    return layers


def _on_shapes(result: Result, level: str, shapes: Any, codes: np.ndarray) -> Any:
    import geopandas as gpd

    joined = gpd.GeoDataFrame(geometry=shapes.set_axis(codes)).dissolve(level=0).geometry
    totals = result.totals[result.totals["level"] == level].reset_index(drop=True)
    return gpd.GeoDataFrame(totals, geometry=joined.reindex(totals.index))

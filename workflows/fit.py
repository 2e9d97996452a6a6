"""From a table of units to the people in every unit and district."""

from collections.abc import Callable, Sequence
from typing import Any

from ..files.output import check_output, output_folder, write_run_record, write_table
from ..files.sources import FilePath, about
from ..files.tables import ReadOptions, TableSource
from ..models.bottom_up import fit_population
from .fit_input import listed, read_units
from .fit_result import Fit, load_fit

__all__ = ["Fit", "fit", "load_fit"]


def fit(
    units: TableSource,
    *,
    totals_by: Sequence[str] = (),
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
    **choices: Any,
) -> Fit:
    check_output(out, overwrite, [units])
    read = read_units(units, choices, labels=listed(totals_by), options=options)
    with about(units):
        result = Fit(
            fit_population(read.frame, read.settings, progress=progress),
            read.places,
            listed(totals_by),
            read.notices,
        )
    if out is not None:
        from ..reports.page import Page

        with output_folder(out, overwrite, [units]) as folder:
            for name in ("units", "totals", "parameters"):
                write_table(getattr(result, name), folder / f"{name}.csv")
            result.save(folder / "fit.popspde")
            page = (
                Page("Population estimates")
                .warnings(result.notices)
                .table(result.totals)
                .table(result.parameters)
            )
            (folder / "report.html").write_text(page.html(), encoding="utf-8")
            settings = {"units": units, **choices, "totals_by": listed(totals_by), "options": options}
            write_run_record(
                folder,
                "fit",
                settings,
                seed=read.settings.seed,
                checks=result.check.flags,
                notices=result.notices,
            )
    return result

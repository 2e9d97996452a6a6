"""What the two kinds of estimate share: their tables of intervals and of precision, and their files."""

import json
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...files.output import separately, write_table, write_text
from ...files.sources import source_name
from ...models.surveys.fits import Fits, interval_table, precision_table
from ...models.surveys.intervals import Total
from ...models.surveys.results import EVERYONE, Estimate
from ...options.survey import RoofsRequest, TSquareRequest
from .notes import Notes, results_folder

if TYPE_CHECKING:
    from ...reports.charts.chart import Chart

_FEW = 30


def assemble(
    method: str,
    fits: Fits,
    rows: pd.DataFrame,
    details: dict[str, Any],
    population: int | None,
    request: RoofsRequest | TSquareRequest,
    notes: Notes,
) -> Estimate:
    estimator, interval, level = request.estimator, request.interval, request.level
    total = fits[EVERYONE, estimator][0]
    _check_precision(total, population, interval, notes)
    precision, needed = precision_table(total, population, level)
    left_out = pd.DataFrame(sorted(notes.left_out.items()), columns=["row", "reason"])
    used = len(rows.index.difference(left_out["row"]))
    details |= {"rows_read": used + len(left_out), "rows_used": used}
    return Estimate(
        method,
        estimator,
        interval,
        level,
        interval_table(fits, level),
        pd.DataFrame({f"{group}_{name}": drawn for (group, name), (_, drawn) in fits.items()}),
        precision,
        rows.rename_axis("row"),
        {"size": total.size, **details, "size_needed": needed, "seed": request.seed},
        notes.checks,
        notes.final(),
        notes.warnings,
        left_out,
    )


def _check_precision(total: Total, population: int | None, interval: str, notes: Notes) -> None:
    census = total.size == population
    notes.check(
        "enough_answers",
        census or total.size >= _FEW,
        f"With only {total.size} in the sample, the interval misses the truth more often than it claims.",
    )
    notes.check(
        "counts_vary",
        census or total.se > 0,
        "Every count is the same, so the sample shows no uncertainty. The true uncertainty is not zero.",
    )
    notes.check(
        "interval_has_sampling_error",
        interval != "poisson",
        "The Poisson interval ignores sampling error, and is far too narrow. Report the design-based one.",
    )


def write_estimate(
    result: Estimate, request: RoofsRequest | TSquareRequest, notes: Notes, walks: "Chart | None" = None
) -> None:
    from ...reports.survey.report import survey_report

    with results_folder(result.method, request, notes) as folder:
        write_table(result.groups.reset_index(), folder / "estimates.csv")
        write_table(result.intervals, folder / "intervals.csv")
        write_table(result.precision, folder / "precision.csv")
        write_table(result.rows.reset_index(), folder / "rows.csv")
        write_table(result.left_out, folder / "left_out.csv")
        if request.save_replicates:
            write_table(result.replicates, folder / "replicates.csv")
        write_text(folder / "estimate.json", json.dumps({"format": 1, **result.to_dict()}, indent=2))
        title = request.title or source_name(request.survey)
        with separately("report.html"):
            write_text(folder / "report.html", survey_report(result, title, walks))

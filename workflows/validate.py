"""From a table of units to the held-out scores of each model, and advice on which to use."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..files.output import check_output, output_folder, write_run_record, write_table
from ..files.sources import FilePath, about
from ..files.tables import ReadOptions, TableSource
from ..models.bottom_up.data.projection import PLANAR
from ..models.registry import most_general
from ..models.validation import Split, Validation, cross_validate
from ..models.validation.validation import choose_models
from .common.units import listed, read_units, stated_crs

__all__ = ["Validation", "validate"]

_AS_GIVEN = ("model", "x", "y", "crs", "exclude")  # reading the table may fill these in
_FILES = {
    "comparison": "comparison",
    "total_scores": "total_scores",
    "folds": "folds",
    "units": "held_out_units",
    "totals": "held_out_totals",
    "criteria": "criteria",
    "leave_one_out": "leave_one_out",
    "variogram": "variogram",
}


def validate(
    units: TableSource,
    *,
    people: str,
    buildings: str,
    models: Sequence[str] | None = None,
    scheme: str | None = None,
    folds: int | None = None,
    by: str | None = None,
    block_size: float | None = None,
    totals_by: Sequence[str] = (),
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
    **choices: Any,
) -> Validation:
    """Cross-validate `models` (by default, all) beside two naive baselines.

    `scheme` is random, spatial, group (each value of `by` left out in turn) or column (`by` names each
    unit's fold). `choices` are the other settings of `fit`: `x`, `y`, `covariates`, `groups` and so on.
    """
    sources = [units, boundaries]
    check_output(out, overwrite, sources)
    split, levels = Split(scheme=scheme, folds=folds, by=by, block_size=block_size), listed(totals_by)
    if (model := choices.pop("model", None)) is not None and models is not None:
        raise InputError("Both model and models are given. Name every model in models.")
    chosen = choose_models(model or models)
    choices |= {"people": people, "buildings": buildings, "crs": stated_crs(choices.get("crs"))}
    read = read_units(
        units,
        choices | {"model": most_general(chosen)},
        labels=[*levels, *listed(by)],
        boundaries=boundaries,
        boundary_id=boundary_id,
        options=options,
    )
    places = read.places
    with about(units):
        result = cross_validate(
            read.frame,
            read.settings,
            split,
            models=chosen,
            totals_by=levels,
            locations=None if places is None else (places.x, places.y, places.crs or PLANAR),
            progress=progress,
        )
    result.notices.extend(read.notices)
    if out is not None:
        if progress:
            progress("Writing the results")
        # Defaults are spelt out, so that the run repeats even if they change.
        defaults = {name: value for name, value in vars(read.settings).items() if name not in _AS_GIVEN}
        given = {name: value for name, value in choices.items() if value is not None}
        settings = {"units": units, **defaults, **given, "models": chosen, **vars(split), "totals_by": levels}
        settings |= {"boundaries": boundaries, "boundary_id": boundary_id, "options": options}
        with output_folder(out, overwrite, sources) as folder:
            _write(result, folder, "" if isinstance(units, pd.DataFrame) else Path(units).name)
            write_run_record(
                folder,
                "validate",
                settings,
                seed=read.settings.seed,
                checks={
                    "every_fold_fitted": not result.comparison["failed_folds"].any(),
                    "a_model_beats_the_baselines": result.recommended is not None,
                },
                notices=result.notices,
                extra={"recommended": result.recommended, "advice": result.advice, "split": result.scheme},
            )
    return result


def _write(result: Validation, folder: Path, source: str) -> None:
    from ..reports.validation.report import validation_page

    for table, name in _FILES.items():
        if len(getattr(result, table)):
            write_table(getattr(result, table), folder / f"{name}.csv")
    (folder / "report.html").write_text(validation_page(result, source).html(), encoding="utf-8")

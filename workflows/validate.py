"""From a table of units to the held-out scores of each model, and advice on which to use."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from ..files.output import check_output, separately, write_bytes, write_run_record, write_table, write_text
from ..files.sources import about, source_name
from ..files.tables.headers import find_column
from ..grids.places import Places
from ..models.data.projection import PLANAR
from ..models.data.settings import ModelSettings, ignored_options
from ..models.draws.levels import ALL, group_columns
from ..models.registry import CLUSTER_SUMS, DEFAULT_MODEL, most_general
from ..models.validation import Validation, cross_validate
from ..models.validation.forecasts import ClusterCells
from ..models.validation.validation import choose_models
from ..options.calls import takes
from ..options.fit import FitRequest, ValidateRequest
from ..options.kinds import listed
from ..options.workers import WorkerOptions
from ..workers.choice import choose_workers
from .common.output import optional_folder
from .common.units import Units, read_units, stated_crs
from .own_methods import own_forecasters, split_methods

__all__ = ["Validation", "validate"]

_FILES = {
    "comparison": "comparison",
    "repeats": "repeats",
    "total_scores": "total_scores",
    "folds": "folds",
    "units": "held_out_units",
    "totals": "held_out_totals",
    "criteria": "criteria",
    "leave_one_out": "leave_one_out",
    "variogram": "variogram",
}


@takes(ValidateRequest)
def validate(request: ValidateRequest) -> Validation:
    """Cross-validate the population models beside two naive baselines, and say which to use.

    Each model is fitted once without each fold of the surveyed units, and is scored on that fold.
    With `rasters`, the units are surveyed clusters, and the model is that of cells.
    `methods` adds functions of your own, which are written as for `study`.

    Returns
    -------
    Validation
        `comparison` has the held-out scores of each model, and `units` each held-out prediction.
        `recommended` names a model, or is None, and `advice` gives the reason.

    Examples
    --------
    >>> import popspde
    >>> units = popspde.simulate(size=300).units
    >>> result = popspde.validate(units, people="people", buildings="buildings", models=["bhm"], folds=3)
    >>> scores = result.comparison
    """
    check_output(request.out, request.overwrite, request.inputs())
    asked, workers = request.model or request.models, choose_workers(request, usual=1)
    names, own = split_methods(asked, request.methods)
    chosen = choose_models(names or ([DEFAULT_MODEL] if (own and asked) or request.rasters else asked))
    labels, cells = [*request.totals_by, *request.keep, *listed(request.by)], None
    if request.rasters:  # The default model stands for no choice, as it does in `fit`.
        for model in chosen:
            request.as_a(FitRequest, model=model).refuse_for(CLUSTER_SUMS)
        read, cells = _read_clusters(request, labels)
    else:
        read = read_units(request, most_general(chosen), labels)
    places = read.places

    def one_split(number: int) -> Validation:
        settings = replace(read.settings, seed=read.settings.seed + number)
        stage = f"Split {number + 1} of {request.repeats}: " * (request.repeats > 1)
        return cross_validate(
            read.frame,
            settings,
            request,
            models=chosen,
            totals_by=request.totals_by,
            geography=read.geography,
            cells=cells,
            locations=None if places is None else (places.x, places.y, places.crs or PLANAR),
            progress=lambda message: request.say(stage + message),
            forecasters=own_forecasters(own, read, next(iter(request.totals_by), None)),
            workers=workers,
            plug_in=request.estimator == "plug_in",
            whole=number == 0,
        )

    with about(request.units):
        result = one_split(0)
        later = [
            one_split(number).comparison.assign(split=number + 1) for number in range(1, request.repeats)
        ]
    result = replace(result, repeats=pd.concat([result.repeats, *later], ignore_index=True))
    result.notices.extend(read.notices + ignored_options(request, chosen))
    with optional_folder(request, partial(_write_tables, result)) as folder:
        if folder is not None:
            request.say("Writing the results")
            _write_tables(result, folder)
            _write_report(result, folder, source_name(request.units, ""), request.figures)
            methods = [method.spelling for method in own.values()] or None
            request = replace(
                request, crs=stated_crs(request.crs), model=None, models=chosen, methods=methods
            )
            write_run_record(
                folder,
                "validate",
                request.recorded(*WorkerOptions.declared),
                checks={
                    "every_fold_fitted": not result.comparison["failed_folds"].any(),
                    "a_model_beats_the_baselines": result.recommended is not None,
                },
                notices=result.notices,
                extra={"recommended": result.recommended, "advice": result.advice, "split": result.scheme},
            )
    return result


def _read_clusters(request: FitRequest, labels: list[str]) -> tuple[Units, ClusterCells]:
    """The clusters as a table of units, and their cells. A cluster has the labels of its largest cell."""
    from .fit.cells import read_cells

    offered, notices = [*request.rasters, *(request.group_polygons or ())], list[str]()
    levels = [
        name for name in labels if all(find_column(part, offered) for part in group_columns(name, offered))
    ]
    read = read_cells(request, levels, None, [name for name in labels if name not in (*levels, ALL)], notices)
    assert read.clusters is not None
    buildings = read.sums.sums.members * read.frame[request.buildings].to_numpy()
    largest = read.frame.iloc[buildings.argmax(axis=1)]
    frame = read.clusters.frame.assign(
        **{name: largest[name].to_numpy() for name in read.layers.labels},
        **{request.buildings: buildings.sum(axis=1)},
    )
    counted = ("people", "buildings", "weights", "id", "seed", "draws", "level")
    settings = ModelSettings(**{name: request.values()[name] for name in counted})
    units = Units(frame, settings, Places.of_shapes(read.clusters.shapes), notices, read.geography)
    return units, ClusterCells(read.frame, read.settings, read.sums)


def _write_tables(result: Validation, folder: Path) -> None:
    for table, name in _FILES.items():
        if len(getattr(result, table)):
            write_table(getattr(result, table), folder / f"{name}.csv")


def _write_report(result: Validation, folder: Path, source: str, figures: str | None) -> None:
    from ..reports.typeset import typeset
    from ..reports.validation.report import paper_table, validation_page

    with separately("report.html"):
        page = validation_page(result, source)
        for name, text in {"report.html": page.html(), **typeset(*paper_table(result))}.items():
            write_text(folder / name, text)
        if figures:
            from ..reports.charts.figure import as_file

            for name, chart in page.charts.items():
                write_bytes(folder / f"figures/{name}.{figures}", as_file(chart, figures))

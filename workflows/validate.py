"""From a table of units to the held-out scores of each model, and advice on which to use."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import atomic_file, check_output, output_folder, separately, write_run_record, write_table
from ..files.sources import about, source_name
from ..models.data.projection import PLANAR
from ..models.data.settings import ignored_options
from ..models.registry import DEFAULT_MODEL, most_general
from ..models.validation import Split, Validation, cross_validate
from ..models.validation.validation import choose_models
from ..options.calls import old_takes
from ..options.fit import VALIDATE
from ..options.kinds import listed
from ..options.reading import ReadOptions
from ..options.types import FilePath, TableSource
from ..options.workers import WorkerOptions
from ..simulation.study.methods import MethodList
from ..spde.mesh import Mesh
from ..workers.choice import choose_workers
from .common.units import read_units, stated_crs
from .own_methods import own_forecasters, split_methods

__all__ = ["Validation", "validate"]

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


@old_takes(VALIDATE)
def validate(
    units: TableSource,
    *,
    people: str,
    buildings: str,
    weights: str | None = None,
    id: str | None = None,
    time: str | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
    select: bool = False,
    groups: Sequence[str] = (),
    smooth: Sequence[str] = (),
    neighbours: str | None = None,
    building_covariates: Sequence[str] | None = None,
    building_groups: Sequence[str] | None = None,
    models: Sequence[str] | None = None,
    model: str | None = None,
    canopy: Sequence[str] = (),
    hidden: str | None = None,
    exponent: float | None = None,
    own_weight: float = 0.5,
    building_family: str = "gaussian",
    undercount: float | str | Mapping[Any, float] = 0.0,
    undercount_by: str | None = None,
    undercount_sd: float = 0.0,
    field: bool = True,
    mesh: Mesh | TableSource | None = None,
    barrier: TableSource | None = None,
    priors: str = "pc",
    range_prior: tuple[float, float] | None = None,
    field_sd_prior: tuple[float, float] | None = None,
    max_edge: float | None = None,
    mesh_vertices: int | None = None,
    integrate: bool = True,
    seed: int = 0,
    draws: int = 1000,
    level: float = 0.95,
    scheme: str | None = None,
    folds: int | None = None,
    by: str | None = None,
    block_size: float | None = None,
    totals_by: Sequence[str] = (),
    boundaries: TableSource | None = None,
    boundary_id: str | None = None,
    methods: MethodList | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    cluster: str | None = None,
    queue: str | None = None,
    account: str | None = None,
    walltime: str | None = None,
    memory: str | None = None,
    interface: str | None = None,
    max_wait: float | None = None,
    options: ReadOptions | None = None,
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Validation:
    """Cross-validate the population models beside two naive baselines, and say which to use.

    Each model is fitted once without each fold of the surveyed units, and is scored on that fold.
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
    crs = stated_crs(crs)
    given, sources = dict(locals()), [units, boundaries, mesh, barrier]
    check_output(out, overwrite, sources)
    split = Split(scheme=scheme, folds=folds, by=by, block_size=block_size)
    if model is not None and models is not None:
        raise InputError("Both model and models are given. Name every model in models.")
    names, own = split_methods(model or models, methods)
    only_own = [DEFAULT_MODEL] if own and (model or models) else model or models
    chosen, where = (
        choose_models(names or only_own),
        choose_workers(WorkerOptions(**{name: given[name] for name in WorkerOptions.declared}), usual=1),
    )
    read = read_units(units, given | {"model": most_general(chosen)}, [*totals_by, *listed(by)])
    places = read.places
    with about(units):
        result = cross_validate(
            read.frame,
            read.settings,
            split,
            models=chosen,
            totals_by=totals_by,
            geography=read.geography,
            locations=None if places is None else (places.x, places.y, places.crs or PLANAR),
            progress=progress,
            forecasters=own_forecasters(own, read, next(iter(totals_by), None)),
            workers=where,
        )
    result.notices.extend(read.notices + ignored_options(given, chosen))
    if out is not None:
        if progress:
            progress("Writing the results")
        # Defaults are spelt out, so that the run repeats even if they change.
        settings = (
            {k: v for k, v in given.items() if k not in WorkerOptions.declared}
            | vars(split)
            | {"model": None, "models": chosen}
        )
        settings["methods"] = [method.spelling for method in own.values()] or None
        with output_folder(out, overwrite, sources, partial(_write_tables, result)) as folder:
            _write_tables(result, folder)
            _write_report(result, folder, source_name(units, ""))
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


def _write_tables(result: Validation, folder: Path) -> None:
    for table, name in _FILES.items():
        if len(getattr(result, table)):
            write_table(getattr(result, table), folder / f"{name}.csv")


def _write_report(result: Validation, folder: Path, source: str) -> None:
    from ..reports.validation.report import validation_page

    with separately("report.html"), atomic_file(folder / "report.html") as path:
        path.write_text(validation_page(result, source).html(), encoding="utf-8", errors="replace")

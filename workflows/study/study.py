"""Run the simulation study, and join its shards."""

import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import check_output
from ...files.sources import FilePath
from ...files.tables import ReadOptions, TableSource
from ...models.registry import REFERENCE_MODEL, TWO_STEP_MODEL
from ...simulation.checks import choice, whole
from ...simulation.design import HIDINGS, make_settings
from ...simulation.study import store
from ...simulation.study.merging import describe_gaps, merge
from ...simulation.study.methods import MethodList, find_methods
from ...simulation.study.plan import SATELLITE_COVERAGES, SURVEY_COVERAGES, WHOLE, Plan, Shard
from .output import FIGURE_FORMATS, StudyResult, finish, start_folder
from .run import Saving, checked_folder, run_fits
from .setup import Geography, set_up
from .workers import choose_workers


def study(
    *,
    design: str = "script",
    hiding: str = "replace",
    methods: MethodList = (REFERENCE_MODEL, TWO_STEP_MODEL),
    survey: float | Sequence[float] = SURVEY_COVERAGES,
    satellite: float | Sequence[float] = SATELLITE_COVERAGES,
    replicates: int = 1,
    seed: int = 0,
    size: int | None = None,
    sites: TableSource | None = None,
    units: TableSource | None = None,
    x: str | None = None,
    y: str | None = None,
    options: ReadOptions | None = None,
    workers: int | None = None,
    shard: str | None = None,
    scheduler: Any = None,
    cluster: str | None = None,
    queue: str | None = None,
    account: str | None = None,
    walltime: str | None = None,
    memory: str | None = None,
    interface: str | None = None,
    figures: str = "png",
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
    **parameters: Any,
) -> StudyResult:
    """Fit every method in every scenario and replicate, and score it against the truth.

    The arguments are the flags of `popspde study`, and `parameters` are those of the design and the
    fitting. `methods` may hold functions, or be a mapping from names to them; `scheduler` may be a Dask
    client or cluster. If `out` holds this study, its saved fits are kept and the rest are made.
    A fit that fails does not raise: see the result's `failures`.
    """
    say = progress or (lambda message: None)
    simulated, fitting = make_settings(design, parameters)
    found = find_methods(methods, fitting)
    plan, part = Plan.checked(list(found), survey, satellite, replicates), Shard.parse(shard)
    named = {"design": design, "hiding": choice("hiding", hiding, HIDINGS), "seed": whole("seed", seed, 0)}
    figures = choice("figures", figures, FIGURE_FORMATS)
    job = {"queue": queue, "account": account, "walltime": walltime, "memory": memory, "interface": interface}
    where = choose_workers(workers, scheduler, cluster, **job)
    folder = checked_folder(out, overwrite)

    say("Building the mesh and the population")
    geography = Geography(sites=sites, units=units, size=size, x=x, y=y, options=options)
    experiment, begun, notices = set_up(geography, plan, found, simulated, fitting, named)
    fitted = run_fits(experiment, begun, part, where, Saving(folder, overwrite, [sites, units]), say)

    if part != WHOLE:
        figures = "none"
        notices += (
            []
            if plan.batches(part)
            else [f"Shard {part} is empty: the study has {len(plan.batches())} batches."]
        )
        if folder is not None:  # Other shards may have saved fits here meanwhile.
            begun.records.update(store.read_records(folder, begun.manifest))
    say("Writing the results")
    return finish(begun, folder, figures, fitted, notices)


def merge_study(
    folders: FilePath | Iterable[FilePath],
    *,
    allow_gaps: bool = False,
    figures: str = "png",
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> StudyResult:
    """Join the folders of a study's shards. `out` may be one of them.

    With one folder and no `out`, this opens a finished study without fitting anything.
    """
    say = progress or (lambda message: None)
    figures = choice("figures", figures, FIGURE_FORMATS)
    paths = [
        Path(path).expanduser() for path in ([folders] if isinstance(folders, str | os.PathLike) else folders)
    ]
    if not paths:
        raise InputError("Name the folder of at least one shard.")
    folder = None if out is None else Path(out).expanduser()
    in_place = folder is not None and folder.resolve() in [path.resolve() for path in paths]
    check_output(out, overwrite or in_place)
    say("Reading the fits")
    joined = merge(paths)
    gaps = [describe_gaps(joined)] if joined.missing() else []
    if gaps and not allow_gaps:
        raise InputError(f"{gaps[0]} Run those shards again, or use --allow-gaps to merge what there is.")
    if folder is not None:
        say("Writing the results")
        if not in_place:
            start_folder(folder, joined, overwrite)
        present = store.read_records(folder, joined.manifest)
        for key, record in joined.records.items():
            if key not in present or (present[key].failure and not record.failure):
                store.write_record(folder, joined.manifest, record)
    return finish(joined, folder, figures, 0, gaps)

"""Run the simulation study, and join its shards."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import check_output
from ...files.sources import FilePath
from ...files.tables import ReadOptions, TableSource
from ...models.registry import REFERENCE_MODEL, TWO_STEP_MODEL
from ...options.calls import takes
from ...options.kinds import listed
from ...options.study import FITTING, MERGE, STUDY
from ...simulation.design import Fitting, design_changes, make_design
from ...simulation.study import store
from ...simulation.study.merging import describe_gaps, merge
from ...simulation.study.methods import MethodList, find_methods, ignored_fitting
from ...simulation.study.plan import WHOLE, Shard, StudyPlan
from .output import StudyResult, finish, start_folder
from .run import Saving, checked_folder, run_fits
from .setup import SiteOptions, set_up
from .workers import choose_workers


@takes(STUDY)
def study(
    *,
    design: str = "script",
    hiding: str = "replace",
    methods: MethodList = (REFERENCE_MODEL, TWO_STEP_MODEL),
    survey: float | Sequence[float] = STUDY["survey"].default,
    satellite: float | Sequence[float] = STUDY["satellite"].default,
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
    draws: int = 1000,
    own_weight: float = 0.5,
    priors: str = "inla",
    select: bool | None = None,
    range_prior: Sequence[float] = (0.3, 0.05),
    field_sd_prior: Sequence[float] = (1.0, 0.05),
    provinces: int | None = None,
    settlement_shares: Sequence[float] | None = None,
    folded_covariates: bool | None = None,
    x3_mean: float | None = None,
    building_coefficients: Sequence[float] | None = None,
    people_coefficients: Sequence[float] | None = None,
    field_range: float | None = None,
    field_sd: float | None = None,
    building_noise_sd: float | None = None,
    people_noise_sd: float | None = None,
    shared_noise: bool | None = None,
    max_edge: Sequence[float] | None = None,
    mesh_offset: Sequence[float] | None = None,
    hidden_count: int | None = None,
    patch_range: float | None = None,
    canopy_range: float | None = None,
    canopy_effect: float | None = None,
    canopy_noise_sd: float | None = None,
    max_wait: float | None = None,
    allow_mixed_code: bool = False,
) -> StudyResult:
    """Fit every method in every scenario and replicate, and score it against the truth.

    `methods` may hold functions, or be a mapping from names to them. If `out` holds this study, its saved
    fits are kept and the rest are made. A fit that fails does not raise an error.

    Returns
    -------
    StudyResult
        `metrics` has the scores of each fit, and `failures` the fits that failed, with the cause.

    Examples
    --------
    >>> import popspde
    >>> result = popspde.study(size=300, survey=0.6, satellite=0.8, draws=50, workers=1)
    >>> len(result.metrics)
    2
    """
    given, say = dict(locals()), progress or (lambda message: None)
    simulated = make_design(design, **design_changes(given))
    fitting = Fitting(**{name: given[name] for name in FITTING})
    found = find_methods(methods, fitting)
    plan, part = StudyPlan.checked(list(found), survey, satellite, replicates), Shard.parse(shard)
    named = {"design": design, "hiding": hiding, "seed": seed}
    job = {"queue": queue, "account": account, "walltime": walltime, "memory": memory, "interface": interface}
    where = choose_workers(workers, scheduler, cluster, max_wait, **job)
    folder = checked_folder(out, overwrite)

    say("Building the mesh and the population")
    geography = SiteOptions(sites=sites, units=units, size=size, x=x, y=y, options=options)
    experiment, begun, notices = set_up(geography, plan, found, simulated, fitting, named)
    notices += ignored_fitting(fitting, found)
    saving = Saving(folder, overwrite, [sites, units], allow_mixed_code)
    fitted = run_fits(experiment, begun, part, where, saving, say)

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


@takes(MERGE)
def merge_study(
    folders: FilePath | Iterable[FilePath],
    *,
    allow_gaps: bool = False,
    allow_mixed_code: bool = False,
    figures: str = "png",
    out: FilePath | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> StudyResult:
    """Join the folders of the shards of a study.

    With one folder and no `out`, this opens a finished study without fitting anything.

    Returns
    -------
    StudyResult
        The result that `study` would have given without shards.

    Examples
    --------
    >>> import popspde
    >>> result = popspde.merge_study(["shard_1", "shard_2"], out="study")  # doctest: +SKIP
    """
    say = progress or (lambda message: None)
    paths = [Path(path).expanduser() for path in listed(folders)]
    folder = None if out is None else Path(out).expanduser()
    in_place = folder is not None and folder.resolve() in [path.resolve() for path in paths]
    check_output(out, overwrite or in_place)
    say("Reading the fits")
    joined = merge(paths, allow_mixed_code)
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

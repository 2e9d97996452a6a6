"""Run the simulation study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...models.registry import REFERENCE_MODEL, TWO_STEP_MODEL
from ...options.calls import old_takes
from ...options.reading import ReadOptions
from ...options.study import STUDY
from ...options.types import FilePath, TableSource
from ...options.workers import WorkerOptions
from ...simulation.study import store
from ...simulation.study.methods import MethodList
from ...simulation.study.plan import Shard
from ...simulation.study.sweep import StudySweep
from ...workers.choice import choose_workers
from .folder import checked_folder, folders_of
from .output import StudyResult, finish_all
from .run import Part, Saving, run_fits
from .setup import set_up


@old_takes(STUDY)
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
    sweep: Mapping[str, Sequence[Any]] | Sequence[str] | None = None,
    census: TableSource | None = None,
    people: str | None = None,
    buildings: str | None = None,
    id: str | None = None,
    crs: Any = None,
    covariates: Sequence[str] = (),
    exclude: Sequence[str] = (),
    groups: Sequence[str] = (),
    totals_by: str | None = None,
) -> StudyResult:
    """Fit every method in every scenario and replicate, and score it against the truth.

    `methods` may hold functions, or be a mapping from names to them. If `out` holds this study, its saved
    fits are kept and the rest are made. A fit that fails does not raise an error.

    With `sweep`, the study is run for every combination of the values, and each table has a column for each
    swept setting. With `census`, the surveys are drawn from your own complete table.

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
    swept, own_shard = StudySweep(given["sweep"] or {}), Shard.parse(shard)
    where = choose_workers(WorkerOptions(**{name: given[name] for name in WorkerOptions.declared}))
    folder = checked_folder(out, overwrite, swept)

    say("Building the mesh and the population")
    begun, notices = set_up(given, swept)
    batches = len(begun[0][1].manifest.plan.batches())
    parts = [
        Part(*pair, replace(own_shard, before=number * batches), own)
        for number, (pair, own) in enumerate(zip(begun, folders_of(swept, folder), strict=True))
    ]
    saving = Saving(folder, swept, overwrite, [sites, units, census], allow_mixed_code)
    fitted = run_fits(parts, where, saving, say)
    if own_shard.of > 1:
        figures = "none"
        if not any(part.batches() for part in parts):
            notices.append(f"Shard {own_shard} is empty: the study has {batches * len(parts)} batches.")
        for part in parts:
            if part.folder is not None:  # Other shards may have saved fits here meanwhile.
                part.study.records.update(store.read_records(part.folder, part.study.manifest))
    say("Writing the results")
    return finish_all(swept, [part.study for part in parts], folder, figures, fitted, notices)

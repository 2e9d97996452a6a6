"""Run the simulation study."""

from ...errors import Note
from ...options.calls import takes
from ...options.study import StudyRequest
from ...simulation.study import store
from ...simulation.study.plan import Shard
from ...simulation.study.sweep import StudySweep
from ...workers.choice import choose_workers
from .folder import check_folder
from .output import StudyResult, finish_all
from .run import run_fits
from .setup import set_up


@takes(StudyRequest)
def study(request: StudyRequest) -> StudyResult:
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
    sweep, shard = StudySweep(request.sweep or {}), Shard.parse(request.shard)
    where = choose_workers(request)
    check_folder(request, sweep)

    request.say("Building the mesh and the population")
    parts, notices = set_up(request, sweep, shard)
    studies, figures = [part.study for part in parts], request.figures
    fitted = run_fits(parts, sweep, where, request)
    if shard.of > 1:
        figures = "none"
        if not any(part.batches() for part in parts):
            batches = sum(len(study.manifest.plan.batches()) for study in studies)
            notices.append(Note(f"Shard {shard} is empty: the study has {batches} batches."))
        for part in parts:
            if part.folder is not None:  # Other shards may have saved fits here meanwhile.
                part.study.records.update(store.read_records(part.folder, part.study.manifest))
    request.say("Writing the results")
    return finish_all(sweep, studies, request.folder, figures, fitted, notices)

"""Join the shards of a study."""

from pathlib import Path

from ...errors import InputError
from ...files.output import check_output
from ...options.calls import takes
from ...options.kinds import listed
from ...options.study import MergeRequest
from ...simulation.study import store
from ...simulation.study.merging import describe_gaps, merge
from ...simulation.study.plan import Shard
from ...simulation.study.records import Study
from ...simulation.study.sweep import StudySweep, describe, read_sweep, write_sweep
from .folder import clear_folder
from .output import StudyResult, finish_all


@takes(MergeRequest)
def merge_study(request: MergeRequest) -> StudyResult:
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
    paths, folder = [Path(path).expanduser() for path in listed(request.folders)], request.folder
    in_place = folder is not None and folder.resolve() in [path.resolve() for path in paths]
    check_output(request.out, request.overwrite or in_place)
    request.say("Reading the fits")
    sweep = _common_sweep(paths)
    studies = [merge(same, request.allow_mixed_code) for same in zip(*map(sweep.folders, paths), strict=True)]
    gaps = _gaps(sweep, studies)
    if gaps and not request.allow_gaps:
        raise InputError(
            f"{' '.join(gaps[:3])} Run those shards again, or use --allow-gaps to merge what there is."
        )
    if folder is not None:
        request.say("Writing the results")
        if request.overwrite and not in_place:
            clear_folder(folder)
        if sweep:
            write_sweep(folder, sweep)
        for study, own in zip(studies, sweep.folders(folder), strict=True):
            if not in_place:
                store.write_description(own, study)
            _add_records(study, own)
    return finish_all(sweep, studies, folder, request.figures, 0, gaps)


def _common_sweep(paths: list[Path]) -> StudySweep:
    first, *others = map(read_sweep, paths)
    for path, other in zip(paths[1:], others, strict=True):
        if other.spelt() != first.spelt():
            sweeps = " against ".join("; ".join(one.spelt()) or "none" for one in (first, other))
            raise InputError(
                f"{paths[0]} and {path} are not shards of one study: the sweep is {sweeps}. "
                "Run every shard with the same settings."
            )
    return first


def _gaps(sweep: StudySweep, studies: list[Study]) -> list[str]:
    counts = {Shard.parse(record.shard).of for study in studies for record in study.records.values()}
    shards = counts.pop() if len(counts) == 1 else 1
    return [
        f"With {describe(combination)}, " * bool(sweep)
        + describe_gaps(study, shards, number * len(study.manifest.plan.batches()))
        for number, (combination, study) in enumerate(zip(sweep.combinations(), studies, strict=True))
        if study.missing()
    ]


def _add_records(study: Study, folder: Path) -> None:
    present = store.read_records(folder, study.manifest)
    for key, record in study.records.items():
        if key not in present or (present[key].failure and not record.failure):
            store.write_record(folder, study.manifest, record)

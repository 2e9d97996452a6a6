"""Make the fits that a study's folders lack, and save each as it arrives."""

from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...options.study import StudyRequest
from ...simulation.study import store
from ...simulation.study.resuming import refuse_mixed_code, saved_records
from ...simulation.study.sweep import StudySweep, read_sweep, write_sweep
from ...workers.choice import Workers
from ...workers.edition import edition
from ...workers.runner import Runner
from ...workers.work import Batch
from .folder import clear_folder
from .setup import Part


def run_fits(parts: list[Part], sweep: StudySweep, where: Workers, request: StudyRequest) -> int:
    """Make the shard's fits that are not saved, and add them to their studies. Gives their number."""
    for part in parts:
        if part.folder is not None and not request.overwrite and store.holds_study(part.folder):
            part.study.records.update(
                saved_records(part.folder, part.study.manifest, part.experiment.methods)
            )
    left = [(part, batch) for part in parts for batch in part.unfinished()]
    total = sum(len(batch) for part in parts for batch in part.batches())
    to_do = sum(len(batch) for _, batch in left)
    if to_do < total:
        request.say(f"Resuming: {total - to_do:,} fits are saved and {to_do:,} are left")
    if not left:
        _prepare_folder(parts, sweep, request)
        return 0
    if not request.allow_mixed_code:
        refuse_mixed_code(
            request.folder, [record for part in parts for record in part.study.records.values()]
        )
    # The pool opens first: a wrong address must not cost the results that --overwrite would remove.
    with closing(where.open(left[0][0].experiment, len(left), request.say)) as pool:
        _prepare_folder(parts, sweep, request)
        runner = Runner((Batch(part.experiment, batch) for part, batch in left), pool)
        for count, (number, record) in enumerate(runner.results(request.say), total - to_do + 1):
            part = left[number][0]
            record = replace(record, shard=str(part.shard), popspde=edition())
            part.study.records[record.key] = record
            if part.folder is not None:
                store.write_record(part.folder, part.study.manifest, record)
            request.say(f"Fitted {count:,} of {total:,}")
    return to_do


def _prepare_folder(parts: list[Part], sweep: StudySweep, request: StudyRequest) -> None:
    if (root := request.folder) is None:
        return
    if request.overwrite and not _shared_with_shards(root, parts, sweep):
        clear_folder(root, request.geography.values())
    if sweep:
        write_sweep(root, sweep)
    for part, folder in zip(parts, sweep.folders(root), strict=True):
        store.write_description(folder, part.study)
        for key in (key for batch in part.batches() for key in batch if request.overwrite):
            store.fit_path(folder, key).unlink(missing_ok=True)


def _shared_with_shards(root: Path, parts: list[Part], sweep: StudySweep) -> bool:
    """One shard's --overwrite must spare what the others have saved."""
    with suppress(InputError):
        if parts[0].shard.of == 1 or read_sweep(root) != sweep:
            return False
        for part, folder in zip(parts, sweep.folders(root), strict=True):
            if sweep and not store.holds_study(folder):  # Another shard is about to write it.
                continue
            held, asked = store.read_manifest(folder), part.study.manifest
            if (held.settings, held.plan) != (asked.settings, asked.plan):
                return False
        return True
    return False

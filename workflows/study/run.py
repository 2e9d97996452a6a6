"""Make the fits that a study's folder lacks, and save each as it arrives."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import check_output
from ...files.sources import FilePath
from ...simulation.study import store
from ...simulation.study.edition import edition
from ...simulation.study.experiment import Experiment
from ...simulation.study.plan import WHOLE, FitKey, Shard
from ...simulation.study.records import FitRecord, Study
from ...simulation.study.resuming import refuse_mixed_code, saved_records
from ...simulation.workers.runner import Runner
from .output import start_folder
from .workers import Workers


def checked_folder(out: FilePath | None, overwrite: bool) -> Path | None:
    if out is None:
        return None
    folder = Path(out).expanduser()
    try:
        check_output(out, overwrite)
    except InputError:
        if not store.holds_study(folder):
            raise
        check_output(out, True)
    return folder


class Saving:
    """The folder's side of a run: what it already holds, and making it ready for more."""

    def __init__(
        self, folder: Path | None, overwrite: bool, inputs: list[Any], allow_mixed_code: bool
    ) -> None:
        self.folder, self._overwrite, self._inputs = folder, overwrite, inputs
        self.allow_mixed_code, self._afresh = allow_mixed_code, False

    def earlier(self, experiment: Experiment, begun: Study, shard: Shard) -> dict[FitKey, FitRecord]:
        self._afresh = self._overwrite
        if self.folder is None or not store.holds_study(self.folder):
            return {}
        if not self._overwrite:
            return saved_records(self.folder, begun.manifest, experiment.methods)
        with suppress(InputError):  # One shard's --overwrite must spare what the others have saved.
            held = store.read_manifest(self.folder)
            self._afresh = shard == WHOLE or (held.settings, held.plan) != (
                begun.manifest.settings,
                begun.manifest.plan,
            )
        return {}

    def prepare(self, begun: Study, batches: list[list[FitKey]]) -> None:
        if self.folder is None:
            return
        if self._afresh:
            start_folder(self.folder, begun, True, self._inputs)
            return
        store.write_description(self.folder, begun)
        for key in (key for batch in batches for key in batch if self._overwrite):
            store.fit_path(self.folder, key).unlink(missing_ok=True)


def run_fits(
    experiment: Experiment,
    begun: Study,
    shard: Shard,
    where: Workers,
    saving: Saving,
    say: Callable[[str], None],
) -> int:
    """Make the shard's fits that are not saved, add them to `begun`, and return their number."""
    begun.records.update(saving.earlier(experiment, begun, shard))
    done = {key for key, record in begun.records.items() if not record.failure}
    asked = begun.manifest.plan.batches(shard)
    batches = [left for batch in asked if (left := [key for key in batch if key not in done])]
    total, to_do = sum(map(len, asked)), sum(map(len, batches))
    if to_do < total:
        say(f"Resuming: {total - to_do:,} fits are saved and {to_do:,} are left")
    if not batches:
        saving.prepare(begun, batches)
        return 0
    if not saving.allow_mixed_code:
        refuse_mixed_code(saving.folder, begun.records.values())
    # The pool opens first: a wrong address must not cost the results that --overwrite would remove.
    with closing(where.open(experiment, len(batches), say)) as pool:
        saving.prepare(begun, batches)
        for count, record in enumerate(Runner(experiment, batches, pool).records(say), total - to_do + 1):
            begun.records[record.key] = record = replace(record, shard=str(shard), popspde=edition())
            if saving.folder is not None:
                store.write_record(saving.folder, begun.manifest, record)
            say(f"Fitted {count:,} of {total:,}")
    return to_do

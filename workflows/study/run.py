"""Make the fits that a study's folders lack, and save each as it arrives."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...simulation.study import store
from ...simulation.study.experiment import Experiment
from ...simulation.study.plan import FitKey, Shard
from ...simulation.study.records import Study
from ...simulation.study.resuming import refuse_mixed_code, saved_records
from ...simulation.study.sweep import StudySweep, read_sweep, write_sweep
from ...workers.choice import Workers
from ...workers.edition import edition
from ...workers.runner import Runner
from ...workers.work import Batch
from .folder import clear_folder


@dataclass(frozen=True)
class Part:
    """A plain study, or one combination of a sweep."""

    experiment: Experiment
    study: Study
    shard: Shard
    folder: Path | None

    def batches(self) -> list[list[FitKey]]:
        return self.study.manifest.plan.batches(self.shard)

    def unfinished(self) -> list[list[FitKey]]:
        done = {key for key, record in self.study.records.items() if not record.failure}
        return [left for batch in self.batches() if (left := [key for key in batch if key not in done])]


@dataclass(frozen=True)
class Saving:
    """The folder's side of a run: what it already holds, and making it ready for more."""

    root: Path | None
    sweep: StudySweep
    overwrite: bool
    inputs: list[Any]
    allow_mixed_code: bool

    def resume(self, parts: list[Part]) -> None:
        for part in parts:
            if part.folder is not None and not self.overwrite and store.holds_study(part.folder):
                study = part.study
                study.records.update(saved_records(part.folder, study.manifest, part.experiment.methods))

    def prepare(self, parts: list[Part]) -> None:
        if self.root is None:
            return
        if self.overwrite and not self._shared_with_shards(self.root, parts):
            clear_folder(self.root, self.inputs)
        if self.sweep:
            write_sweep(self.root, self.sweep)
        for part, folder in zip(parts, self.sweep.folders(self.root), strict=True):
            store.write_description(folder, part.study)
            for key in (key for batch in part.batches() for key in batch if self.overwrite):
                store.fit_path(folder, key).unlink(missing_ok=True)

    def _shared_with_shards(self, root: Path, parts: list[Part]) -> bool:
        """One shard's --overwrite must spare what the others have saved."""
        with suppress(InputError):
            if parts[0].shard.of == 1 or read_sweep(root) != self.sweep:
                return False
            for part, folder in zip(parts, self.sweep.folders(root), strict=True):
                if self.sweep and not store.holds_study(folder):  # Another shard is about to write it.
                    continue
                held, asked = store.read_manifest(folder), part.study.manifest
                if (held.settings, held.plan) != (asked.settings, asked.plan):
                    return False
            return True
        return False


def run_fits(parts: list[Part], where: Workers, saving: Saving, say: Callable[[str], None]) -> int:
    """Make the shard's fits that are not saved, and add them to their studies. Gives their number."""
    saving.resume(parts)
    left = [(part, batch) for part in parts for batch in part.unfinished()]
    total = sum(len(batch) for part in parts for batch in part.batches())
    to_do = sum(len(batch) for _, batch in left)
    if to_do < total:
        say(f"Resuming: {total - to_do:,} fits are saved and {to_do:,} are left")
    if not left:
        saving.prepare(parts)
        return 0
    if not saving.allow_mixed_code:
        refuse_mixed_code(saving.root, [record for part in parts for record in part.study.records.values()])
    # The pool opens first: a wrong address must not cost the results that --overwrite would remove.
    with closing(where.open(left[0][0].experiment, len(left), say)) as pool:
        saving.prepare(parts)
        runner = Runner((Batch(part.experiment, batch) for part, batch in left), pool)
        for count, (number, record) in enumerate(runner.results(say), total - to_do + 1):
            part = left[number][0]
            record = replace(record, shard=str(part.shard), popspde=edition())
            part.study.records[record.key] = record
            if part.folder is not None:
                store.write_record(part.folder, part.study.manifest, record)
            say(f"Fitted {count:,} of {total:,}")
    return to_do

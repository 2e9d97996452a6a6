"""Decide what an earlier run's folder can give to this one."""

from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError
from ...workers.edition import edition
from .edition import describe_editions, editions, same_method
from .methods import StudyMethod
from .plan import FitKey, StudyPlan
from .records import FitRecord, Manifest, differences
from .store import read_manifest, read_records

_MEND = "Give another --out, or --overwrite to start again."


def saved_records(
    folder: Path, manifest: Manifest, methods: dict[str, StudyMethod]
) -> dict[FitKey, FitRecord]:
    """The folder's fits, if this run has the same settings and asks for all that the earlier one did."""
    earlier = read_manifest(folder)
    if unlike := differences(earlier.settings, manifest.settings):
        raise InputError(f"{folder} holds a study with other settings: {'; '.join(unlike)} now. {_MEND}")
    if dropped := _dropped(earlier.plan, manifest.plan):
        raise InputError(
            f"{folder} holds a study with {'; '.join(dropped)}, which this run leaves out. "
            f"A rerun may add to a study but not take from it. {_MEND}"
        )
    records = read_records(folder, manifest)
    for key, record in records.items():
        if not record.failure and not same_method(record.code, methods[key.method].code):
            raise InputError(
                f"The method {key.method} has changed since its fits in {folder} were made ({record.code} "
                f"against {methods[key.method].code} now). "
                f"Delete {folder / 'fits' / key.method} to fit it again."
            )
    return records


def refuse_mixed_code(folder: Path | None, saved: Iterable[FitRecord]) -> None:
    """Before new fits are added to saved ones."""
    others = editions(record for record in saved if record.popspde != edition())
    if others:
        raise InputError(
            f"popspde's code has changed since fits in {folder} were made: {describe_editions(others)}, and "
            f"this is {edition()}. Use --overwrite to make every fit again, or --allow-mixed-code to keep "
            "the saved fits and add the rest."
        )


def _dropped(earlier: StudyPlan, now: StudyPlan) -> list[str]:
    dropped = [f"{earlier.replicates} replicates"] if earlier.replicates > now.replicates else []
    for name in ("methods", "survey", "satellite"):
        if lost := [str(value) for value in getattr(earlier, name) if value not in getattr(now, name)]:
            dropped.append(f"{name} {', '.join(lost)}")
    return dropped

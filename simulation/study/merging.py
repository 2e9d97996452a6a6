"""Join studies that are parts of one, and refuse those that are not."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from math import isclose
from pathlib import Path

from ...errors import InputError, name_some
from .edition import describe_editions, editions, same_method
from .plan import FitKey, Shard
from .records import FitRecord, Study, differences
from .store import read_study


def merge(folders: Sequence[Path], allow_mixed_code: bool = False) -> Study:
    first = read_study(folders[0])
    records: dict[FitKey, FitRecord] = {}
    homes: dict[FitKey, Path] = {}
    for place, folder in enumerate(folders):
        part = read_study(folder) if place else first
        if unlike := differences(_settings(first), _settings(part)):
            raise InputError(
                f"{folders[0]} and {folder} are not shards of one study: {'; '.join(unlike)}. "
                "Run every shard with the same settings."
            )
        for key, record in part.records.items():
            if key not in records or records[key].failure:
                records[key], homes[key] = record, folder
            elif not record.failure and not _agree(record, records[key]):
                raise InputError(
                    f"{homes[key]} and {folder} hold different results for {key}. Leave one of them out."
                )
    _check_code(records, homes)
    if len(folders) > 1 and len(counts := editions(records.values())) > 1 and not allow_mixed_code:
        raise InputError(
            f"The shards' fits were made by different code: {describe_editions(counts)}. Run the older "
            "shards again with --overwrite, or use --allow-mixed-code to merge them as they are."
        )
    return replace(first, records=records)


def describe_gaps(study: Study, count: int, before: int) -> str:
    """`count` is the number of shards, and `before` is as in `Shard`."""
    missing, plan = study.missing(), study.manifest.plan
    batches = {
        (key.replicate, key.satellite_coverage): None
        for key in sorted(missing, key=lambda key: (key[0], key[2]))
    }
    places = [f"replicate {replicate} at satellite coverage {share:g}" for replicate, share in batches]
    gaps = f"{len(missing):,} of {len(plan.fits()):,} fits are missing, in {name_some(places)}."
    if count == 1:
        return gaps
    shards = [Shard(number, count, before) for number in range(1, count + 1)]
    unfinished = [
        shard
        for shard in shards
        if any((batch[0].replicate, batch[0].satellite_coverage) in batches for batch in plan.batches(shard))
    ]
    return f"{gaps} Unfinished shards: {name_some(unfinished, 20)}."


def _settings(study: Study) -> dict:
    return study.manifest.settings | asdict(study.manifest.plan)


def _agree(first: FitRecord, second: FitRecord) -> bool:
    """To within what another processor's rounding explains."""
    return first.metrics.keys() == second.metrics.keys() and all(
        isclose(value, second.metrics[name], rel_tol=1e-4, abs_tol=1e-6)
        for name, value in first.metrics.items()
    )


def _check_code(records: dict[FitKey, FitRecord], homes: dict[FitKey, Path]) -> None:
    seen: dict[str, FitKey] = {}
    for key, record in records.items():
        if record.failure:
            continue
        if not same_method(record.code, records[earlier := seen.setdefault(key.method, key)].code):
            raise InputError(
                f"{homes[earlier]} and {homes[key]} were run with different code for {key.method} "
                f"({records[earlier].code} against {record.code}). "
                f"Delete fits/{key.method} in the older and rerun it."
            )

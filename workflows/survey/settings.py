"""Check the settings that the survey calls share, gather their notices, and write their folders."""

import math
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.output import output_folder, write_run_record

Names = str | Sequence[str]
Pairs = Mapping[str, Names] | Sequence[str] | str
Progress = Callable[[str], None] | None
MOST_REPLICATES = 1_000_000


@dataclass
class Notes:
    """All that is said about the input, the warnings among it, and the checks behind those."""

    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checks: dict[str, bool] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)

    def add(self, *notices: str) -> None:
        self.notices += [notice for notice in dict.fromkeys(notices) if notice not in self.notices]

    def check(self, name: str, passed: object, warning: str) -> None:
        self.checks[name] = bool(passed) and self.checks.get(name, True)
        if not passed and warning not in self.warnings:
            self.warnings.append(warning)
            self.add(warning)


def name_list(names: Names | None) -> list[str]:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return [] if names is None else [str(name) for name in names]


def named_lists(pairs: Pairs | None, flag: str) -> dict[str, list[str]]:
    """From a mapping, or from texts such as `under_five=a,b`."""
    if isinstance(pairs, Mapping):
        return {str(name): name_list(values) for name, values in pairs.items()}
    lists: dict[str, list[str]] = {}
    for pair in [pairs] if isinstance(pairs, str) else pairs or ():
        name, equals, values = (part.strip() for part in pair.partition("="))
        if not (name and equals and name_list(values)) or name in lists:
            raise InputError(f"{flag} takes NAME=VALUE with each name once, not {pair!r}.")
        lists[name] = name_list(values)
    return lists


def check_choice(flag: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise InputError(f"{flag} is one of {', '.join(filter(None, map(_shown, choices)))}, not {value!r}.")


def _shown(choice: object) -> str:
    return "" if choice is None else str(choice)


def check_whole(flag: str, value: object, least: int, most: float = math.inf) -> None:
    if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
        limits = f"of {least:,} or more" if most == math.inf else f"from {least:,} to {most:,}"
        raise InputError(f"{flag} is a whole number {limits}, not {value!r}.")


def check_positive(flag: str, value: object) -> None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag} is a number above 0, not {value!r}.")


def check_share(flag: str, value: object, whole: bool = False) -> None:
    if value is not None and not (
        isinstance(value, Real) and (0 < float(value) < 1 or (whole and value == 1))
    ):
        raise InputError(f"{flag} is a share between 0 and 1 (0.9 for 90%), not {value!r}.")


def check_bootstrap(replicates: int, seed: int) -> None:
    check_whole("--replicates", replicates, 20, MOST_REPLICATES)
    check_whole("--seed", seed, 0)


def source_name(source: object) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else "a data frame"


@contextmanager
def results_folder(
    command: str, settings: dict[str, Any], notes: Notes, extra: Mapping[str, Any] | None = None
) -> Iterator[Path]:
    """A staging folder, which gains the record of the run and then takes the place of `out`."""
    if settings["progress"]:
        settings["progress"]("Writing the results")
    recorded = {name: _as_flag(value) for name, value in settings.items()}
    with output_folder(settings["out"], settings["overwrite"]) as folder:
        yield folder
        write_run_record(
            folder,
            f"survey {command}",
            recorded,
            inputs=notes.checksums,
            checks=notes.checks,
            notices=notes.notices,
            extra=extra,
        )


def _as_flag(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [f"{name}={','.join(name_list(entries))}" for name, entries in value.items()]
    return value


def distinct(names: Iterable[str], flag: str) -> list[str]:
    listed = list(names)
    if not listed or len({name.casefold() for name in listed}) < len(listed):
        raise InputError(f"{flag} needs one column or more, each named once.")
    return listed

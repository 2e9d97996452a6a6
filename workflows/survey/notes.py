"""Gather the notices of the survey calls, and write their folders."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files.field.odk import Sheet
from ...files.output import output_folder, write_run_record
from ...files.tables import unused_flags
from ...options.common import Output


@dataclass
class Notes:
    """All that is said about the input, the warnings among it, and the checks behind those."""

    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    checks: dict[str, bool] = field(default_factory=dict)
    checksums: dict[str, str] = field(default_factory=dict)
    left_out: dict[Any, str] = field(default_factory=dict)  # the reason, by the survey's row

    def add(self, *notices: str) -> None:
        self.notices += [notice for notice in dict.fromkeys(notices) if notice not in self.notices]

    def read(self, sheet: Sheet) -> None:
        """Take over what the reading of the survey's sheet found."""
        self.add(*sheet.notices)
        self.checksums["survey"] = sheet.checksum
        self.left_out |= {row: f"rejected in column {name}" for row, name in sheet.rejected.items()}

    def final(self) -> list[str]:
        """The notices, once every file is read."""
        self.add(*unused_flags())
        return self.notices

    def check(self, name: str, passed: object, warning: str) -> None:
        self.checks[name] = bool(passed) and self.checks.get(name, True)
        if not passed and warning not in self.warnings:
            self.warnings.append(warning)
            self.add(warning)


@contextmanager
def results_folder(
    command: str, request: Output, notes: Notes, extra: Mapping[str, Any] | None = None
) -> Iterator[Path]:
    """A staging folder, which gains the record of the run and then takes the place of `out`."""
    assert request.out is not None
    request.say("Writing the results")
    recorded = {name: _as_flag(value) for name, value in request.recorded().items()}
    with output_folder(request.out, request.overwrite) as folder:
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
        return [f"{name}={','.join(entries)}" for name, entries in value.items()]
    return value


def distinct(names: Iterable[str], flag: str) -> list[str]:
    listed = list(names)
    if not listed or len({name.casefold() for name in listed}) < len(listed):
        raise InputError(f"{flag} needs one column or more, each named once.")
    return listed

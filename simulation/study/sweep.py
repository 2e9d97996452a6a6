"""A sweep: one whole study for each combination of the values of some settings."""

import hashlib
from dataclasses import dataclass, fields
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...options.study import StudyRequest
from ...options.sweep import spell
from .store import reading_manifest, write_json
from .tables import StudyTables

FORMAT = 1
MANIFEST = "sweep.json"
_LONGEST_NAME = 80  # Windows allows 260 characters in a whole path.


@dataclass(frozen=True)
class StudySweep:
    """With no `values` it stands for a plain study, whose one combination changes nothing."""

    values: dict[str, tuple[Any, ...]]

    def __bool__(self) -> bool:
        return bool(self.values)

    def combinations(self) -> list[dict[str, Any]]:
        return [dict(zip(self.values, one, strict=True)) for one in product(*self.values.values())]

    def folders(self, root: Path) -> list[Path]:
        return [root / folder_name(combination) for combination in self.combinations()]

    def spelt(self) -> list[str]:
        return [f"{name}={','.join(map(spell, values))}" for name, values in self.values.items()]

    def holds(self, other: "StudySweep") -> bool:
        """Whether it has every combination of the other."""
        return self.values.keys() == other.values.keys() and all(
            set(values) <= set(self.values[name]) for name, values in other.values.items()
        )

    def join(self, parts: list[StudyTables]) -> StudyTables:
        """The tables of the combinations one below another, with a first column for each setting."""
        labels = [
            {name: spell(value) if isinstance(value, tuple) else value for name, value in one.items()}
            for one in self.combinations()
        ]

        def stacked(table: str) -> pd.DataFrame:
            own = [getattr(part, table).assign(**label) for part, label in zip(parts, labels, strict=True)]
            whole = pd.concat([one for one in own if len(one)] or own[:1], ignore_index=True)
            return whole[[*self.values, *whole.columns.drop(list(self.values))]]

        return StudyTables(*(stacked(table.name) for table in fields(StudyTables)))


def describe(combination: dict[str, Any]) -> str:
    return ", ".join(f"{name} {spell(value)}" for name, value in combination.items())


def folder_name(combination: dict[str, Any]) -> str:
    name = "+".join(f"{name}_{spell(value).replace(':', '_')}" for name, value in sorted(combination.items()))
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[: _LONGEST_NAME - 13]}+{hashlib.sha256(name.encode()).hexdigest()[:12]}"


def holds_sweep(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def read_sweep(folder: Path) -> StudySweep:
    """The folder's sweep, which is empty if it holds none."""
    if not holds_sweep(folder):
        return StudySweep({})
    with reading_manifest(folder / MANIFEST, "sweep", FORMAT) as content:
        try:
            return StudySweep(StudyRequest.declared["sweep"].read(dict(content["values"])))
        except InputError as error:
            raise ValueError(error) from None


def write_sweep(folder: Path, sweep: StudySweep) -> None:
    write_json(folder / MANIFEST, {"format": FORMAT, "values": sweep.values}, indent=1)

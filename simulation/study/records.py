"""What is kept of a study: its description, and one record for each fit."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...spde.mesh import Mesh
from .plan import FitKey, StudyPlan


@dataclass
class FitRecord:
    key: FitKey
    code: str
    metrics: dict[str, float] = field(default_factory=dict)
    failure: str = ""
    traceback: str = ""
    warnings: list[str] = field(default_factory=list)
    sample: list[float] = field(default_factory=list)
    draws: list[list[float]] = field(default_factory=list)
    seconds: float | None = None
    peak_memory_mb: float | None = None
    worker: str = ""
    shard: str = "1/1"
    popspde: str = ""  # The edition that made it. The first release did not record one.


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """`settings` holds all that changes a fit's numbers, and `plan` says which fits there are.

    `arguments` are the flags that ask for this study. They may hold paths, so they are never compared.
    """

    settings: dict[str, Any]
    plan: StudyPlan
    arguments: dict[str, Any]
    sample_rows: list[int]
    drawn_rows: list[int]


@dataclass(frozen=True)
class Study:
    """A study as far as it has come. `population` is that of replicate 1."""

    manifest: Manifest
    population: pd.DataFrame
    mesh: Mesh
    records: dict[FitKey, FitRecord] = field(default_factory=dict)

    def missing(self) -> list[FitKey]:
        return [key for key in self.manifest.plan.fits() if key not in self.records]


def differences(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    """Name each setting that differs, as `seed is 0 against 1`."""
    names = [name for name in first | second if first.get(name) != second.get(name)]
    # The population's checksum follows from most other settings, so it explains only what they do not.
    names = [name for name in names if not name.endswith("checksum")] or names
    return [f"{name} is {first.get(name)} against {second.get(name)}" for name in names]

"""What the field-survey calls return."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .geodesy import Area

EVERYONE = "all"


@dataclass(frozen=True, repr=False)
class Estimate:
    """A population from one survey. `warnings` are those of the `notices` that cast doubt on it."""

    method: str
    estimator: str
    interval: str
    level: float
    intervals: pd.DataFrame  # every group, estimator, kind of interval and level
    replicates: pd.DataFrame
    precision: pd.DataFrame
    rows: pd.DataFrame  # the survey as it was understood
    details: dict[str, Any]
    checks: dict[str, bool]
    notices: list[str]
    warnings: list[str]
    left_out: pd.DataFrame = field(
        default_factory=pd.DataFrame
    )  # each such row of the survey, and the reason

    @property
    def groups(self) -> pd.DataFrame:
        """Everyone and each subgroup, by the chosen estimator and interval."""
        wanted = pd.Series({"estimator": self.estimator, "interval": self.interval, "level": self.level})
        chosen = self.intervals[wanted.index] == wanted
        columns = ["group", "size", "estimate", "se", "lower", "upper"]
        return self.intervals.loc[chosen.all(axis=1), columns].set_index("group")

    @property
    def estimate(self) -> float:
        return float(self.groups.at[EVERYONE, "estimate"])

    @property
    def se(self) -> float:
        return float(self.groups.at[EVERYONE, "se"])

    @property
    def lower(self) -> float:
        return float(self.groups.at[EVERYONE, "lower"])

    @property
    def upper(self) -> float:
        return float(self.groups.at[EVERYONE, "upper"])

    def to_dict(self) -> dict[str, Any]:
        names = ("estimate", "lower", "upper", "se", "method", "estimator", "interval", "level")
        return _plain(
            {name: getattr(self, name) for name in names}
            | self.details
            | {"groups": self.groups.to_dict("index"), "intervals": self.intervals}
            | {"checks": self.checks, "notices": self.notices, "warnings": self.warnings}
        )

    def __repr__(self) -> str:
        limits = f"{self.lower:,.0f} to {self.upper:,.0f}"
        return f"{self.estimate:,.0f} people ({100 * self.level:g}% {self.interval} interval {limits})"


@dataclass(frozen=True)
class Plan:
    """The places to visit, in order, with the reserves last."""

    method: str
    sample: pd.DataFrame = field(repr=False)
    area_m2: float | None
    structures: int | None
    seed: int
    notices: list[str]
    _area: Area | None = field(repr=False)
    _roofs: np.ndarray | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        names = ("method", "area_m2", "structures", "seed", "sample", "notices")
        return _plain({name: getattr(self, name) for name in names})


@dataclass(frozen=True)
class Sweep:
    """Bootstrap intervals against sample size, for a place where everyone was counted."""

    table: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame = field(repr=False)
    replicates: pd.DataFrame = field(repr=False)
    true_total: float
    structures: int
    scheme: str
    seed: int
    notices: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        names = ("true_total", "structures", "scheme", "seed", "table", "comparison", "notices", "warnings")
        return _plain({name: getattr(self, name) for name in names})


@dataclass(frozen=True)
class SampleSize:
    """How many structures must answer (`size`), and how many to visit so that they do (`visits`)."""

    size: int
    visits: int
    precision: float
    level: float
    cv: float
    structures: int | None
    notices: list[str]

    def to_dict(self) -> dict[str, Any]:
        return _plain(vars(self))


def _plain(value: Any) -> Any:
    """Only what JSON can hold: no NumPy types, and null in place of NaN."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value

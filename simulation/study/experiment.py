"""Everything that fixes a study's numbers, and the running of one fit."""

import os
import socket
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...options.design import Design
from ...spde.mesh import Mesh
from ...spde.threads import serial_blas
from ...workers.work import DIED
from ..country.hiding import RANKS, TRUTH, observe, with_ranks
from ..country.population import simulate_population
from ..design import COVARIATES
from ..interface import CensusColumns, Estimate, MethodFunction, Scenario
from ..streams import stream, whole_seed
from .methods import StudyMethod
from .plan import FitKey
from .records import FitRecord
from .scoring import complete, facts, score

_SAMPLE, _DRAWN_UNITS, _DRAWS_KEPT = 1500, 6, 500


@dataclass
class Workspace:
    """What the fits of one replicate and satellite coverage share."""

    population: pd.DataFrame
    cache: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    design: Design
    hiding: str
    seed: int
    draws: int
    points: np.ndarray
    mesh: Mesh
    methods: dict[str, StudyMethod]
    finished: pd.DataFrame | None = None  # A population to use in place of a simulated one.
    columns: CensusColumns | None = None  # Of that population, if it is a census.

    def population(self, replicate: int) -> pd.DataFrame:
        if self.finished is None:
            units = simulate_population(
                self.points, self.mesh, self.design, seed=self.seed, replicate=replicate
            )
        else:
            units = self.finished.drop(columns=[] if replicate == 1 else list(RANKS), errors="ignore")
        return with_ranks(units, seed=self.seed, replicate=replicate)

    def sample_rows(self) -> np.ndarray:
        """The units whose estimates are kept, in replicate 1, for the figures."""
        size = len(self.points)
        return np.sort(stream(self.seed, 1, "sample").choice(size, min(size, _SAMPLE), replace=False))

    def functions(self) -> list[MethodFunction]:
        return [method.function for method in self.methods.values()]

    def group(self, key: FitKey) -> tuple[int, float]:
        return key.replicate, key.satellite_coverage

    def start(self, key: FitKey) -> Workspace:
        return Workspace(self.population(key.replicate))

    def lost(self, key: FitKey) -> FitRecord:
        return FitRecord(key, self.methods[key.method].code, failure=DIED)

    def run(self, key: FitKey, workspace: Workspace) -> FitRecord:
        """Fit and score. Whatever goes wrong in the method is recorded, not raised."""
        method, started = self.methods[key.method], time.perf_counter()
        table = observe(
            workspace.population,
            self.design,
            survey=key.survey_coverage,
            satellite=key.satellite_coverage,
            hiding=self.hiding,
            seed=self.seed,
            replicate=key.replicate,
        )
        record = FitRecord(key, method.code, facts(table), worker=f"{socket.gethostname()}:{os.getpid()}")
        try:
            with serial_blas():
                estimate = complete(method.function(self._scenario(key, table, workspace)), table)
                scores = score(estimate, table)
                if key.replicate == 1:
                    record.sample, record.draws = self._details(estimate, workspace.population)
            said = [estimate.warnings] if isinstance(estimate.warnings, str) else estimate.warnings
            record.metrics, record.warnings = record.metrics | scores, [str(text) for text in said]
        except (Exception, SystemExit) as error:
            record.failure = f"{type(error).__name__}: {' '.join(str(error).split())}"
            record.traceback = traceback.format_exc()
        record.seconds, record.peak_memory_mb = round(time.perf_counter() - started, 3), _peak_memory_mb()
        return record

    def _scenario(self, key: FitKey, table: pd.DataFrame, workspace: Workspace) -> Scenario:
        units = table.drop(columns=TRUTH).copy()
        if self.methods[key.method].told_hidden:
            units["hidden"] = table["true_hidden"]
        return Scenario(
            units=units,
            **(self.columns or CensusColumns(COVARIATES, ("province",)))._asdict(),
            simulated=self.columns is None,
            mesh=self.mesh,
            seed=whole_seed(self.seed, key.replicate, "fit"),
            draws=self.draws,
            cache=workspace.cache,
        )

    def _details(self, estimate: Estimate, population: pd.DataFrame) -> tuple[list[float], list[list[float]]]:
        draws: Any = (
            estimate.draws(drawn_rows(population))[:, :_DRAWS_KEPT] if callable(estimate.draws) else []
        )
        return _short(np.asarray(estimate.people)[self.sample_rows()]), [_short(row) for row in draws]


def drawn_rows(population: pd.DataFrame) -> np.ndarray:
    """The units whose draws are kept: the last that the survey reaches, which is a random few."""
    ranks = population["survey_rank"].reset_index(drop=True)
    return np.sort(ranks.nlargest(_DRAWN_UNITS, keep="last").index.to_numpy())


def _short(values: np.ndarray) -> list[float]:
    return [float(f"{value:.5g}") for value in np.asarray_chkfinite(values)]


def _peak_memory_mb() -> float | None:
    """This process's own high-water mark. `getrusage` would report its parent's when that is higher."""
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return round(int(line.split()[1]) * 1024 / 1e6, 1)
    return None

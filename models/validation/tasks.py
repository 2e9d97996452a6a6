"""The fits of a validation, as tasks that any worker can run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import pandas as pd

from ...errors import ConvergenceError
from ...workers.work import DIED, Work
from ..checks.information import criteria
from .forecasts import Forecaster, ModelForecaster
from .held_out import FIT_FAILURES, FoldScorer, ScoredFold


class FitTask(NamedTuple):
    method: str
    fold: int | None  # None for the fit to every surveyed unit


class WholeFit(NamedTuple):
    criteria: dict[str, Any]
    left_out: pd.DataFrame | None = None  # each unit's CPO and PIT
    notices: tuple[str, ...] = ()
    failure: Exception | None = None

    @classmethod
    def failed(cls, model: str, error: Exception) -> "WholeFit":
        notice = f"The fit to every surveyed unit failed. {error}"
        return cls({"model": model, "units": 0}, None, (notice,), error)


@dataclass(frozen=True)
class ValidationWork(Work):
    """All the tasks share one cache, which holds only the fits that use no head count."""

    scorer: FoldScorer
    models: dict[str, ModelForecaster]
    others: dict[str, Forecaster]

    def tasks(self) -> list[FitTask]:
        folds = range(len(self.scorer.folds.names))
        whole = [FitTask(model, None) for model in self.models]
        return whole + [FitTask(method, fold) for method in self.models | self.others for fold in folds]

    def describe(self, task: FitTask) -> str:
        if task.fold is None:
            return f"Fitting {task.method} to every surveyed unit"
        return self.scorer.describe(task.method, task.fold)

    def functions(self) -> list[Callable[..., Any]]:
        return [getattr(other, "function", other) for other in self.others.values()]

    def start(self, task: FitTask) -> dict[str, Any]:
        return {}

    def run(self, task: FitTask, cache: dict[str, Any]) -> WholeFit | ScoredFold:
        if task.fold is None:
            return self._fit_whole(task.method, cache)
        if task.method in self.others:
            return self.scorer.score(task.method, self.others[task.method], task.fold)
        forecaster = replace(self.models[task.method], cache=cache)
        return self.scorer.score(task.method, forecaster, task.fold)

    def lost(self, task: FitTask) -> WholeFit | ScoredFold:
        error = ConvergenceError(DIED)
        if task.fold is None:
            return WholeFit.failed(task.method, error)
        return self.scorer.failed(task.method, task.fold, error)

    def _fit_whole(self, model: str, cache: dict[str, Any]) -> WholeFit:
        try:
            fit = replace(self.models[model], cache=cache).fit(self.scorer.frame)
            pointwise = fit.pointwise().set_index("position")
        except FIT_FAILURES as error:
            return WholeFit.failed(model, error)
        columns = ["model", "people", "loo_mean", "loo_typical", "log_cpo", "pit"]
        return WholeFit(
            {"model": model, **criteria(pointwise)}, pointwise.assign(model=model)[columns], (*fit.notices,)
        )

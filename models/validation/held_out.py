"""Hold each fold out in turn, and score every method's predictions of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import ConvergenceError, InputError
from ..data.auxiliary import amounts
from ..data.settings import ModelSettings
from ..data.units import fitted_counts
from ..data.weights import read_weights, score_weights
from ..draws.levels import ALL, level_names
from ..draws.summaries import SUMMARY_COLUMNS
from ..draws.totals import Level, members_of
from ..scores import crps, pit
from .folds import Folds
from .forecasts import Forecast, Forecaster
from .scores import score_predictions

Array = np.ndarray
FIT_FAILURES = (InputError, ConvergenceError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class HeldOut:
    """`units` is indexed by position in the table. A fold that failed has a row only in `folds`."""

    units: pd.DataFrame
    totals: pd.DataFrame
    folds: pd.DataFrame
    failures: list[Exception]


class ScoredFold(NamedTuple):
    record: dict[str, object]
    units: pd.DataFrame | None = None
    totals: pd.DataFrame | None = None
    failure: Exception | None = None


class FoldScorer:
    """`within` marks the rows that the folds are drawn from, if those are not all."""

    def __init__(
        self,
        frame: pd.DataFrame,
        settings: ModelSettings,
        folds: Folds,
        totals_by: Sequence[str] = (),
        within: Array | None = None,
    ) -> None:
        self.frame, self.folds, self._settings = frame, folds, settings
        self._people = people = fitted_counts(frame, settings)
        scored = ~np.isnan(people) if within is None else within & ~np.isnan(people)
        self._weights = score_weights(read_weights(frame, settings.weights, scored))
        self._levels = {level: level_names(frame, level) for level in (ALL, *totals_by)}
        self._uniforms, picks = np.random.default_rng([settings.seed, 1]).random((2, len(frame)))
        # A held-out unit stands for the uncounted ones, so it keeps a proxy only as often as they have one.
        uncounted = np.isnan(people) & (True if within is None else within)
        self._unlike = {
            name: picks >= (frame[name].notna()[uncounted].mean() if uncounted.any() else 1)
            for name in settings.proxies
        }

    def describe(self, model: str, code: int) -> str:
        return f"Validating {model}, fold {code + 1} of {len(self.folds.names)}"

    def score(self, model: str, forecaster: Forecaster, code: int) -> ScoredFold:
        held, labels = self.folds.codes == code, {"model": model, "fold": self.folds.names[code]}
        rows, training = np.flatnonzero(held), self.frame.copy()
        for name, blanked in {self._settings.people: np.True_, **self._unlike}.items():
            training[name] = np.where(held & blanked, np.nan, amounts(self.frame, name))
        try:
            forecast = forecaster(training, rows)
            units, totals = _score(
                forecast, rows, self._people, self._weights, self._levels, self._uniforms, self._settings
            )
        except FIT_FAILURES as error:
            return self.failed(model, code, error)
        record = {**labels, "units": len(rows), **score_predictions(units)}
        record |= {"covariates": ", ".join(forecast.covariates), "failure": ""}
        return ScoredFold(record, _labelled(units, labels), _labelled(totals, labels))

    def failed(self, model: str, code: int, error: Exception) -> ScoredFold:
        size, cause = np.count_nonzero(self.folds.codes == code), str(error) or type(error).__name__
        labels = {"model": model, "fold": self.folds.names[code]}
        return ScoredFold({**labels, "units": size, "covariates": "", "failure": cause}, failure=error)


def join_folds(scored: Sequence[ScoredFold]) -> HeldOut:
    failures = [fold.failure for fold in scored if fold.failure is not None]
    if len(failures) == len(scored):
        raise failures[0]
    table = pd.DataFrame([fold.record for fold in scored])
    return HeldOut(
        pd.concat([fold.units for fold in scored if fold.units is not None]),
        pd.concat([fold.totals for fold in scored if fold.totals is not None], ignore_index=True),
        table[[*table.columns.drop(["covariates", "failure"]), "covariates", "failure"]],
        failures,
    )


def hold_out(
    frame: pd.DataFrame,
    settings: ModelSettings,
    folds: Folds,
    forecasters: Mapping[str, Forecaster],
    totals_by: Sequence[str] = (),
) -> HeldOut:
    """Every forecaster in every fold, in this process."""
    scorer, codes = FoldScorer(frame, settings, folds, totals_by), range(len(folds.names))
    return join_folds([scorer.score(*method, code) for method in forecasters.items() for code in codes])


def _labelled(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    return table.assign(**labels)[[*labels, *table.columns]]


def _score(
    forecast: Forecast,
    fold: Array,
    people: Array,
    weights: Array | None,
    levels: dict[str, tuple[Array, list[str]]],
    uniforms: Array,
    settings: ModelSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A total is of one fold's units only, since only those are drawn from one fit.

    With `weights`, it is the weighted sum, of the counts and of each draw alike.
    """
    parts, sums = [], []
    for name, (codes, names) in levels.items():
        slots, present = pd.factorize(codes[fold])
        members = members_of(slots, len(present))
        if weights is not None:
            members.data = weights[fold]
        level = Level.empty(name, [names[code] for code in present], settings.draws)
        sums.append((replace(level, interval=settings.level), members))
    for rows, summary, draws, addends in forecast.blocks:
        if not np.isfinite(summary).all():
            raise ConvergenceError("The fit gave predictions that are not finite.")
        part = pd.DataFrame(summary, index=rows, columns=SUMMARY_COLUMNS)
        part.insert(0, "people", people[rows])
        parts.append(
            part.assign(crps=crps(draws, people[rows]), pit=pit(draws, people[rows], uniforms[rows]))
        )
        for level, members in sums:
            level.add(members, np.searchsorted(fold, rows), addends)
    units, tables = pd.concat(parts), []
    for level, members in sums:
        level.count(members, people[fold])
        level.draws = np.maximum(level.draws, 0)
        table = level.table().rename(columns={"plug_in": "people"})
        tables.append(
            table.assign(mean=units["mean"].to_numpy() @ members, crps=crps(level.draws, table["people"]))
        )
    units = units if weights is None else units.assign(weight=weights[units.index])
    return units, pd.concat(tables, ignore_index=True)

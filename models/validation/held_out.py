"""Hold each fold out in turn, and score every method's predictions of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import ConvergenceError, InputError
from ..bottom_up import ModelSettings
from ..bottom_up.data.units import amounts
from ..bottom_up.data.weights import read_weights, score_weights
from ..draws.levels import ALL, level_names
from ..draws.summaries import SUMMARY_COLUMNS
from ..draws.totals import Level, members_of
from .folds import Folds
from .forecasts import Forecast, Forecaster
from .scores import crps, pit, score_predictions

Array = np.ndarray
FIT_FAILURES = (InputError, ConvergenceError, ArithmeticError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class HeldOut:
    """`units` is indexed by position in the table. A fold that failed has a row only in `folds`."""

    units: pd.DataFrame
    totals: pd.DataFrame
    folds: pd.DataFrame
    failures: list[Exception]


def hold_out(
    frame: pd.DataFrame,
    settings: ModelSettings,
    folds: Folds,
    forecasters: Mapping[str, Forecaster],
    totals_by: Sequence[str] = (),
    progress: Callable[[str], None] | None = None,
    within: Array | None = None,
) -> HeldOut:
    """`within` marks the rows that the folds are drawn from, if those are not all."""
    people = amounts(frame, settings.people)
    scored = ~np.isnan(people) if within is None else within & ~np.isnan(people)
    weights = score_weights(read_weights(frame, settings.weights, scored))
    levels = {level: level_names(frame, level) for level in (ALL, *totals_by)}
    uniforms = np.random.default_rng([settings.seed, 1]).random(len(frame))
    units, totals, records = [], [], []
    failures: list[Exception] = []
    for model, forecaster in forecasters.items():
        for code, fold in enumerate(folds.names):
            if progress:
                progress(f"Validating {model}, fold {code + 1} of {len(folds.names)}")
            rows, labels = np.flatnonzero(folds.codes == code), {"model": model, "fold": fold}
            training = frame.copy()
            training[settings.people] = np.where(folds.codes == code, np.nan, people)
            record: dict[str, object] = {**labels, "units": len(rows)}
            try:
                forecast = forecaster(training, rows)
                own_units, own_totals = _score(forecast, rows, people, weights, levels, uniforms, settings)
            except FIT_FAILURES as error:
                failures.append(error)
                records.append(record | {"covariates": "", "failure": str(error) or type(error).__name__})
                continue
            units.append(_labelled(own_units, labels))
            totals.append(_labelled(own_totals, labels))
            record |= score_predictions(own_units)
            records.append(record | {"covariates": ", ".join(forecast.covariates), "failure": ""})
    if not units:
        raise failures[0]
    table = pd.DataFrame(records)
    table = table[[*table.columns.drop(["covariates", "failure"]), "covariates", "failure"]]
    return HeldOut(pd.concat(units), pd.concat(totals, ignore_index=True), table, failures)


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

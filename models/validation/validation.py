"""Cross-validate several models on one table, beside the naive baselines."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...errors import ConvergenceError, InputError, Note, name_some
from ...workers.choice import Workers
from ...workers.runner import in_order
from ..data.geography import GivenGeography
from ..data.pieces import Pieces
from ..data.projection import Projection
from ..data.settings import ModelSettings
from ..data.times import with_nearest_values
from ..data.units import PEOPLE, TIME, fit_preprocessor, unit_ids
from ..draws.levels import group_columns, level_names
from ..registry import MODELS, models_taking, most_general, unit_models
from ..time.counts import HeadCountHistory
from .advice import advise
from .baselines import ALL_BASELINES, BASELINES, GROWTH_RATE, baseline_forecaster
from .comparison import Comparison
from .folds import Split, make_folds
from .forecasts import ClusterCells, Forecaster, ModelForecaster, settings_for
from .held_out import FoldScorer, HeldOut, join_folds
from .tasks import FitTask, ValidationWork, WholeFit
from .variogram import COLUMNS, variogram

Array = np.ndarray


@dataclass(frozen=True, repr=False)
class Validation:
    """`units` and `leave_one_out` have the table's index, once for each method."""

    recommended: str | None  # None unless a model beats the naive baselines
    advice: str
    scheme: str  # how the units were split, in words
    comparison: pd.DataFrame
    total_scores: pd.DataFrame
    folds: pd.DataFrame
    units: pd.DataFrame
    totals: pd.DataFrame
    criteria: pd.DataFrame
    leave_one_out: pd.DataFrame
    variogram: pd.DataFrame
    notices: list[str]
    _places: Array | None  # of the rows of `units`, in the mesh's plane
    _length: str
    _level: float = 0.95
    _estimator: str = ""  # a sentence on that of the published models
    repeats: pd.DataFrame = field(default_factory=pd.DataFrame)  # the `comparison` of every `split`

    def __repr__(self) -> str:
        shown = self.comparison[["model", "crps", "mae", "rmse", "coverage", "total_error", "failed_folds"]]
        formats: dict[Any, Any] = dict.fromkeys(["crps", "mae", "rmse"], "{:,.1f}".format)
        formats |= {"coverage": "{:.1%}".format, "total_error": "{:+,.1%}".format}
        note = "\nThe scores are weighted to stand for the unsurveyed units." * ("weight" in self.units)
        if len(self.repeats) > len(self.comparison):
            note += "\nThese scores are of the first split. The table `repeats` has those of every split."
        return f"{shown.to_string(index=False, formatters=formats, na_rep='')}{note}\n\n{self.advice}"


def choose_models(models: Iterable[str] | None) -> list[str]:
    models = unit_models() if models is None else models
    chosen = list(dict.fromkeys([models] if isinstance(models, str) else models))
    if unknown := [name for name in chosen if name not in unit_models()] or ([] if chosen else [""]):
        always = " The naive baselines are always included." * (unknown[0] in ALL_BASELINES)
        raise InputError(f"There is no model {unknown[0]!r}. Use any of: {', '.join(unit_models())}.{always}")
    return chosen


def cross_validate(
    frame: pd.DataFrame,
    settings: ModelSettings,
    split: Split | None = None,
    *,
    models: Sequence[str] | None = None,
    totals_by: Sequence[str] = (),
    geography: GivenGeography | None = None,
    cells: ClusterCells | None = None,
    locations: tuple[Array, Array, str] | None = None,
    progress: Callable[[str], None] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    workers: Workers | None = None,
    plug_in: bool = False,
    whole: bool = True,
) -> Validation:
    """Every model is fitted without each fold, and if `whole`, to the whole table for WAIC, DIC and CPO.

    `locations` are x, y and their CRS, for blocks and maps where `settings` asks for no spatial field.
    `forecasters` are further methods to compare. With `cells`, the rows are clusters, and the model is
    that of their cells. With `plug_in`, the published models are scored by their papers' estimate.
    """
    split, progress = split or Split(), progress or (lambda _: None)
    models = [cells.settings.model] if cells else choose_models(models)
    if split.by:
        settings = replace(settings, exclude=(*settings.exclude, *group_columns(split.by, frame.columns)))
    modelled = cells.settings if cells else settings
    each = {
        model: ModelForecaster(
            settings_for(model, modelled),
            None,
            geography,
            cells,
            totals_by,
            plug_in and MODELS[model].published,
        )
        for model in models
    }
    frame, filled = with_nearest_values(frame, settings) if settings.time else (frame, [])
    preprocessor, _ = fit_preprocessor(frame, settings if cells else each[most_general(models)].settings)
    table, ids = (
        preprocessor.fitted_table(frame),
        unit_ids(frame, settings.id, settings.time),
    )
    if preprocessor.projection:
        locations = frame[settings.x].to_numpy(), frame[settings.y].to_numpy(), preprocessor.projection.crs
    names = pd.DataFrame({"id": ids}, index=frame.index)
    places, length = None, ""
    if locations is not None:
        names = names.assign(x=locations[0], y=locations[1])
        projection = Projection.suited_to(names, "x", "y", locations[2])
        places, length = projection.apply(names, "x", "y"), projection.length
    surveyed, within = table[PEOPLE].notna().to_numpy(), np.ones(len(table), dtype=bool)
    if preprocessor.times:
        latest = table[TIME][surveyed].max()
        within = (table[TIME] == latest).to_numpy()
    folds = make_folds(frame, surveyed & within, split, settings.seed, places, length)
    if preprocessor.times:
        folds.notices.append(
            Note(
                f"Only the counts at {settings.time} {preprocessor.times.name(latest)} are held out. Those "
                "at other times stay in every fit. WAIC, DIC and CPO may be of other counts for each model, "
                "so compare the held-out scores."
            )
        )
    for level in totals_by:  # A wrong name should stop the run before the fits.
        level_names(frame, level)

    others = {**(forecasters or {}), **_baselines(table, settings, within, geography and geography.pieces)}
    work = ValidationWork(FoldScorer(frame, settings, folds, totals_by, within), each, others)
    tasks = [task for task in work.tasks() if whole or task.fold is not None]
    with closing((workers or Workers()).open(work, len(tasks), progress)) as pool:
        done = in_order(work, ((None, task) for task in tasks), pool, progress)

        def results(some: list[FitTask]) -> Iterator[Any]:
            for task in some:
                progress(work.describe(task))
                yield next(done)[1]

        criteria, left_out, notices = _join_whole(list(results(tasks[: whole * len(each)])))
        held = join_folds(list(results(tasks[whole * len(each) :])))
    notices += _without_intervals(held.units, forecasters or ())
    if estimator := _estimator_sentence(models, modelled, plug_in):
        usual = "`popspde study` uses the plug-in estimate and --priors inla, unless it is told otherwise."
        notices.append(Note(f"{estimator} {usual}"))
    if held.units["model"].isin(ALL_BASELINES).all():
        kind = InputError if isinstance(held.failures[0], InputError) else ConvergenceError
        raise kind(f"Every model failed in every fold. Without fold {folds.names[0]}: {held.failures[0]}")

    comparison = Comparison(held, folds.clusters, settings.level)
    recommended, advice = advise(comparison)
    scores = comparison.table()
    return Validation(
        recommended=recommended,
        advice=advice,
        scheme=folds.description,
        comparison=scores,
        total_scores=comparison.total_scores(),
        folds=held.folds,
        units=_identified(held.units, names),
        totals=held.totals,
        criteria=criteria,
        leave_one_out=_identified(left_out, names) if whole else left_out,
        variogram=_variograms(held.units, places, settings.seed),
        notices=[*_failures(held), *folds.notices, *filled, *_setting_notices(modelled, models), *notices],
        _places=None if places is None else places[held.units.index],
        _length=length,
        _level=settings.level,
        _estimator=estimator,
        repeats=scores.assign(split=1),
    )


def _baselines(
    table: pd.DataFrame, settings: ModelSettings, within: Array, pieces: Pieces | None
) -> dict[str, Forecaster]:
    baselines = {name: baseline_forecaster(name, settings, within) for name in BASELINES}
    if TIME in table:
        earlier = np.where(
            within,
            HeadCountHistory.of(table, np.zeros(len(table))).with_pieces(pieces).nearest_people(table),
            np.nan,
        )
        if (earlier > 0).any():
            baselines[GROWTH_RATE] = baseline_forecaster(GROWTH_RATE, settings, within, earlier)
    return baselines


def _join_whole(fits: list[WholeFit]) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The criteria, each unit's CPO and PIT, and the fits' notices."""
    if not fits:
        return pd.DataFrame(), pd.DataFrame(), []
    parts = [fit.left_out for fit in fits if fit.left_out is not None]
    if not parts and fits[0].failure:
        raise fits[0].failure
    said: dict[str, list[str]] = {}
    for fit in fits:
        for notice in fit.notices:
            said.setdefault(notice, []).append(fit.criteria["model"])
    notices = [
        text if len(who) == len(fits) else type(text)(f"{', '.join(who)}: {text}")
        for text, who in said.items()
    ]
    return pd.DataFrame([fit.criteria for fit in fits]), pd.concat(parts), notices


def _estimator_sentence(models: list[str], settings: ModelSettings, plug_in: bool) -> str:
    names = " and ".join(model for model in models if MODELS[model].published)
    how = (
        "the paper's plug-in estimate (but intervals, CRPS and held-out totals are from the draws)"
        if plug_in
        else "their posterior mean and median"
    )
    return f"The scores of {names} are of {how}, with --priors {settings.priors}." * bool(names)


def _without_intervals(units: pd.DataFrame, names: Iterable[str]) -> list[str]:
    widest = (units["upper"] - units["lower"]).groupby(units["model"].to_numpy()).max()
    return [
        Note(f"{name} gives no intervals, so it is scored as if it were certain: its CRPS is its MAE.")
        for name in names
        if widest.get(name) == 0
    ]


def _identified(table: pd.DataFrame, names: pd.DataFrame) -> pd.DataFrame:
    """From positions to the table's own index, with each unit's id and place."""
    own = names.iloc[table.index]
    table = table.set_axis(own.index).assign(**{name: own[name].to_numpy() for name in own})
    last = ["weight"] * ("weight" in table)
    return table[["model", "id", *table.columns.drop(["model", "id", *last]), *last]]


def _variograms(units: pd.DataFrame, places: Array | None, seed: int) -> pd.DataFrame:
    """Of normal scores, which keep a few huge errors from deciding the shape."""
    parts = []
    for model, own in units.groupby("model", sort=False):
        if places is not None and model not in ALL_BASELINES:
            found = variogram(places[own.index], ndtri(own["pit"].to_numpy()), seed)
            parts += [found.assign(model=model)] if len(found) else []
    names = ["model", *COLUMNS]
    return pd.concat(parts, ignore_index=True)[names] if parts else pd.DataFrame(columns=names)


def _failures(held: HeldOut) -> list[str]:
    failed = held.folds[held.folds["failure"] != ""]
    notices = [
        f"{model} failed without fold{'s' * (len(own) > 1)} {name_some(own['fold'])}. {reason}"
        for (model, reason), own in failed.groupby(["model", "failure"], sort=False)
    ]
    fitted = set(held.units.loc[~held.units["model"].isin(ALL_BASELINES), "fold"])
    if lost := [fold for fold in held.folds["fold"].unique() if fold not in fitted]:
        notices.append(
            f"No model could be fitted without fold {name_some(lost)}, so no method is scored there."
        )
    return notices


def _setting_notices(settings: ModelSettings, models: list[str]) -> list[str]:
    notices: list[str] = []
    unweighted = [model for model in models if "weights" not in MODELS[model].options]
    if settings.weights and unweighted:
        notices.append(
            Note(
                f"The survey weights are not used to fit {' or '.join(unweighted)}. Every method is scored "
                "with them."
            )
        )
    if settings.listed:
        notices.append(
            Note(
                "Only whole head counts are held out, and the baselines use only those. If there are too "
                "few, each partial count divided by its share stands in for one."
            )
        )
    if settings.proxies:
        notices.append(
            Note(
                "A held-out unit keeps a proxy as often as the units without a head count have one. The "
                "baselines use no proxy."
            )
        )
    if settings.undercount:
        notices.append(
            Note("The undercount is left out here, since predictions are judged against the survey's counts.")
        )
    for name in settings.changed():
        if any(name in MODELS[model].refuses for model in models) and models_taking(name) != unit_models():
            takers = " or ".join(models_taking(name))
            notices.append(Note(f"Only the {takers} model uses {name}; the others were fitted without."))
    return notices

"""Fit 70% of the roster and predict the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import scores
from ..draws.summaries import ratio
from .data.design import StratumMeans
from .data.roster import Roster
from .data.tallies import Tallies, tally
from .fit import HouseholdFit, HouseholdSettings, fit_households
from .posterior.size_distribution import size_moments, size_profile

TRAINING_SHARE = 0.7
_LEVELS = np.array([0.025, 0.25, 0.75, 0.975])
_BOUNDS = ["lower", "lower_50", "upper_50", "upper"]
_MOST_DRAWS, _SIZE_DRAWS = 2000, 200
_FEWEST_CLUSTERS = 4


@dataclass(frozen=True)
class HouseholdValidation:
    points: pd.DataFrame  # quantity, model, count, observed, predicted and `_BOUNDS`
    notices: list[str]

    @property
    def metrics(self) -> pd.DataFrame:
        by_kind = self.points.groupby(["quantity", "model"], sort=False)
        rows = [{"quantity": quantity, "model": model, **_score(part)} for (quantity, model), part in by_kind]
        return pd.DataFrame(rows)


def choose_training(roster: Roster, rng: np.random.Generator) -> np.ndarray:
    """A random 70% of the clusters, or of the households when there are none."""
    unit = np.arange(len(roster.size)) if roster.cluster is None else roster.cluster
    count = unit.max() + 1
    if count < _FEWEST_CLUSTERS:
        raise InputError(f"{count} clusters are too few to hold some out. Use --no-validation.")
    return (rng.permutation(count) < round(TRAINING_SHARE * count))[unit]


def validate(
    roster: Roster, settings: HouseholdSettings, whole: HouseholdFit | None = None
) -> HouseholdValidation:
    """`whole` is the fit to all households. Its projections are checked in sample, as in the paper."""
    rng = settings.stream("validation")
    training = choose_training(roster, rng)
    # The zones are kept so that the sampler compiled for the whole roster serves again.
    fit = fit_households(roster, whole.zones if whole else None, settings, training)
    held = tally(roster, ~training)
    parts = [_households(fit, roster, ~training), *_area_means(fit, held, rng), *_shares(fit, held, rng)]
    if whole is not None and whole.zones is not None:
        parts.append(_projections(whole, rng))
    return HouseholdValidation(
        pd.concat(parts, ignore_index=True), fit.diagnostics.notices("The validation's fit")
    )


def _points(
    quantity: str, model: str, observed: np.ndarray, predicted: np.ndarray, draws: np.ndarray | None
) -> pd.DataFrame:
    """`draws` is (draws, points). A point that was not observed is NaN, and is left out."""
    points = pd.DataFrame({"observed": observed.ravel(), "predicted": predicted.ravel()})
    points[_BOUNDS] = np.nan if draws is None else np.quantile(draws, _LEVELS, axis=0).reshape(4, -1).T
    return points.assign(quantity=quantity, model=model, count=1).dropna(subset="observed")


def _households(fit: HouseholdFit, roster: Roster, held: np.ndarray) -> pd.DataFrame:
    """Households of one size in one cell are one point, with their count."""
    pairs = pd.DataFrame({"cell": roster.cell[held], "size": roster.size[held]}).value_counts(sort=False)
    cell, size = (pairs.index.get_level_values(name).to_numpy() for name in ("cell", "size"))
    alpha, mu, sigma = (fit.thinned(name, _SIZE_DRAWS) for name in ("alpha", "mu", "sigma"))
    chances = size_profile(alpha, mu, sigma, largest=max(roster.size.max(), 60))
    below = chances.cumsum(-1).reshape(-1, chances.shape[-1])
    expected = fit.draws["people_per_household"].mean(0).ravel()
    points = _points("household_size", "hurdle", size.astype(float), expected[cell], None)
    points[_BOUNDS] = 1.0 + (below[:, :, None] < _LEVELS).sum(1)[cell]
    return points.assign(count=pairs.to_numpy())


def _effective(held: StratumMeans, training: StratumMeans) -> np.ndarray:
    """The held-out sample's worth, by the design effects of the training sample alone."""
    return np.maximum(np.round(held.kish[:, None] / training.effect), 1).astype(np.int64)


def _observed(design: StratumMeans) -> np.ndarray:
    return np.where(design.rows[:, None] > 0, design.means, np.nan)


def _area_means(fit: HouseholdFit, held: Tallies, rng: np.random.Generator) -> list[pd.DataFrame]:
    alpha, others, mu, sigma = (
        fit.thinned(name, _MOST_DRAWS).reshape(-1, len(held.single.rows))
        for name in ("alpha", "others", "mu", "sigma")
    )
    households = _effective(held.single, fit.tallies.single)[:, 0]
    several = _effective(held.several, fit.tallies.several)[:, 0]
    size, square = size_moments(np.zeros(mu.shape[1]), np.median(mu, 0), np.median(sigma, 0))
    shape = several * (others - 1) ** 2 / (square - size**2)
    new_alpha = rng.binomial(households, alpha) / households
    new_others = 1 + rng.gamma(shape) * (others - 1) / shape
    alone = _observed(held.single)[:, 0]
    people = 1 + (1 - alone) * held.several.means[:, 0]
    expected, untruncated = (1 + (1 - alpha) * mean for mean in (others, np.exp(mu + sigma**2 / 2)))
    return [
        _points("single_person_share", "hurdle", alone, alpha.mean(0), new_alpha),
        _points("other_members", "hurdle", _observed(held.several), others.mean(0), new_others),
        _points("people_per_household", "hurdle", people, expected.mean(0), 1 + (1 - new_alpha) * new_others),
        _points("people_per_household", "truncation ignored", people, np.median(untruncated, 0), None),
    ]


def _shares(fit: HouseholdFit, held: Tallies, rng: np.random.Generator) -> list[pd.DataFrame]:
    from .posterior.age_sex_model import draw_flat_shares

    observed, training = _observed(held.age_sex), fit.tallies.age_sex

    def points(model: str, shares: np.ndarray, persons: np.ndarray | None) -> pd.DataFrame:
        shares = shares.reshape(-1, *observed.shape)
        draws = shares if persons is None else rng.binomial(persons, shares) / persons
        return _points("age_sex_share", model, observed, shares.mean(0), draws)

    flat = draw_flat_shares(training, len(fit.places.settlements), _MOST_DRAWS, rng)
    parts = [
        points("flat", flat, np.maximum(held.age_sex.rows[:, None], 1)),
        points("flat, shares only", flat, None),
    ]
    if fit.settings.age_sex_model == "hierarchical":
        shares = fit.thinned("shares", _MOST_DRAWS)
        parts.insert(0, points("hierarchical", shares, _effective(held.age_sex, training)))
    return parts


def _projections(fit: HouseholdFit, rng: np.random.Generator) -> pd.DataFrame:
    assert fit.zones is not None
    people = fit.draws["unit_people"]
    observed = np.where(fit.zones.projected, fit.zones.projections, np.nan)
    draws = people * rng.lognormal(0, fit.draws["projection_error"])
    return _points("unit_population", "in sample", observed, people.mean(0), draws)


def _score(points: pd.DataFrame) -> dict[str, float]:
    """The paper's measures of observed minus predicted, also as shares of the prediction."""
    count, observed, predicted = (points[name].to_numpy() for name in ("count", "observed", "predicted"))
    found: dict[str, float] = {"count": (total := int(count.sum()))}
    for suffix, values, expected in (("", observed, predicted), ("_relative", ratio(observed, predicted), 1)):
        found[f"bias{suffix}"] = bias = scores.bias(values, expected, count)
        spread = scores.rmse(values - bias, expected, count)
        found[f"imprecision{suffix}"] = spread * (total / (total - 1)) ** 0.5 if total > 1 else np.nan
        found[f"inaccuracy{suffix}"] = scores.mae(values, expected, count)
    found["r_squared"] = scores.correlation(observed, predicted, count) ** 2
    for name, lower, upper in (("coverage_95", "lower", "upper"), ("coverage_50", "lower_50", "upper_50")):
        found[name] = scores.coverage(points[lower], points[upper], observed, count)
    return found

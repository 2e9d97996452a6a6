"""Set each projection against the model, and flag those it disputes."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...errors import name_some
from .fit import HouseholdFit, zone_mix
from .tables import summarise

DISPUTED_BELOW = 0.01
_USUAL_PEOPLE_PER_BUILDING = (0.2, 50.0)


def projection_table(fit: HouseholdFit) -> pd.DataFrame:
    """`expected` is what a unit's buildings would hold at the households per building of the other units.

    The unit's own estimate is shrunk towards its projection, and so cannot test it.
    """
    zones, priors, rng = fit.zones, fit.settings.priors, fit.settings.stream("projections")
    assert zones is not None
    spread = fit.draws["per_building_spread"][:, None]
    base, concentration = _people_at_level_zero(fit)
    gaps = np.log(np.where(zones.projected, zones.projections, 1.0) / np.where(base > 0, base, 1.0))
    own = spread**2 * concentration
    weights = zones.projected / (own + fit.draws["projection_error"] ** 2)
    precision = weights.sum(1, keepdims=True) - weights + priors.per_building_mean_sd**-2
    level = ((weights * gaps).sum(1, keepdims=True) - weights * gaps) / precision
    error = priors.projection_error * rng.lognormal(0, priors.projection_error_spread, gaps.shape)
    below = ndtr((gaps - level) / np.sqrt(own + error**2 + 1 / precision)).mean(0)
    tail = np.where(zones.projected, 2 * np.minimum(below, 1 - below), np.nan)
    expected = summarise(base * np.exp(rng.normal(level, np.sqrt(own + 1 / precision))))
    return (
        pd.DataFrame(
            {"unit": zones.units, "buildings": zones.unit_buildings, "projection": zones.projections}
        )
        .join(summarise(fit.draws["unit_people"]))
        .assign(
            expected=expected["median"],
            expected_lower=expected["lower"],
            expected_upper=expected["upper"],
            tail_probability=tail,
            disputed=tail < DISPUTED_BELOW,
        )
    )


def _people_at_level_zero(fit: HouseholdFit) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's people (draws, units) from its types' offsets alone, and their summed squared shares."""
    zones = fit.zones
    assert zones is not None
    means = fit.draws["per_building_mean"]
    per_household = np.einsum(
        "zt,dtz->dz",
        zone_mix(fit.tallies, fit.places, zones),
        fit.draws["people_per_household"][:, :, zones.area],
    )
    people = zones.buildings * per_household * np.exp(means - means.mean(1, keepdims=True))[:, zones.kind]
    by_kind = np.zeros((len(zones.kinds), len(zones.units), len(people)))
    np.add.at(by_kind, (zones.kind, zones.unit), people.T)
    total = by_kind.sum(0)
    squares = np.where(total > 0, (by_kind**2).sum(0), 1.0) / np.where(total > 0, total, 1.0) ** 2
    return total.T, squares.T


def projection_notices(table: pd.DataFrame) -> list[str]:
    notices = []
    disputed = table[table["disputed"]].sort_values("tail_probability")
    if len(disputed):
        cases = (
            f"{row.unit} ({row.projection:,.0f} projected, {row.expected:,.0f} expected)"
            for row in disputed.itertuples()
        )
        notices.append(
            f"The model disputes {len(disputed):,} of {table['projection'].count():,} projections: "
            f"{name_some(cases)}. Either the projection is off, or buildings there are used differently."
        )
    per_building = table["median"].sum() / table["buildings"].sum()
    if not _USUAL_PEOPLE_PER_BUILDING[0] < per_building < _USUAL_PEOPLE_PER_BUILDING[1]:
        notices.append(
            f"The projections imply {per_building:.3g} people per building. Check that they count people, "
            "not thousands, and that the raster counts buildings."
        )
    return notices

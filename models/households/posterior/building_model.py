"""Households per building, held softly to the projections.

A unit's log households per building is a national level, plus its settlement type's offset, plus a normal
deviation for each type. The level and the mean of a unit's deviations shift its log total linearly, so both
are integrated out for the sampler and drawn exactly afterwards. Only the contrasts between types are sampled.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import helmert

from ..data.zones import Zones
from .priors import Priors
from .standardise import LogDensity


class BuildingData(NamedTuple):
    """Zones are the pieces in which settlement type, area and projection unit are all constant."""

    buildings: Any  # (zones,)
    kind: Any  # (zones,) settlement type on the map
    area: Any
    unit: Any
    mix: Any  # (zones, roster's settlement types) shares of the zone's households
    log_projection: Any  # (units,) 0 where there is none
    projected: Any  # (units,) 1 where there is one, and buildings to hold it
    contrasts: Any  # (kinds, kinds - 1) orthonormal, each summing to zero

    def shapes(self) -> dict[str, tuple[int, ...]]:
        units, contrasts = len(self.projected), self.contrasts.shape[1]
        return {
            "per_building_spread": (),
            "type_contrast": (contrasts,),
            "unit_contrast": (contrasts, units),
            "projection_error": (units,),
        }


def building_data(zones: Zones, mix: np.ndarray) -> BuildingData:
    logs = np.log(np.where(zones.projected, zones.projections, 1.0))
    contrasts = helmert(len(zones.kinds)).T
    return BuildingData(
        zones.buildings, zones.kind, zones.area, zones.unit, mix, logs, 1.0 * zones.projected, contrasts
    )


def add_buildings(density: LogDensity, data: BuildingData, per_household: Array, priors: Priors) -> None:
    free = density.free
    for name in ("type_contrast", "unit_contrast", "projection_error"):
        density.add_normal(free[name], 0.0, 1.0)
    # A softplus and not a logarithm: the posterior often reaches down to zero, and falls steeply above.
    spread = density.near("per_building_spread", 0.1, 0.1, 20 * priors.per_building_spread_sd)
    density.add_normal(spread, 0.0, priors.per_building_spread_sd)
    error = priors.projection_error * jnp.exp(priors.projection_error_spread * free["projection_error"])
    offset = density.keep("offset", data.contrasts @ (priors.per_building_type_sd * free["type_contrast"]))
    shape = density.keep("shape", offset[:, None] + data.contrasts @ (spread * free["unit_contrast"]))
    people = data.buildings * jnp.exp(shape)[data.kind, data.unit]
    people *= (data.mix * per_household.T[data.area]).sum(-1)
    totals = jnp.zeros(len(data.projected)).at[data.unit].add(people)
    gaps = data.log_projection - jnp.log(totals + 1 - data.projected)
    variance = density.keep("projection_error", error) ** 2 + spread**2 / len(offset)
    level, precision = _level(gaps, data.projected / variance, priors)
    density.add(-0.5 * data.projected * ((gaps - level) ** 2 / variance + jnp.log(variance)))
    density.add(-0.5 * ((level / priors.per_building_mean_sd) ** 2 + jnp.log(precision)))


def _level(gaps: Any, weights: Any, priors: Priors) -> tuple[Any, Any]:
    """The conditional mean and precision of the national level."""
    precision = weights.sum(-1, keepdims=True) + priors.per_building_mean_sd**-2
    return (weights * gaps).sum(-1, keepdims=True) / precision, precision


def draw_per_building(
    data: BuildingData, draws: dict[str, np.ndarray], priors: Priors, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draw what was integrated out, given each draw of the rest."""
    people = data.buildings * np.exp(draws["shape"])[:, data.kind, data.unit]
    people *= np.einsum("zt,dtz->dz", data.mix, draws["people_per_household"][:, :, data.area])
    totals = people @ (data.unit[:, None] == np.arange(len(data.projected)))
    gaps = data.log_projection - np.log(totals + 1 - data.projected)
    own = draws["per_building_spread"][:, None] ** 2 / len(data.contrasts)
    weights = data.projected / (own + draws["projection_error"] ** 2)
    level, precision = _level(gaps, weights, priors)
    level = rng.normal(level, precision**-0.5)
    deviation = rng.normal(own * weights * (gaps - level), np.sqrt(own * (1 - own * weights)))
    return {
        "per_building_mean": level + draws["offset"],
        "households_per_building": np.exp(draws["shape"] + (level + deviation)[:, None]),
        "unit_people": totals * np.exp(level + deviation),
    }

"""Fit the three models together, and hold their posterior draws."""

from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np

from ...errors import InputError
from ...options.households import HouseholdsRequest
from ..draws.groups import pool_shares
from ..draws.summaries import ratio
from .data.groups import Groups
from .data.roster import Roster, RosterPlaces
from .data.tallies import Tallies, tally
from .data.zones import Zones
from .posterior.diagnostics import Diagnostics, diagnose
from .posterior.priors import Priors

# Steps on the way to a parameter, and not parameters themselves.
_WORKING = ("offset", "shape")


@dataclass(frozen=True)
class HouseholdSettings:
    age_sex_model: str = HouseholdsRequest.declared["age_sex_model"].default
    priors: Priors = field(default_factory=Priors)
    warmup: int = HouseholdsRequest.declared["warmup"].default
    samples: int = HouseholdsRequest.declared["samples"].default  # in each chain
    seed: int = HouseholdsRequest.declared["seed"].default

    def stream(self, purpose: str) -> np.random.Generator:
        """Random numbers for one purpose, so that asking for more outputs changes none of the others."""
        return np.random.default_rng([self.seed, *purpose.encode()])


@dataclass(frozen=True)
class HouseholdFit:
    places: RosterPlaces
    groups: Groups
    tallies: Tallies
    zones: Zones | None
    settings: HouseholdSettings
    # Draws come first; then settlement type; then area, region (and group) or projection unit.
    draws: dict[str, np.ndarray]
    diagnostics: Diagnostics

    @property
    def n_draws(self) -> int:
        return self.diagnostics.draws

    def thinned(self, name: str, most: int) -> np.ndarray:
        """Evenly spaced draws of one parameter. The same `most` picks the same draws of any other."""
        return self.draws[name][:: -(-self.n_draws // most)]

    def age_sex_shares(self) -> np.ndarray:
        """(types + 1, regions, draws, groups). The last type is the roster's mixture of the others."""
        shares = np.moveaxis(self.draws["shares"], 0, 2)
        mix, region = (
            settlement_mix(self.tallies.age_sex.weight, self.places),
            np.indices(shares.shape[:2])[1],
        )
        return np.stack([*shares, pool_shares(region.ravel(), np.concatenate(shares), mix.T.ravel())])


def require_sampler() -> None:
    missing = [name for name in ("numpyro", "arviz") if find_spec(name) is None]
    if missing:
        raise InputError(
            f"The household model needs {' and '.join(missing)}, which a plain install leaves out. "
            'In the popspde checkout, run: pip install ".[households]"'
        )


def settlement_mix(weight: np.ndarray, places: RosterPlaces) -> np.ndarray:
    """The shares (places, types) of each place's `weight`; the whole roster's where it has none."""
    weight = weight.reshape(len(places.settlements), -1).T
    overall = weight.sum(0) / weight.sum()
    return np.where(weight.any(1, keepdims=True), ratio(weight, weight.sum(1, keepdims=True)), overall)


def zone_mix(tallies: Tallies, places: RosterPlaces, zones: Zones) -> np.ndarray:
    """The shares (zones, types) of each zone's households that are of each of the roster's types."""
    same = np.array([[kind == name for name in places.settlements] for kind in zones.kinds])[zones.kind]
    return np.where(
        same.any(1, keepdims=True), same, settlement_mix(tallies.single.weight, places)[zones.area]
    )


def fit_households(
    roster: Roster, zones: Zones | None, settings: HouseholdSettings, chosen: np.ndarray | None = None
) -> HouseholdFit:
    """Fit the households marked in `chosen`, or all."""
    require_sampler()
    from .posterior import sampler
    from .posterior.age_sex_model import age_sex_data, draw_flat_shares, draw_shares
    from .posterior.building_model import building_data, draw_per_building
    from .posterior.size_model import draw_alpha, size_data

    tallies, types = tally(roster, chosen), len(roster.places.settlements)
    model = sampler.ModelData(
        size_data(tallies, types),
        age_sex_data(tallies.age_sex, types) if settings.age_sex_model == "hierarchical" else None,
        None if zones is None else building_data(zones, zone_mix(tallies, roster.places, zones)),
        settings.priors,
    )
    rng = settings.stream("fit")
    draws, divergences = sampler.sample(model, settings.warmup, settings.samples, rng)
    draws["alpha"] = draw_alpha(model.sizes, draws, rng)
    draws["people_per_household"] = 1 + (1 - draws["alpha"]) * draws["others"]
    if model.buildings is not None:
        draws |= draw_per_building(model.buildings, draws, settings.priors, rng)
    draws = {name: values for name, values in draws.items() if name not in _WORKING}
    diagnostics = diagnose(draws, sampler.CHAINS, divergences)
    # Given the rest, these are independent draws: there is nothing in them to diagnose.
    draws["shares"] = (
        draw_flat_shares(tallies.age_sex, types, diagnostics.draws, rng)
        if model.age_sex is None
        else draw_shares(model.age_sex, draws, rng)
    )
    return HouseholdFit(roster.places, roster.groups, tallies, zones, settings, draws, diagnostics)

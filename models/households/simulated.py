"""A country drawn from the model itself, with its true parameters: for examples, tests and benchmarks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .data.groups import Groups
from .data.zones import Zones
from .posterior.size_distribution import size_moments

SETTLEMENTS = ["rural", "urban"]
HYPERPARAMETERS: dict[str, np.ndarray] = {
    name: np.array(value)
    for name, value in {
        "alpha_mean": [0.14, 0.21],
        "alpha_spread": 0.02,
        "mu_mean": [1.35, 1.05],
        "mu_spread": 0.18,
        "sigma_mean": [0.42, 0.48],
        "sigma_spread": 0.06,
        "concentration": 1500.0,
        "per_building_mean": [-0.9, -0.3],
        "per_building_spread": 0.25,
    }.items()
}


@dataclass(frozen=True)
class Country:
    """Regions, areas and projection units are numbered from 0, and each region is a run of areas."""

    truth: dict[str, np.ndarray]  # named and shaped like a fit's draws
    region_of_area: np.ndarray
    zones: Zones


def simulate_country(regions: int, areas: int, units: int, rng: np.random.Generator) -> Country:
    truth = dict(HYPERPARAMETERS)
    mean, spread = truth["alpha_mean"][:, None], truth["alpha_spread"]
    truth["alpha"] = rng.beta(mean / spread, (1 - mean) / spread, (2, areas))
    truth["mu"] = rng.normal(truth["mu_mean"][:, None], truth["mu_spread"], (2, areas))
    truth["sigma"] = np.abs(rng.normal(truth["sigma_mean"][:, None], truth["sigma_spread"], (2, areas)))
    truth["people_per_household"] = size_moments(truth["alpha"], truth["mu"], truth["sigma"])[0]
    truth["pyramid"] = _pyramids()
    gammas = rng.gamma(truth["concentration"] * truth["pyramid"][:, None], size=(2, regions, len(Groups())))
    truth["shares"] = gammas / gammas.sum(-1, keepdims=True)
    truth["households_per_building"] = rng.lognormal(
        truth["per_building_mean"][:, None], truth["per_building_spread"], (2, units)
    )
    truth["projection_error"] = rng.lognormal(np.log(0.15), 0.5, units)

    region_of_area = np.arange(areas) * regions // areas
    pieces = max(areas, units)
    kind, piece = np.divmod(np.arange(2 * pieces), pieces)
    area, unit = piece * areas // pieces, piece * units // pieces
    buildings = np.ceil(rng.lognormal(np.log(20_000), 0.9, 2 * pieces))
    people = (
        buildings * truth["households_per_building"][kind, unit] * truth["people_per_household"][kind, area]
    )
    truth["unit_people"] = np.bincount(unit, people)
    projections = rng.lognormal(np.log(truth["unit_people"]), truth["projection_error"])
    names = [str(number) for number in range(units)]
    zones = Zones(SETTLEMENTS, names, projections, kind, region_of_area[area], area, unit, buildings)
    return Country(truth, region_of_area, zones)


def _pyramids() -> np.ndarray:
    """Numbers fall with age, more steeply in the countryside and among males."""
    edges = np.array([*Groups().starts, 90])
    steepness = np.array([[0.030, 0.033], [0.024, 0.026]])[..., None]
    middle = (edges[1:] + edges[:-1]) / 2
    people = (np.diff(edges) * np.exp(-steepness * middle - (middle / 75) ** 4)).reshape(2, -1)
    return people / people.sum(-1, keepdims=True)


def simulate_persons(country: Country, households: int, rng: np.random.Generator) -> pd.DataFrame:
    """A roster with the columns household, region, area, settlement, age and sex."""
    truth, areas = country.truth, len(country.region_of_area)
    kind, area = np.divmod(np.sort(np.arange(households) % (2 * areas)), areas)
    rate = rng.lognormal(truth["mu"][kind, area], truth["sigma"][kind, area])
    # A Poisson process with at least one event: the first event's time, and then those after it.
    first = -np.log1p(rng.random(households) * np.expm1(-rate))
    size = np.where(rng.random(households) < truth["alpha"][kind, area], 1, 2 + rng.poisson(rate - first))
    home = np.repeat(np.arange(households), size)
    region = country.region_of_area[area[home]]
    group = np.empty(len(home), dtype=np.int64)
    for stratum in np.ndindex(truth["shares"].shape[:2]):
        here = (kind[home] == stratum[0]) & (region == stratum[1])
        group[here] = rng.choice(len(Groups()), here.sum(), p=truth["shares"][stratum])
    edges = np.array([*Groups().starts, 90])
    sex, band = np.divmod(group, len(edges) - 1)
    return pd.DataFrame(
        {
            "household": home + 1,
            "region": region,
            "area": area[home],
            "settlement": pd.Categorical.from_codes(kind[home], SETTLEMENTS),
            "age": rng.integers(edges[band], edges[band + 1]),
            "sex": pd.Categorical.from_codes(sex, ["female", "male"]),
        }
    )

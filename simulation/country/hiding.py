"""What a partial survey and a partly blind satellite see of a population."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from ...options.design import Design
from ..streams import stream

TRUTH = ["true_buildings", "true_people", "true_hidden"]
RANKS = {"survey_rank": "survey", "satellite_rank": "satellite"}
_WAVES = 100


def with_ranks(population: pd.DataFrame, *, seed: int, replicate: int) -> pd.DataFrame:
    """Add the ranks that the population lacks. A unit is covered where its rank is at most the coverage."""
    size = len(population)
    drawn = {
        column: (1 + stream(seed, replicate, purpose).permutation(size)) / size
        for column, purpose in RANKS.items()
        if column not in population
    }
    return population.assign(**drawn)


def observe(
    population: pd.DataFrame,
    design: Design,
    *,
    survey: float,
    satellite: float,
    hiding: str = "replace",
    seed: int = 0,
    replicate: int = 1,
    canopy: np.ndarray | None = None,
) -> pd.DataFrame:
    """One scenario's table: `people` is missing where unsurveyed, and the truth is in the `TRUTH` columns.

    A unit that is surveyed, or visible, at one coverage is so at every higher one. `canopy`, in standard
    deviations, takes the place of the field that `thin` would draw.
    """
    population = with_ranks(population, seed=seed, replicate=replicate)
    table = population.drop(columns=["buildings", "people", *RANKS])
    true, points = population["buildings"].to_numpy(), population[["lon", "lat"]].to_numpy()
    random = stream(seed, replicate, "canopy")
    if hiding == "thin":
        if canopy is None:
            canopy = smooth_field(points, design.canopy_range, random)
            table["canopy"] = np.round(canopy + random.normal(0, design.canopy_noise_sd, len(true)), 5)
        chance = chance_seen(canopy * design.canopy_effect, np.nan_to_num(true), satellite)
        seen = _thinned(true, chance, stream(seed, replicate, "thinning"))
        hidden = seen < true
    else:
        ranks = population["satellite_rank"].to_numpy()
        if hiding == "patches":
            ranks = _ranks(smooth_field(points, design.patch_range, random))
        hidden = ranks > satellite
        seen = np.where(hidden, design.hidden_count, true)
    return table.assign(
        buildings=seen,
        people=population["people"].where(population["survey_rank"] <= survey).astype(float),
        true_buildings=true,
        true_people=population["people"],
        true_hidden=hidden.astype(int),
    )


def _thinned(buildings: np.ndarray, chance: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A real count may be missing. One that is not whole is thinned as the next whole number is."""
    if buildings.dtype.kind != "f":
        return random.binomial(buildings, chance)
    whole = np.ceil(np.nan_to_num(buildings)).astype(np.int64)
    seen = random.binomial(whole, chance)
    return np.where(seen == whole, buildings, seen * (buildings / np.maximum(whole, 1)))


def smooth_field(points: np.ndarray, reach: float, random: np.random.Generator) -> np.ndarray:
    """A field of mean 0 and sd 1 over the points, whose correlation falls to 0.14 at distance `reach`.

    It is a sum of random waves, so that it owes nothing to the mesh on which the methods are fitted.
    """
    field = np.zeros(len(points))
    for east, north, phase in random.normal(0, (2 / reach, 2 / reach, 100), (_WAVES, 3)):
        field += np.cos(east * points[:, 0] + north * points[:, 1] + phase)
    return (field - field.mean()) / (field.std() or 1.0)


def chance_seen(shade: np.ndarray, buildings: np.ndarray, coverage: float) -> np.ndarray:
    """A building's chance of being seen: its log odds fall with `shade`, and it averages `coverage`."""
    if coverage == 1 or not buildings.any():
        return np.full(len(shade), coverage)

    def excess(level: float) -> float:
        return float(np.average(expit(level - shade), weights=buildings)) - coverage

    return expit(brentq(excess, shade.min() - 750, shade.max() + 40) - shade)


def _ranks(values: np.ndarray) -> np.ndarray:
    return (1 + np.argsort(np.argsort(values, kind="stable"))) / len(values)

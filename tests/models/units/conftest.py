import numpy as np
import pandas as pd
import pytest

from popspde.models.data.settings import ModelSettings
from popspde.models.population import fit_population


def _country(size=1500, seed=0, exponent=1.0, surveyed=0.5):
    """People follow buildings; both follow a covariate and a smooth surface. The truth is kept."""
    random = np.random.default_rng(seed)
    lon, lat, slope = random.uniform(30, 32, size), random.uniform(-1, 1, size), random.normal(5, 2, size)
    district = random.integers(1, 7, size)
    surface = np.sin(3 * lon) * np.cos(2 * lat)
    buildings = 1 + random.poisson(np.exp(4.5 + 0.5 * surface + 0.1 * slope + random.normal(0, 0.4, size)))
    level = 1.5 + 0.3 * np.cos(4 * lat) - 0.05 * slope + 0.04 * district + random.normal(0, 0.2, size)
    people = random.poisson(150 * (buildings / 150) ** exponent * np.exp(level))
    return pd.DataFrame(
        {
            "id": [f"u{number:04}" for number in range(size)],
            "lon": lon,
            "lat": lat,
            "slope": slope,
            "district": district,
            "buildings": buildings,
            "people": np.where(random.uniform(size=size) < surveyed, people, np.nan),
            "true_people": people,
            "true_buildings": buildings,
        }
    )


def _fit(frame, model="joint", **changes):
    settings = {"people": "people", "buildings": "buildings", "id": "id", "x": "lon", "y": "lat"}
    settings |= {"covariates": ["slope"], "groups": ["district"], "mesh_vertices": 150, "draws": 400}
    if changes.get("x", "lon") is None:
        settings |= {"y": None, "mesh_vertices": None}
    return fit_population(frame, ModelSettings(model=model, **settings | changes))


def _scores(fit):
    """Over the unsurveyed units: the total's relative error, the intervals' coverage, and the mean error."""
    units = fit.estimate().units.assign(truth=fit.frame["true_people"]).query("~surveyed")
    covered = units["truth"].between(units["lower"], units["upper"]).mean()
    return (
        units["mean"].sum() / units["truth"].sum() - 1,
        covered,
        (units["mean"] - units["truth"]).abs().mean(),
    )


@pytest.fixture(scope="session")
def country():
    return _country


@pytest.fixture(scope="session")
def fit():
    return _fit


@pytest.fixture(scope="session")
def scores():
    return _scores

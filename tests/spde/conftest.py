import numpy as np
import pandas as pd
import pytest

from popspde import spde


def _lattice(side, low=0.0, high=1.0):
    x, y = np.meshgrid(*[np.linspace(low, high, side)] * 2)
    corner = (np.arange(side - 1)[:, None] * side + np.arange(side - 1)).ravel()
    triangles = np.vstack([corner[:, None] + [0, 1, side + 1], corner[:, None] + [0, side + 1, side]])
    return spde.Mesh(np.column_stack([x.ravel(), y.ravel()]), triangles)


@pytest.fixture(scope="session")
def lattice():
    return _lattice


@pytest.fixture(scope="session")
def small_table():
    """120 rows with a response for every family; the last 20 have none."""
    random = np.random.default_rng(5)
    size = 120
    table = pd.DataFrame(
        {
            "east": random.uniform(size=size),
            "north": random.uniform(size=size),
            "x": random.normal(size=size),
            "group": random.choice(list("abcde"), size),
            "year": random.integers(2000, 2008, size),
            "trials": random.integers(3, 12, size),
            "shift": random.normal(0, 0.1, size),
        }
    )
    signal = 0.4 * table["x"] + np.sin(4 * table["east"]) / 2 + table["shift"] + random.normal(0, 0.3, size)
    signal += table["group"].map(dict(zip("abcde", [-0.4, -0.2, 0, 0.2, 0.4], strict=True)))
    responses = {
        "gaussian": signal + random.normal(0, 0.3, size),
        "gamma": random.gamma(6, np.exp(signal) / 6),
        "poisson": random.poisson(table["trials"] * np.exp(signal)),
        "nbinomial": random.poisson(table["trials"] * random.gamma(4, np.exp(signal) / 4)),
        "binomial": random.binomial(table["trials"], 1 / (1 + np.exp(-signal))),
    }
    return table.assign(**{name: np.where(np.arange(size) < 100, y, np.nan) for name, y in responses.items()})

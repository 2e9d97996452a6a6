import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def make_units():
    def make(count, seed=0):
        """People are buildings times a density that follows `lights`, the district and the place."""
        random = np.random.default_rng(seed)
        east, north = random.uniform(1000, 1100, (2, count))
        lights, noise = random.normal(size=(2, count))
        district = random.integers(6, size=count)
        buildings = np.ceil(random.lognormal(4, 0.6, count))
        smooth = 1.5 + 0.3 * lights + 0.08 * district + 0.25 * np.sin(east / 20)
        people = np.round(buildings * np.exp(smooth) * random.gamma(12, 1 / 12, count))
        columns = {"people": people, "buildings": buildings, "east": east, "north": north}
        return pd.DataFrame(columns | {"lights": lights, "noise": noise, "district": district})

    return make

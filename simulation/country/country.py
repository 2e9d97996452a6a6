"""One simulated country, as a survey and a satellite see it."""

from typing import Any

import pandas as pd

from ..checks import COVERAGE, choice, number, whole
from ..design import FEWEST_UNITS, HIDINGS, PAPER_SIZE, make_design
from .geography import archipelago, study_mesh
from .hiding import observe
from .population import simulate_population


def simulate_country(
    *,
    size: int = PAPER_SIZE,
    design: str = "script",
    hiding: str = "replace",
    survey: float = 0.6,
    satellite: float = 0.8,
    seed: int = 0,
    replicate: int = 1,
    **parameters: Any,
) -> pd.DataFrame:
    """The table that the study, with the same settings, gives its methods in one scenario.

    Its columns are id, lon, lat, province, settlement, x1 to x5, canopy (for `thin`), the observed
    buildings, people (missing where unsurveyed), true_buildings, true_people and true_hidden.
    `parameters` change those of the design.
    """
    chosen = make_design(design, **parameters)
    seed, replicate = whole("seed", seed, 0), whole("replicate", replicate, 1)
    survey, satellite = number("survey", survey, COVERAGE), number("satellite", satellite, COVERAGE)
    hiding = choice("hiding", hiding, HIDINGS)
    points = archipelago(whole("size", size, FEWEST_UNITS))
    population = simulate_population(
        points, study_mesh(points, chosen), chosen, seed=seed, replicate=replicate
    )
    return observe(
        population, chosen, survey=survey, satellite=satellite, hiding=hiding, seed=seed, replicate=replicate
    )

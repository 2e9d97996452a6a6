"""One simulated country, as a survey and a satellite see it."""

import pandas as pd

from ...options.calls import takes
from ...options.study import CountryRequest
from ..design import make_design
from .geography import archipelago, study_mesh
from .hiding import observe
from .population import simulate_population


@takes(CountryRequest)
def simulate_country(request: CountryRequest) -> pd.DataFrame:
    """Make the table that the study, with the same settings, gives its methods in one scenario.

    Returns
    -------
    DataFrame
        Its columns are id, lon, lat, province, settlement, x1 to x5, canopy (for `thin`), the observed
        buildings, people (missing where unsurveyed), true_buildings, true_people and true_hidden.

    Examples
    --------
    >>> import popspde
    >>> table = popspde.simulation.simulate_country(size=300, survey=0.4, hiding="thin")
    """
    design, points = make_design(request.design, **request.design_changes()), archipelago(request.size)
    seed, replicate = request.seed, request.replicate
    population = simulate_population(
        points, study_mesh(points, design), design, seed=seed, replicate=replicate
    )
    return observe(
        population,
        design,
        survey=request.survey,
        satellite=request.satellite,
        hiding=request.hiding,
        seed=seed,
        replicate=replicate,
    )

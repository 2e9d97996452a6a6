"""One simulated country, as a survey and a satellite see it."""

from collections.abc import Sequence

import pandas as pd

from ...options.calls import old_takes
from ...options.study import PAPER_SIZE, SIMULATE_COUNTRY
from ..design import design_changes, make_design
from .geography import archipelago, study_mesh
from .hiding import observe
from .population import simulate_population


@old_takes(SIMULATE_COUNTRY)
def simulate_country(
    *,
    size: int = PAPER_SIZE,
    design: str = "script",
    hiding: str = "replace",
    survey: float = 0.6,
    satellite: float = 0.8,
    seed: int = 0,
    replicate: int = 1,
    provinces: int | None = None,
    settlement_shares: Sequence[float] | None = None,
    folded_covariates: bool | None = None,
    x3_mean: float | None = None,
    building_coefficients: Sequence[float] | None = None,
    people_coefficients: Sequence[float] | None = None,
    field_range: float | None = None,
    field_sd: float | None = None,
    building_noise_sd: float | None = None,
    people_noise_sd: float | None = None,
    shared_noise: bool | None = None,
    max_edge: Sequence[float] | None = None,
    mesh_offset: Sequence[float] | None = None,
    hidden_count: int | None = None,
    patch_range: float | None = None,
    canopy_range: float | None = None,
    canopy_effect: float | None = None,
    canopy_noise_sd: float | None = None,
) -> pd.DataFrame:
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
    chosen, points = make_design(design, **design_changes(locals())), archipelago(size)
    population = simulate_population(
        points, study_mesh(points, chosen), chosen, seed=seed, replicate=replicate
    )
    return observe(
        population, chosen, survey=survey, satellite=satellite, hiding=hiding, seed=seed, replicate=replicate
    )

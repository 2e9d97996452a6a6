"""Draw the true buildings and people of every unit."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...options.design import Design
from ...spde.field import simulate_field
from ...spde.mesh import Mesh
from ..design import COVARIATES
from ..streams import stream, whole_seed

_LARGEST_LOG_MEAN = np.log(1e12)


def simulate_population(
    points: np.ndarray, mesh: Mesh, design: Design, *, seed: int = 0, replicate: int = 1
) -> pd.DataFrame:
    """One row a point: id, lon, lat, province, settlement, x1 to x5, and the true buildings and people."""
    units = _units(points, design, stream(seed, replicate, "units"))
    field = _field(points, mesh, design, whole_seed(seed, replicate, "field"))
    random = stream(seed, replicate, "counts")
    noise = random.standard_normal((2, len(units)))
    for name, (intercept, *slopes), own in (
        ("buildings", design.building_coefficients, design.building_noise_sd * noise[0]),
        (
            "people",
            design.people_coefficients,
            design.people_noise_sd * noise[0 if design.shared_noise else 1],
        ),
    ):
        log_mean = intercept + (units[list(COVARIATES)].to_numpy() * slopes).sum(axis=1) + field + own
        if log_mean.max() > _LARGEST_LOG_MEAN:
            raise InputError(
                f"These parameters give a unit about 10^{log_mean.max() / np.log(10):.0f} {name}. The "
                "coefficients and standard deviations are on the log scale: make them smaller."
            )
        units[name] = random.poisson(np.exp(log_mean))
    return units


def _units(points: np.ndarray, design: Design, random: np.random.Generator) -> pd.DataFrame:
    size, shares = len(points), np.array(design.settlement_shares)
    normal = random.standard_normal((2, size))
    normal = np.round(np.abs(normal) if design.folded_covariates else normal, 5)
    uniform = np.round(random.uniform(size=(2, size)), 5)
    return pd.DataFrame(
        {
            "id": np.arange(1, size + 1),
            "lon": points[:, 0],
            "lat": points[:, 1],
            "province": 1 + random.integers(design.provinces, size=size),
            "settlement": 1 + random.choice(len(shares), size, p=shares / shares.sum()),
            "x1": uniform[0],
            "x2": normal[0],
            "x3": random.poisson(design.x3_mean, size),
            "x4": normal[1],
            "x5": uniform[1],
        }
    )


def _field(points: np.ndarray, mesh: Mesh, design: Design, seed: int) -> np.ndarray:
    at_vertices = simulate_field(mesh, range=design.field_range, sd=1.0, seed=seed)[0]
    return design.field_sd * (mesh.project(points) @ at_vertices)

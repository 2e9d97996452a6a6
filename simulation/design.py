"""The two published designs of a simulated country."""

from typing import Any

import numpy as np

from ..options.design import Design

COVARIATES = ("x1", "x2", "x3", "x4", "x5")
_PAPER_EXTENT = 15.0  # Degrees.
DESIGNS: dict[str, dict[str, Any]] = {
    "script": {},
    "table": {
        "folded_covariates": False,
        "building_coefficients": (8.5, 0.16, 0.25, -0.21, -0.18, 0.0935),
        "building_noise_sd": 0.05**0.5,
        "people_noise_sd": 0.05**0.5,
        "shared_noise": True,
    },
}


def make_design(name: str = "script", **changes: Any) -> Design:
    """A published design with some parameters changed."""
    return Design(**DESIGNS[name] | changes)


def lengths_for(points: np.ndarray) -> dict[str, Any]:
    """The lengths of the mesh and of the hiding, shrunk or stretched from the paper's country to this one."""
    scale = float(f"{np.ptp(points, axis=0).max() / _PAPER_EXTENT:.2g}") or 1.0
    lengths = ("max_edge", "mesh_offset", "patch_range", "canopy_range")
    return {name: np.multiply(Design.declared[name].default, scale).round(12).tolist() for name in lengths}

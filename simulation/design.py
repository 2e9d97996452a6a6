"""The parameters of a simulated country, and the two published sets of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..options.option import Settings
from ..options.study import DESIGN, FITTING

COVARIATES = ("x1", "x2", "x3", "x4", "x5")
_PAPER_EXTENT = 15.0  # Degrees.


@dataclass(frozen=True, init=False)
class Design(Settings):
    """Every parameter of the simulation. The defaults are the `script` design; lengths are degrees."""

    options = DESIGN
    provinces: int
    settlement_shares: tuple[float, ...]
    folded_covariates: bool
    x3_mean: float
    building_coefficients: tuple[float, ...]
    people_coefficients: tuple[float, ...]
    field_range: float
    field_sd: float
    building_noise_sd: float
    people_noise_sd: float
    shared_noise: bool
    max_edge: tuple[float, ...]
    mesh_offset: tuple[float, ...]
    hidden_count: int
    patch_range: float
    canopy_range: float
    canopy_effect: float
    canopy_noise_sd: float

    def check(self) -> None:
        if abs(sum(self.settlement_shares) - 1) > 1e-6:
            raise InputError(f"settlement_shares must add up to 1, not {sum(self.settlement_shares):g}.")
        if self.max_edge[0] > self.max_edge[1]:
            raise InputError("max_edge is the inner edge and then the outer, which cannot be the shorter.")


@dataclass(frozen=True, init=False)
class Fitting(Settings):
    """How the built-in methods are fitted."""

    options = FITTING
    draws: int
    own_weight: float
    priors: str
    select: bool
    range_prior: tuple[float, ...]
    field_sd_prior: tuple[float, ...]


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
    return {name: np.multiply(DESIGN[name].default, scale).round(12).tolist() for name in lengths}


def design_changes(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of the design that a call's arguments set."""
    return {name: arguments[name] for name in DESIGN if arguments[name] is not None}

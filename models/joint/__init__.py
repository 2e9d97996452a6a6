"""The joint model of hidden buildings and people."""

from .fitted import Joint
from .fitting import fit_joint, fit_no_buildings

__all__ = ["Joint", "fit_joint", "fit_no_buildings"]

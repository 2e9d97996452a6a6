"""The joint model of hidden buildings and people."""

from .fitting import fit_joint, fit_no_buildings
from .model import Joint

__all__ = ["Joint", "fit_joint", "fit_no_buildings"]

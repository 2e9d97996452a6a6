"""Population from partial surveys and building counts: BHM, TSBHM, the joint model and a baseline."""

from ..registry import MODELS
from .population import PopulationFit, fit_population
from .settings import ModelSettings

__all__ = ["MODELS", "ModelSettings", "PopulationFit", "fit_population"]

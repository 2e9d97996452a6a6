"""Population from partial surveys and building counts: BHM, TSBHM, the joint model and a baseline."""

from ..registry import MODELS
from .estimates import Estimates
from .population import PopulationFit, fit_population
from .settings import ModelSettings

__all__ = ["MODELS", "Estimates", "ModelSettings", "PopulationFit", "fit_population"]

"""How well the models predict units that they have not seen."""

from ...options.fit import Split
from ..checks.information import criteria
from ..scores import accuracy, crps
from .validation import Validation, cross_validate

__all__ = ["Split", "Validation", "accuracy", "criteria", "cross_validate", "crps"]

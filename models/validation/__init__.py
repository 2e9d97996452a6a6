"""How well the bottom-up models predict units that they have not seen."""

from ..checks.information import criteria
from .folds import Split
from .scores import accuracy, crps
from .validation import Validation, cross_validate

__all__ = ["Split", "Validation", "accuracy", "criteria", "cross_validate", "crps"]

"""Rapid field surveys: plan one, size it, and estimate a population from it.

Each call is the `popspde survey` command of the same name, and takes its flags as keyword arguments.
"""

from ..models.surveys.results import Estimate, Plan, SampleSize, Sweep
from .survey_plan import plan
from .survey_roofs import roofs
from .survey_size import size
from .survey_sweep import sweep
from .survey_tsquare import tsquare

__all__ = ["Estimate", "Plan", "SampleSize", "Sweep", "plan", "roofs", "size", "sweep", "tsquare"]

"""Rapid field surveys: plan one, size it, and estimate a population from it.

Each call is the `popspde survey` command of the same name, and takes its flags as keyword arguments.
"""

from .models.surveys.results import Estimate, Plan, SampleSize, Sweep
from .workflows.survey_plan import plan
from .workflows.survey_roofs import roofs
from .workflows.survey_size import size
from .workflows.survey_sweep import sweep
from .workflows.survey_tsquare import tsquare

__all__ = ["Estimate", "Plan", "SampleSize", "Sweep", "plan", "roofs", "size", "sweep", "tsquare"]

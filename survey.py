"""Rapid field surveys: plan one, size it, and estimate a population from it.

Each call is the `popspde survey` command of the same name, and takes its flags as keyword arguments.
"""

from .models.surveys.results import Estimate, Plan, SampleSize, Sweep
from .workflows.survey.plan import plan
from .workflows.survey.roofs import roofs
from .workflows.survey.size import size
from .workflows.survey.sweep import sweep
from .workflows.survey.tsquare import tsquare

__all__ = ["Estimate", "Plan", "SampleSize", "Sweep", "plan", "roofs", "size", "sweep", "tsquare"]

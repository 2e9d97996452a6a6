"""Simulated countries, and the study that compares methods on them."""

from .country.country import simulate_country
from .interface import Estimate, Scenario

__all__ = ["Estimate", "Scenario", "simulate_country"]

"""Simulated countries, and the study that compares methods on them."""

from .country import simulate_country

__all__ = ["simulate_country"]

"""Simulated countries, and the study that compares methods on them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .country.country import simulate_country
    from .interface import Estimate, Scenario

# Loaded on first use, since `popspde study --help` reads the design's parameters and must be instant.
_HOMES = {"Estimate": "interface", "Scenario": "interface", "simulate_country": "country.country"}
__all__ = ["Estimate", "Scenario", "simulate_country"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

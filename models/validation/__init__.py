"""How well the bottom-up models predict units that they have not seen."""

from .information import criteria

__all__ = ["criteria"]

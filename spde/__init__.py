"""The engine: meshes, the Matérn field and a Laplace fitter for latent Gaussian models.

Start at `fit`. The examples in this package assume these imports:

>>> import numpy as np
>>> import pandas as pd
>>> from popspde import spde
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .families import Binomial, Gamma, Gaussian, NegativeBinomial, Poisson, StudentT, Tweedie  # noqa: F401
    from .field import matern_precision, simulate_field  # noqa: F401
    from .hurdle import HurdleFit, fit_hurdle  # noqa: F401
    from .inference.fitted import Fit, fit  # noqa: F401
    from .mesh import Mesh, build_mesh  # noqa: F401
    from .priors import Beta, GammaPrecision, Normal, PCRange, PCSd  # noqa: F401
    from .responses.fitted import Response, ResponsesFit, fit_responses  # noqa: F401
    from .sums.fitted import SumsFit, fit_sums  # noqa: F401
    from .terms import BYM2, IID, Categorical, Copy, Fixed, Matern, Offset, RandomWalk, UnitEffect  # noqa: F401

# Loaded on first use, so that commands which need only a kernel or two do not wait for the rest.
_NAMES = {
    "families": ["Binomial", "Gamma", "Gaussian", "NegativeBinomial", "Poisson", "StudentT", "Tweedie"],
    "field": ["matern_precision", "simulate_field"],
    "hurdle": ["HurdleFit", "fit_hurdle"],
    "inference.fitted": ["Fit", "fit"],
    "mesh": ["Mesh", "build_mesh"],
    "priors": ["Beta", "GammaPrecision", "Normal", "PCRange", "PCSd"],
    "responses.fitted": ["Response", "ResponsesFit", "fit_responses"],
    "sums.fitted": ["SumsFit", "fit_sums"],
    "terms": ["BYM2", "IID", "Categorical", "Copy", "Fixed", "Matern", "Offset", "RandomWalk", "UnitEffect"],
}
__all__ = [name for names in _NAMES.values() for name in names]


def __getattr__(name: str) -> object:
    for home, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

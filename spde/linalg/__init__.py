"""Sparse Cholesky factorisation and the selected inverse, for many matrices of one pattern."""

from .backends import analyse, available_backends
from .cholesky import Cholesky, Factor, NotPositiveDefinite

__all__ = ["Cholesky", "Factor", "NotPositiveDefinite", "analyse", "available_backends"]

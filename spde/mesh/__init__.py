"""Triangular meshes: building them, their finite-element matrices, and locating points on them."""

from .mesh import Mesh

__all__ = ["Mesh"]

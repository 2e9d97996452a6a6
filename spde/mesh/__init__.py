"""Triangular meshes: building them, their finite-element matrices, and locating points on them."""

from .build import build_mesh
from .mesh import Mesh

__all__ = ["Mesh", "build_mesh"]

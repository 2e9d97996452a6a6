"""Vectors and rasters."""

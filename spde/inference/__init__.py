"""The Laplace fitter."""

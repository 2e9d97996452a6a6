"""The design matrix, the pattern that it gives the posterior precision, and their products."""

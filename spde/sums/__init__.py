"""Observations that are weighted sums of exp(predictor) over rows."""

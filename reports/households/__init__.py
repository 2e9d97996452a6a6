"""The report of the household model."""

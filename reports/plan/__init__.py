"""The report of a survey plan."""

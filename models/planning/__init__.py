"""Choose the units of a survey, and forecast its precision."""

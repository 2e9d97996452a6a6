"""From the draws of any model to its summaries and totals, their calibration, and shares among cells."""

"""From draws of units or cells to any totals: sharing among cells, calibration and exceedance."""

"""Units, places, results and grids, which several commands use."""

"""Charts as plain descriptions. A page draws them as SVG; matplotlib draws them for files and `plot`."""

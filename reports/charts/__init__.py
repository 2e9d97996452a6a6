"""Charts as plain descriptions. A page draws them as SVG, and needs no matplotlib; `plot` draws a figure."""

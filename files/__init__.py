"""Reading and writing tables, vectors, rasters and saved fits."""

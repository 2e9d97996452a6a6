"""Places, polygons, cells and windows: where people are put, and how they are shared among cells."""

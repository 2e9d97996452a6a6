"""`popspde.prepare`: from boundaries, a survey, footprints and rasters to a table of units."""

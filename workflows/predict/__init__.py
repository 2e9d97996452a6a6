"""`popspde.predict`: a fit used on new units, on rasters, or for other totals."""

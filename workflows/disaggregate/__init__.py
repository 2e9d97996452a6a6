"""`popspde.disaggregate`, and the fit to clusters on rasters: people whose counts are known only as sums."""

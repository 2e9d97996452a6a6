"""One Python call for each command: read the files, run the model, write the results."""

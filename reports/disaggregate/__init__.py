"""The parts of a report that differ when the model was fitted to sums."""

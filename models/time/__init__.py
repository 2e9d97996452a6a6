"""Any bottom-up model on units at several times."""

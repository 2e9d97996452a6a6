"""Leave-one-out checks of a fitted model."""

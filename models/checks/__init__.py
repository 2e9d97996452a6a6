"""The checks of a fitted model, and of the rows that it estimates."""

"""Population methods. They take and return arrays and data frames."""

"""Population models for counts that are known as sums: the totals of zones, and clusters of cells."""

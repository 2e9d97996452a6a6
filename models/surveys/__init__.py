"""Field surveys."""

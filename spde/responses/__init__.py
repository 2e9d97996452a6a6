"""Several responses, each with its own table and family, that share random terms."""

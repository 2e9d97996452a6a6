"""The household model's data: the roster, its sufficient statistics, and the zones of the map."""

"""The one result of every estimate, and the saved form of a fit."""

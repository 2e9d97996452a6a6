"""From a user's table to the response, covariates and coordinates that a model reads."""

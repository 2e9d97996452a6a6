"""The household model's priors and likelihoods, its sampler, and the sampler's diagnostics."""

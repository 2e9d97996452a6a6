"""Random numbers that depend on the seed, the replicate and the purpose, and on nothing else."""

import numpy as np

# A purpose is known by its position, so new ones go at the end.
_PURPOSES = (
    "geography",
    "units",
    "field",
    "counts",
    "survey",
    "satellite",
    "canopy",
    "thinning",
    "fit",
    "cells",
    "sample",
)


def stream(seed: int, replicate: int, purpose: str) -> np.random.Generator:
    key = (replicate, _PURPOSES.index(purpose))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def whole_seed(seed: int, replicate: int, purpose: str) -> int:
    """A stream as one whole number, for code that makes its own generator."""
    return int(stream(seed, replicate, purpose).integers(2**31))

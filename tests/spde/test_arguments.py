import numpy as np
import pandas as pd
import pytest

from popspde import InputError, spde

DATA = pd.DataFrame({"t": range(6), "y": [0, 1, 1, 0, 1, 0]})
MESH = spde.Mesh([(0, 0), (1, 0), (0, 1)], [(0, 1, 2)])
CALLS = [
    spde.PCSd,
    spde.PCRange,
    spde.Beta,
    lambda value: spde.StudentT(df=value),
    spde.GammaPrecision,
    lambda value: spde.GammaPrecision(1, value),
    lambda value: spde.Gaussian(sd=value),
    lambda value: spde.fit("y", DATA, family=spde.Gaussian(weights=value)),
    lambda value: spde.fit("y", DATA, family=spde.Poisson(exposure=value)),
    lambda value: spde.fit("y", DATA, family=spde.Binomial(trials=value)),
    lambda value: spde.fit("y", DATA, fixed_precision=value),
    lambda value: spde.fit("y", DATA, terms=[spde.RandomWalk("t", order=value)]),
    lambda value: spde.fit("y", DATA).sample(value),
    lambda value: spde.fit("y", DATA).sample(seed=value),
    lambda value: spde.matern_precision(MESH, range=value, sd=1),
    lambda value: spde.simulate_field(MESH, range=1, sd=value),
    lambda value: spde.simulate_field(MESH, range=1, sd=1, draws=value),
    lambda value: spde.simulate_field(MESH, range=1, sd=1, seed=value),
    lambda value: spde.build_mesh(MESH.vertices, max_edge=value),
]


@pytest.mark.parametrize("call", CALLS, ids=range(len(CALLS)))
def test_text_and_true_are_not_numbers(call):
    call(np.int64(2))
    for value in ("2", True):
        with pytest.raises(InputError):
            call(value)

"""Run NumPyro's NUTS on the joint model."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc

from ....spde.threads import ordered_map
from .age_sex_model import AgeSexData, add_age_sex
from .building_model import BuildingData, add_buildings
from .priors import Priors
from .size_model import SizeData, add_sizes
from .standardise import LogDensity

CHAINS = 4
_TARGET_ACCEPTANCE = 0.9


class ModelData(NamedTuple):
    sizes: SizeData
    age_sex: AgeSexData | None
    buildings: BuildingData | None
    priors: Priors

    def shapes(self) -> dict[str, tuple[int, ...]]:
        parts = [part for part in (self.sizes, self.age_sex, self.buildings) if part is not None]
        return {name: shape for part in parts for name, shape in part.shapes().items()}


def evaluate(model: ModelData, position: jax.Array) -> LogDensity:
    """The log posterior and the parameters at a vector of free numbers."""
    shapes = model.shapes()
    pieces = jnp.split(position, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1])
    density = LogDensity(
        {name: piece.reshape(shapes[name]) for name, piece in zip(shapes, pieces, strict=True)}
    )
    per_household = add_sizes(density, model.sizes, model.priors)
    if model.age_sex is not None:
        add_age_sex(density, model.age_sex, model.priors)
    if model.buildings is not None:
        add_buildings(density, model.buildings, per_household, model.priors)
    return density


def double_precision() -> Any:
    """A context, so that a user's own JAX code keeps its setting."""
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental
    return home.enable_x64(True)


# The data are arguments, so every chain and every refit of the same shape shares one compilation.
@partial(jax.jit, static_argnames=("warmup", "samples"))
def _chain(model: ModelData, start: jax.Array, seed: jax.Array, warmup: int, samples: int) -> Any:
    begin, step = hmc(lambda position: -evaluate(model, position).total, algo="NUTS")
    state = begin(
        start,
        warmup,
        step_size=0.1,
        target_accept_prob=_TARGET_ACCEPTANCE,
        trajectory_length=None,
        max_tree_depth=8,
        rng_key=jax.random.PRNGKey(seed),
    )

    def advance(state: Any, _: None) -> Any:
        state = step(state)
        return state, (evaluate(model, state.z).values, state.diverging)

    return jax.lax.scan(advance, state, length=warmup + samples)[1]


def sample(
    model: ModelData, warmup: int, samples: int, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], int]:
    """Draws of each parameter with the chains end to end, and the number of divergent transitions."""
    free = sum(np.prod(shape, dtype=int) for shape in model.shapes().values())
    starts, seeds = rng.uniform(-1.5, 1.5, (CHAINS, free)), rng.integers(2**31, size=CHAINS)

    with double_precision():
        compiled = _chain.lower(model, starts[0], seeds[0], warmup, samples).compile()

    def run(chain: int) -> Any:
        with double_precision():
            result = compiled(model, starts[chain], seeds[chain])
            return jax.tree.map(lambda values: np.asarray(values)[warmup:], result)

    chains = list(ordered_map(run, range(CHAINS)))
    draws, diverging = jax.tree.map(lambda *parts: np.concatenate(parts), *chains)
    return draws, int(diverging.sum())

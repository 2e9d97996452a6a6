"""Draws as an xarray Dataset with the dimensions that ArviZ expects."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..models.draws.levels import ALL
from .result import Result

_TAKEN = ("chain", "draw", "unit", "people", "total", "time")


def to_dataset(result: Result, units: bool) -> Any:
    try:
        import xarray
    except ImportError:
        raise InputError('This needs xarray. Install it with: pip install "popspde[notebook]"') from None
    model, count = result.fitted.model, result.levels[0].draws.shape[1]
    coordinates: dict[str, Any] = {"chain": [0], "draw": np.arange(count)}
    variables: dict[str, Any] = {}

    def add(name: str, dimension: str, labels: Any, draws: np.ndarray) -> None:
        coordinates[dimension], variables[name] = (
            list(labels),
            (("chain", "draw", dimension), draws.T[None].copy()),
        )

    for level in result.levels:
        if level.name == ALL and len(level.names) > 1:
            add("total", "time", level.labels, level.draws)
        elif level.name == ALL:
            variables["total"] = ("chain", "draw"), level.draws.copy()
        else:
            add(
                f"total_by_{level.name}", level.name + "_" * (level.name in _TAKEN), level.labels, level.draws
            )
    if units and result.draws is not None:
        blocks = [block for _, block, _ in result.draws.blocks(np.arange(len(result.draws)), summarise=False)]
        ids = result.units["id"]
        if result.times is not None and len(result.times[1]) > 1:
            ids = [f"{unit} / {result.times[1][at]}" for unit, at in zip(ids, result.times[0], strict=True)]
        add("people", "unit", ids, np.vstack(blocks))
    parameters = model.parameters
    # The table gives the effects of time in another form than their step does.
    for name in (
        name for name in parameters["step"].unique() if name in model.method.steps and name != "time"
    ):
        step = model.method.steps[name]
        effects = step.draws(count, f"{model.settings.seed} {name}").fixed.to_numpy().T
        add(
            f"{name}_effects",
            f"{name}_term",
            parameters["name"][parameters["step"] == name][: len(effects)],
            effects,
        )
    return xarray.Dataset(variables, coordinates, {"model": model.settings.model})

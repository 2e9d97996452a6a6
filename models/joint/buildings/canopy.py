"""Canopy that thins the count of every unit a little, which no single count gives away.

Forest may well hold fewer buildings, so the counts alone cannot show this loss. The survey can: people
per building seen rise under the canopy.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...method import Task
from ...step import Step
from ..regression import LEAST_EXPONENT

Array = np.ndarray
_PREFIX = "smooth "
_LEAST_SHARE = 0.1  # of a covariate's sd, in its smooth part and in the rest


def smooth_canopy(task: Task) -> dict[str, Step]:
    """A field for each canopy covariate. Given only noisy values, the people's own field would absorb it."""
    steps = {}
    for name in task.settings.canopy if task.mesh else ():
        values = task.table[name].to_numpy()
        step = Step.of(task.terms("gaussian", []), task.table, values, task.mesh).search()
        smooth = step.mean(task.table)
        if min(smooth.std(), (values - smooth).std()) > _LEAST_SHARE:
            steps[_PREFIX + name] = step
    return steps


def with_smooth_canopy(table: pd.DataFrame, steps: dict[str, Step], outside: str = "refuse") -> pd.DataFrame:
    added = {name: step.mean(table, outside) for name, step in steps.items() if name.startswith(_PREFIX)}
    return table.assign(**added) if added else table


@dataclass(frozen=True)
class Thinning:
    """The log of true over seen buildings is linear in the canopy, and zero where it is most open."""

    slopes: dict[str, float]
    open_sky: float
    relative_variance: float  # the loss's variance, over its square

    def loss(self, table: pd.DataFrame) -> Array:
        shade = table[list(self.slopes)].to_numpy() @ np.array(list(self.slopes.values()))
        return np.maximum(shade - self.open_sky, 0)


def learn_thinning(people: Step, table: pd.DataFrame, canopy: list[str], exponent: float) -> Thinning | None:
    """None unless the survey shows the loss, at two standard errors."""
    if not canopy or exponent < LEAST_EXPONENT:
        return None
    values, slopes = table[canopy].to_numpy(), np.array([people.slope(name) for name in canopy])
    shared = values.T @ (values @ slopes)
    doubt = float(
        (people.draws(200, "canopy").fixed[canopy].to_numpy() @ shared).var() / (slopes @ shared) ** 2
    )
    if not doubt < 0.25:
        return None
    slopes *= (1 - doubt) / exponent
    return Thinning(
        dict(zip(canopy, slopes.tolist(), strict=True)), float(np.quantile(values @ slopes, 0.025)), doubt
    )

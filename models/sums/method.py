"""The fitted model: people = buildings x exp(linear predictor) x error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...spde.inference.check import Finding
from ...spde.mesh import Mesh
from ...spde.noise import Stream
from ...spde.sums.iteration import linearisation_finding
from ..data.covariates import CovariateScale
from ..data.units import BUILDINGS
from ..method import Errors, Method, ModelPrediction, Predictor
from .regressors import REGRESSORS_KEYS, Regressors
from .spread import SPREAD_KEYS, Spread, log_variance
from .step import SumStep

Array = np.ndarray


@dataclass
class SumsMethod(Method):
    step: SumStep
    regressors: Regressors
    scales: dict[str, CovariateScale]
    spread: Spread

    def __post_init__(self) -> None:
        self.steps = {"people": self.step}

    def predictor(self, draws: int, seed: int) -> Predictor:
        latent, spread = self.step.draws(draws, f"{seed} people"), self.spread
        own, patches = Stream(seed, "errors"), Stream(seed, "patches")
        of_patch = float(log_variance(np.array(spread.cv**2))) * spread.on_cells

        def predict(table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
            smooth = self.step.smooth(latent, self.regressors.design(table, self.scales), outside)
            exposure = self.regressors.exposure(table)
            plug_in = exposure * np.exp(smooth.mean)
            # A count of buildings that is missing could be that of any other unit.
            variance = log_variance(spread.of_rows(exposure, plug_in) + table[BUILDINGS].isna().to_numpy())
            shift, sd = np.log(exposure) - (variance + of_patch) / 2, np.sqrt(variance)

            def people(rows: Array, keys: Array) -> Array:
                """The keys of cells are those of their patches, and their index is their number."""
                out = own.normals(table.index.to_numpy()[rows] if cells else keys, draws)
                out *= sd[rows, None]
                out += (smooth.mean[rows] + shift[rows])[:, None]
                smooth.add_gaps(out, rows, np.ones(len(rows)))
                if of_patch:
                    patches.add_normals(out, keys, np.full(draws, of_patch**0.5))
                return np.exp(out, out=out)

            return ModelPrediction(plug_in, {}, people)

        return predict

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        raise InputError("A fit to sums has no leave-one-out scores for single units.")

    def is_proportional(self) -> bool:
        return self.spread.on_cells

    def findings(self) -> Iterator[Finding]:
        yield linearisation_finding(self.step.model, self.step.posterior)

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        """The gamma's shape weighs the sums in the fit. The draws use `spread`, which is reported instead."""
        table = self.step.parameters(length).drop(index="shape")
        table.loc["patch_cv" if self.spread.on_cells else "unit_cv", "mean"] = self.spread.cv
        return {"people": table}

    def state(self) -> dict[str, Any]:
        return {
            "regressors": REGRESSORS_KEYS.write(self.regressors),
            "spread": SPREAD_KEYS.write(self.spread),
        }

    @classmethod
    def restored(
        cls, state: dict[str, Any], table: pd.DataFrame, scales: dict[str, CovariateScale], mesh: Mesh | None
    ) -> "SumsMethod":
        """`state` is that of the whole fit."""
        regressors = REGRESSORS_KEYS.read(state["method"]["regressors"])
        step = SumStep.restored(state["steps"]["people"], regressors.design(table, scales), mesh)
        return cls(step, regressors, scales, SPREAD_KEYS.read(state["method"]["spread"]))

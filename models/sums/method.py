"""The fitted model: people = buildings x exp(linear predictor) x error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import diags_array
from scipy.special import ndtr

from ...spde.inference.cavity import Cavity
from ...spde.inference.check import Finding
from ...spde.noise import Stream
from ...spde.sums.iteration import linearisation_finding
from ..checks.influence import zone_influence_finding
from ..checks.merged_zones import validation_findings
from ..data.covariates import CovariateScale
from ..data.sums import HALF_A_PERSON
from ..data.units import BUILDINGS, EAST, NORTH, PEOPLE, WEIGHTS
from ..draws.zones import Zoning, mismatch_findings
from ..method import Errors, Evidence, Method, ModelPrediction, Predictor, SavedMethod
from .regressors import LOG_BUILDINGS, REGRESSORS_KEYS, Regressors
from .spread import SPREAD_KEYS, Spread, log_variance
from .step import SumStep

Array = np.ndarray
_VAGUE = 2.0  # a variance of log people


class _LogNormalErrors(NamedTuple):
    """Of clusters' head counts. An error has the mean 1, and its logarithm has `variance`."""

    logs: Array
    variance: Array

    def _scores(self, mean: Array, variance: Array) -> Array:
        return (self.logs - mean + self.variance / 2) / np.sqrt(variance + self.variance)

    def log_density(self, mean: Array, variance: Array) -> Array:
        scale = np.log(2 * np.pi * (variance + self.variance))
        return -(self._scores(mean, variance) ** 2 + scale) / 2 - self.logs

    def below(self, mean: Array, variance: Array) -> Array:
        return ndtr(self._scores(mean, variance))

    def typical(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        return np.exp(mean + variance / 2), np.exp(mean - self.variance / 2)


@dataclass
class SumsMethod(Method):
    step: SumStep
    regressors: Regressors
    scales: dict[str, CovariateScale]
    spread: Spread
    weights: Array  # of the head counts, which are the last sums; their mean is 1
    level: float  # the log of the factor that calibrates the cells to a survey with unequal weights
    level_variance: float  # beyond that of the posterior
    zoning: Zoning | None = None

    def __post_init__(self) -> None:
        self.steps, self.on_cells = {"people": self.step}, self.spread.on_cells

    @property
    def remarks(self) -> str:
        columns = self.step.terms.covariates
        return (
            "People per building may change with the number of buildings. " * (LOG_BUILDINGS in columns)
            + "Among the parameters, a bend changes a slope at one value of its covariate. "
            * any(each.knots for each in self.regressors.regressors)
            + self.spread.sentences
        )

    def predictor(self, draws: int, seed: int) -> Predictor:
        latent, spread = self.step.draws(draws, f"{seed} people"), self.spread
        level_sd = np.sqrt(self.level_variance)
        level_errors = level_sd * (Stream(seed, "level").generator().standard_normal(draws) - level_sd / 2)
        own, patches = Stream(seed, "errors"), Stream(seed, "patches")
        of_patch = float(log_variance(np.array(spread.cv**2))) * spread.on_cells

        def predict(table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
            smooth = self.step.smooth(latent, self.regressors.design(table, self.scales), outside)
            exposure = self.regressors.exposure(table)
            plug_in = exposure * np.exp(smooth.mean + self.level)
            # A count of buildings that is missing could be that of any other unit.
            variance = log_variance(spread.of_rows(exposure, plug_in) + table[BUILDINGS].isna().to_numpy())
            shift, sd = np.log(exposure) + self.level - (variance + of_patch) / 2, np.sqrt(variance)

            def people(rows: Array, keys: Array) -> Array:
                """The keys of cells are those of their patches, and their index is their number."""
                out = own.normals(table.index.to_numpy()[rows] if cells else keys, draws)
                out *= sd[rows, None]
                out += (smooth.mean[rows] + shift[rows])[:, None]
                smooth.add_gaps(out, rows, np.ones(len(rows)))
                if level_sd:
                    out += level_errors
                if of_patch:
                    patches.add_normals(out, keys, np.full(draws, of_patch**0.5))
                return np.exp(out, out=out)

            return ModelPrediction(plug_in, {}, people)

        return predict

    def is_proportional(self) -> bool:
        return self.on_cells

    def patches(self, table: pd.DataFrame) -> tuple[float, int]:
        return 2 * self.spread.size, self.spread.side

    def head_counts(self, table: pd.DataFrame) -> int:
        return len(self.weights)

    def carried_counts(self, table: pd.DataFrame) -> Array:
        return np.full(len(table), np.nan)

    def evidence(self, table: pd.DataFrame) -> Evidence:
        """The totals of zones are no survey. A cluster has the groups of its largest cell."""
        if self.zoning:
            return Evidence(self.step.rows, table.iloc[:0])
        mapping, counted = self.step.model.mapping, self.step.model.data.values
        buildings = mapping.sum(axis=1)
        own = {name: mapping @ table[name].to_numpy() / buildings for name in (EAST, NORTH) if name in table}
        own |= {PEOPLE: counted * (counted > HALF_A_PERSON), BUILDINGS: buildings, WEIGHTS: self.weights}
        counts = table.iloc[mapping.argmax(axis=1)].assign(**own).reset_index(drop=True)
        return Evidence(self.step.rows, counts, mapping @ diags_array(1 / self.regressors.exposure(table)))

    def peopled_rows(self) -> Array:
        return np.flatnonzero(self.step.model.data.values > HALF_A_PERSON)

    def cavity(self) -> Cavity:
        own = Cavity(*(part[self.peopled_rows()] for part in self.step.cavity()))
        return own._replace(mean=own.mean + self.level, fitted_mean=own.fitted_mean + self.level)

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        squared_cv = self.spread.cv**2 + self.spread.counting * np.exp(-self.cavity().mean[which])
        people = table[PEOPLE].to_numpy()[self.peopled_rows()[which]]
        return _LogNormalErrors(np.log(people), log_variance(squared_cv))

    def findings(self) -> Iterator[Finding]:
        if self.zoning:
            yield from mismatch_findings(self.zoning.mismatches, self.on_cells)
            yield from validation_findings(self.zoning.validation)
            yield self._zone_influence(self.zoning.totals.level)
        yield linearisation_finding(self.step.model, self.step.posterior)

    def _zone_influence(self, level: str) -> Finding:
        """An empty zone is not judged, nor one of which the others say almost nothing."""
        model, left_out = self.step.model, self.step.cavity()
        zones = slice(len(model.data.values) - len(self.weights))
        judged = (model.data.values > HALF_A_PERSON) & (left_out.variance < _VAGUE)
        names = model.frame[level].to_numpy()[model.mapping.argmax(axis=1)]
        expected = np.exp(left_out.mean, where=judged, out=np.full(len(judged), np.nan))
        return zone_influence_finding(names[zones], model.data.values[zones], expected[zones])

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        """The gamma's shape weighs the sums in the fit. The draws use `spread`, which is reported instead."""
        table = self.step.parameters(length).drop(index="shape")
        table.loc["patch_cv" if self.spread.on_cells else "unit_cv", "mean"] = self.spread.cv
        return {"people": table}

    def state(self) -> dict[str, Any]:
        return {
            "regressors": REGRESSORS_KEYS.write(self.regressors),
            "spread": SPREAD_KEYS.write(self.spread),
            "weights": self.weights,
            "level": self.level,
            "level_variance": self.level_variance,
            "zoning": self.zoning and self.zoning.state(),
        }

    @classmethod
    def restore(cls, saved: SavedMethod) -> "SumsMethod":
        state, scales = saved.state, saved.preprocessor.scales
        regressors, spread = REGRESSORS_KEYS.read(state["regressors"]), SPREAD_KEYS.read(state["spread"])
        design = regressors.design(saved.preprocessor.apply(saved.frame), scales)
        step = SumStep.restored(saved.saved_steps["people"], design, saved.mesh)
        zoning = state["zoning"] and Zoning.from_state(state["zoning"])
        level = state["level"], state["level_variance"]
        return cls(step, regressors, scales, spread, state["weights"], *level, zoning)

"""One latent Gaussian model inside a population model: its description, its fit and its stored form."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..spde.design.pattern import Analysis
from ..spde.families import Binomial, Family, Gamma, Gaussian, Observations
from ..spde.inference.cavity import Cavity, cavity
from ..spde.inference.check import Finding, findings_of
from ..spde.inference.draws import Draws, SmoothDraws, mean_gaps
from ..spde.inference.fitted import Fit, normal_table
from ..spde.inference.laplace import Laplace
from ..spde.inference.model import Model, ModelRows
from ..spde.inference.posterior import SUMMARY_NAMES, Moments, Posterior, infer, moments_of
from ..spde.memory import release_freed_memory
from ..spde.mesh import Mesh
from ..spde.priors import GammaPrecision, PCRange, PCSd
from ..spde.terms import BYM2, IID, Fixed, Matern, RandomWalk, Term, UnitEffect
from ..spde.terms.matern import InlaMatern
from .data.units import EAST, NORTH
from .frames import frame_from_state, frame_state
from .saved_keys import SavedKeys

Array = np.ndarray
RESPONSE, WEIGHT = "(response)", "(weight)"
FIXED_PRECISION = 1e-3
_KNOTS = 30
LARGE_TABLE = 50_000  # rows, above which memory matters more than making things again
_ROWS_AT_ONCE = 100_000  # Their arrays are small enough for the allocator to use again.


class _Chances(Binomial):
    """A binomial whose response is the probability of a success, and whose rows may have weights."""

    def observe(self, frame: pd.DataFrame, response: str) -> Observations:
        weights = frame[WEIGHT].to_numpy() if WEIGHT in frame else np.ones(len(frame))
        return Observations(frame[response].to_numpy() * weights, weights)


@dataclass(frozen=True, kw_only=True)
class Terms:
    family: str  # gamma; gaussian; weighted, or known: gaussian with relative or exact precisions; chances
    covariates: list[str]
    groups: list[list[str]] = field(default_factory=list)
    slope_sds: dict[str, float] = field(default_factory=dict)  # of the normal priors that are not vague
    bounded: list[str] = field(default_factory=list)  # covariates held within the range of the fitted rows
    unit: bool = False
    priors: str = "pc"
    range_prior: tuple[float, float] | None = None  # None where there is no field
    field_sd_prior: tuple[float, float] = (1.0, 0.05)
    group_sd_prior: tuple[float, float] = (1.0, 0.05)
    # The shape and rate of a gamma prior for the precisions of the groups and the field, in place of those
    # two.
    precision_prior: tuple[float, float] | None = None
    inla_field: bool = (
        False  # whether R-INLA's default prior replaces the field's two, where `priors` is inla
    )
    smooth: list[str] = field(default_factory=list)  # covariates with a random walk in place of a slope
    areas: str | None = None  # the column of a BYM2 effect
    neighbours: list[list[str]] = field(default_factory=list, repr=False)  # pairs of its labels

    def likelihood(self) -> Family:
        inla = self.priors == "inla"
        noise = GammaPrecision() if inla else PCSd()
        families: dict[str, Family] = {
            "gamma": Gamma(prior=GammaPrecision(1, 0.01) if inla else noise),
            "gaussian": Gaussian(prior=noise),
            "weighted": Gaussian(prior=PCSd(3), weights=WEIGHT),
            "known": Gaussian(sd=1, weights=WEIGHT),
            "chances": _Chances(),
        }
        return families[self.family]

    def objects(self, mesh: Mesh | None) -> list[Term]:
        shared = GammaPrecision(*self.precision_prior) if self.precision_prior else None
        prior = shared or (GammaPrecision() if self.priors == "inla" else PCSd(*self.group_sd_prior))
        terms: list[Term] = [
            *(Fixed(name) for name in self.covariates if name not in self.smooth),
            *(IID(*names, prior=prior) for names in self.groups),
            *(RandomWalk(name, knots=_KNOTS, prior=prior) for name in self.smooth),
        ]
        if self.areas:
            terms.append(BYM2(self.areas, neighbours=self.neighbours, prior=prior))
        if self.unit:
            terms.append(UnitEffect(prior=prior))
        if self.range_prior:
            range_prior, sd_prior = PCRange(*self.range_prior), shared or PCSd(*self.field_sd_prior)
            kind = InlaMatern if self.inla_field and self.priors == "inla" and not shared else Matern
            terms.append(kind(EAST, NORTH, mesh=mesh, range_prior=range_prior, prior=sd_prior))
        return terms

    def columns(self) -> list[str]:
        places = [EAST, NORTH] if self.range_prior else []
        labels = [name for names in self.labelled() for name in names]
        return list(dict.fromkeys([*self.covariates, *labels, *places]))

    def labelled(self) -> list[list[str]]:
        """The columns of each effect of groups or areas."""
        return [*self.groups, *([[self.areas]] if self.areas else [])]


TERMS_KEYS = SavedKeys(
    Terms,
    "family",
    "covariates",
    "groups",
    "unit",
    "priors",
    "range_prior",
    "field_sd_prior",
    "slope_sds",
    "bounded",
    "group_sd_prior",
    "precision_prior",
    "inla_field",
    "smooth",
    "areas",
    "neighbours",
)
POSTERIOR_KEYS = SavedKeys(
    Posterior, "thetas", "weights", "modes", "means", "latent_sd", "hyper_table", "diagnostics"
)


class Step:
    """It learns from these `rows` of the fitted table. `search` finds the mode; `infer`, the posterior."""

    def __init__(self, terms: Terms, model: Model, rows: Array) -> None:
        self.terms, self.model, self.rows = terms, model, rows
        for name, sd in terms.slope_sds.items():
            if name in model.fixed.names:
                model.fixed_precision[model.fixed.names.index(name)] = sd**-2
        self.moments: Moments | None = None
        self._cavity: Cavity | None = None
        self._analysis: Analysis | None = None
        self.posterior: Posterior

    @staticmethod
    def of(
        terms: Terms, table: pd.DataFrame, response: Array, mesh: Mesh | None, weight: Array | None = None
    ) -> "Step":
        """Of the rows that have a response."""
        rows = np.flatnonzero(~np.isnan(response))
        added = {RESPONSE: response[rows]} | ({} if weight is None else {WEIGHT: weight[rows]})
        frame = table[terms.columns()]
        frame = (frame if len(rows) == len(table) else frame.iloc[rows]).assign(**added)
        model = Model(
            frame, RESPONSE, terms.objects(mesh), terms.likelihood(), fixed_precision=FIXED_PRECISION
        )
        return Step(terms, model, rows)

    @cached_property
    def laplace(self) -> Laplace:
        laplace = Laplace(self.model, self.model.pattern_with(None, self._analysis))
        self._release_rows()  # The pattern has its own copy.
        return laplace

    def _release_rows(self) -> None:
        if len(self.rows) > LARGE_TABLE:
            vars(self.model).pop("rows", None)
            release_freed_memory()

    def release(self, for_good: bool = False) -> None:
        """In a large table, drop the design matrix and the pattern. They are made again when needed.

        The pattern's analysis takes longer to make, so it stays unless no further use is expected.
        """
        if len(self.rows) > LARGE_TABLE and "laplace" in vars(self):
            self._analysis = vars(self).pop("laplace").pattern.analysis
        if len(self.rows) > LARGE_TABLE and for_good:
            self._analysis = None
        self._release_rows()

    def keep_posterior_only(self) -> None:
        """In a large table, drop all else that can be found again, for a step that is not checked."""
        if len(self.rows) > LARGE_TABLE:
            self.moments = self._cavity = None
        self.release(for_good=True)

    def _fit(self, like: "Step | None", **options: bool) -> "Step":
        """A like step lends its mode, and its symbolic factorisation if the patterns are the same."""
        start = near = None
        if like:
            like.release()
            self._analysis = like._analysis or like.laplace.pattern.analysis
            known = like.hypers() | ({"noise_sd": 0.0} if self.terms.family == "weighted" else {})
            start = np.array([known.get(hyper.name, hyper.start) for hyper in self.model.hypers])
            near = like.posterior.modes[0] if like.model.size == self.model.size else None
        self.posterior, self.moments = infer(self.laplace, start=start, near=near, **options)
        return self

    def search(self, like: "Step | None" = None) -> "Step":
        return self._fit(like, integrate=False, numerical_hessian=False)

    def infer(self, integrate: bool, like: "Step | None" = None) -> "Step":
        return self._fit(like, integrate=integrate)

    def all_moments(self) -> Moments:
        """They are not saved, so a restored step finds them again."""
        self.moments = self.moments or moments_of(self.laplace, self.posterior)
        return self.moments

    def hypers(self) -> dict[str, float]:
        """The modes, as log precisions and a log range."""
        modes = self.posterior.thetas[0].tolist()
        return {hyper.name: mode for hyper, mode in zip(self.model.hypers, modes, strict=True)}

    def slope(self, name: str) -> float:
        """A covariate's effect; 0 if it is not in the model."""
        names = self.model.fixed.names
        return (
            float(self.posterior.latent_mean[self.model.sparse_size + names.index(name)])
            if name in names
            else 0.0
        )

    def bounded(self, table: pd.DataFrame) -> pd.DataFrame:
        """The columns that this step reads, with the `bounded` ones held within their fitted range."""
        fitted = self.model.frame
        held = {}
        for name in self.terms.bounded:
            seen = fitted[name].to_numpy()
            held[name] = table[name].to_numpy().clip(seen.min(), seen.max())
        return table[self.terms.columns()].assign(**held)

    def _designs(self, table: pd.DataFrame, outside: str) -> Iterator[ModelRows]:
        for first in range(0, max(len(table), 1), _ROWS_AT_ONCE):
            yield self.model.rows_of(self.bounded(table.iloc[first : first + _ROWS_AT_ONCE]), outside)

    def mean(self, table: pd.DataFrame, outside: str = "refuse") -> Array:
        """The smooth predictor at any rows."""
        latent = self.posterior.latent_mean
        return np.concatenate([rows.design.times(latent) for rows in self._designs(table, outside)])

    def cavity(self) -> Cavity:
        """With the hyperparameters at their mode."""
        if self._cavity is None:
            whole, theta, mode = self.posterior, self.posterior.thetas[0], self.posterior.modes[0]
            if self.moments and len(whole.weights) == 1 and self.model.family.quadratic:
                parts = mode, whole.means[0] - mode, self.moments.covariance
            else:
                point = self.laplace.evaluate(theta, mode)
                parts = point.mode, point.shift, point.covariance
            self._cavity = cavity(self.laplace, theta, *parts)
        return Cavity(*(part.copy() for part in self._cavity))

    def predictor_moments(self, table: pd.DataFrame, outside: str = "refuse") -> tuple[Array, Array]:
        """The smooth predictor's mean at any rows, and its variance at the hyperparameters' mode."""
        whole = self.posterior
        at_mode = replace(
            whole,
            thetas=whole.thetas[:1],
            weights=np.ones(1),
            modes=whole.modes[:1],
            means=whole.latent_mean[None],
        )
        predicted = Fit(self.laplace, at_mode).predict(self.bounded(table), outside=outside)
        return np.array(predicted["mean"]), predicted["sd"].to_numpy() ** 2

    def few_variances(self, table: pd.DataFrame) -> Array:
        """The variances of `predictor_moments`, by a solve for each row, which is quicker for a few."""
        (design, unknown), theta = self.model.rows_of(self.bounded(table)), self.posterior.thetas[0]
        variance = self.laplace.factor_at(theta, self.posterior.modes[0]).inverse_forms(design.as_sparse())
        self.release()
        of_priors = np.exp(-theta[[placed.theta.stop - 1 for placed in self.model.blocks]])
        return variance + of_priors @ np.reshape(unknown, (len(unknown), len(table)))

    def left_out(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """The mean and variance of the smooth predictor at every row of the fitted table, from the others."""
        mean, variance = np.empty((2, len(table)))
        mean[self.rows], variance[self.rows], _, _ = self.cavity()
        if len(others := np.delete(np.arange(len(table)), self.rows)):
            mean[others], variance[others] = self.predictor_moments(table.iloc[others])
        return mean, variance

    def variance_of_sum(self, weights: Array) -> float:
        """The posterior variance of a weighted sum of the fitted rows' predictors, at the mode."""
        loadings = self.laplace.pattern.rows_of[0].design.transposed_times(weights)
        factor = self.laplace.factor_at(self.posterior.thetas[0], self.posterior.modes[0])
        return float(loadings @ factor.solve(loadings))

    def draws(self, count: int, seed: str) -> Draws:
        draws = Draws(self.laplace, self.posterior, count, seed)
        self.release(for_good=True)
        return draws

    def smooth(self, draws: Draws, table: pd.DataFrame, outside: str) -> SmoothDraws:
        smooth = SmoothDraws(draws, table, self._designs(table, outside))
        if len(table) > _ROWS_AT_ONCE:
            release_freed_memory()
        return smooth

    def mean_gaps(self, draws: Draws) -> Array:
        """For each draw, how far the fitted rows' weighted mean predictor lies from its posterior mean."""
        gaps = mean_gaps(draws, self.model.rows, self.model.data.size)
        self.release()
        return gaps

    def parameters(self, length: str) -> pd.DataFrame:
        model, posterior, first = self.model, self.posterior, self.model.sparse_size
        fixed = normal_table(posterior.latent_mean[first:], posterior.latent_sd[first:], model.fixed.names)
        hypers = posterior.hyper_table[:, : len(SUMMARY_NAMES)]
        table = pd.concat(
            [fixed, pd.DataFrame(hypers, [hyper.name for hyper in model.hypers], SUMMARY_NAMES)]
        )
        return table.rename(index={"field_range": f"field_range_{length}"} if length else {})

    def findings(self, length: str) -> Iterator[Finding]:
        return findings_of(self.model, self.posterior, length)

    def state(self) -> dict[str, Any]:
        frame = frame_state(self.model.frame)
        return {
            "terms": TERMS_KEYS.write(self.terms),
            "rows": self.rows,
            "frame": frame,
            "posterior": POSTERIOR_KEYS.write(self.posterior),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], mesh: Mesh | None) -> "Step":
        frame = frame_from_state(state["frame"])
        weight = frame[WEIGHT].to_numpy() if WEIGHT in frame else None
        step = cls.of(TERMS_KEYS.read(state["terms"]), frame, frame[RESPONSE].to_numpy(), mesh, weight)
        step.rows, step.posterior = state["rows"], POSTERIOR_KEYS.read(state["posterior"])
        return step

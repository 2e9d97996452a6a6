"""What every population model is given, and what it must offer."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..errors import Note
from ..spde.inference.cavity import Cavity
from ..spde.inference.check import Finding
from ..spde.mesh import Mesh
from .data.covariates import gap_indicator, independent_columns
from .data.pieces import Pieces
from .data.selection import select_covariates
from .data.settings import ModelSettings
from .data.sums import GivenSums
from .data.units import BUILDINGS, EAST, FEWEST_FOR_CURVE, NORTH, PEOPLE, TIME, Preprocessor
from .draws.patches import LARGEST_SIDE, patch_limit
from .draws.zones import Zoning
from .step import RESPONSE, Step, Terms

Array = np.ndarray
Made = TypeVar("Made")


@dataclass
class Task:
    """What one fit is given: the checked table, the mesh and the settings. Methods add to `notices`."""

    table: pd.DataFrame
    preprocessor: Preprocessor
    mesh: Mesh | None
    progress: Callable[[str], None]
    cache: dict[str, Any] | None = None
    notices: list[str] = field(default_factory=list)
    neighbours: list[list[str]] | None = None  # pairs of labels of the column `settings.neighbours`
    sums: GivenSums | None = None  # if the counts are sums over the table's rows
    pieces: Pieces | None = None  # of the units whose boundaries changed between times

    @property
    def settings(self) -> ModelSettings:
        return self.preprocessor.settings

    def shared(self, purpose: str, inputs: pd.DataFrame, make: Callable[[], Made]) -> Made:
        """What `make` gives, or gave another fit with this `cache`, and the same purpose, inputs and mesh."""
        if self.cache is None:
            return make()
        digest = hashlib.sha256(pd.util.hash_pandas_object(inputs, index=False).to_numpy())
        for part in (self.mesh.vertices, self.mesh.triangles) if self.mesh else ():
            digest.update(part.tobytes())
        if (key := f"{purpose} {digest.hexdigest()}") not in self.cache:
            self.cache[key] = make()
        return self.cache[key]

    def shared_step(self, terms: Terms, response: Array, integrate: bool) -> Step:
        """A step that uses no head count, so that the folds of a validation need fit it only once."""
        inputs = self.table[terms.columns()].assign(**{RESPONSE: response})
        return self.shared(
            f"{terms} {integrate}",
            inputs,
            lambda: Step.of(terms, self.table, response, self.mesh).infer(integrate),
        )

    def covariates(self, response: Array, family: str, purpose: str) -> list[str]:
        """Those of one step, and then the indicators of their gaps. Canopy covariates are not among them."""
        chosen = self._selected(response, family, purpose)
        indicators = [gap_indicator(name) for name in chosen if self.preprocessor.scales[name].has_indicator]
        usable = (
            independent_columns(self.table[~np.isnan(response)], chosen + indicators) if indicators else []
        )
        return chosen + [name for name in indicators if name in usable]

    def _selected(self, response: Array, family: str, purpose: str) -> list[str]:
        """A covariate with a smooth effect is always kept, since selection sees only straight lines."""
        settings, selects = self.settings, self.settings.select or self.settings.automatic
        names = [
            name for name in self.preprocessor.scales if name not in self.preprocessor.of_buildings_alone
        ]
        if purpose == "buildings" and settings.building_covariates is not None:
            names, selects = list(settings.building_covariates), settings.select
        names = [name for name in names if name not in settings.canopy]
        offered = [name for name in names if name not in settings.smooth]
        if not offered or not selects:
            return names
        self.progress(f"Selecting covariates for {purpose}")
        chosen = select_covariates(self.table[offered], response, family)
        self.notices.append(
            Note(
                f"Of {len(offered)} covariates, these were selected for {purpose}: "
                f"{', '.join(chosen) or 'none'}."
            )
        )
        return chosen + [name for name in names if name in settings.smooth]

    def terms(self, family: str, covariates: list[str], groups: Any = (), unit: bool = False) -> Terms:
        settings, range_prior = self.settings, None
        if self.mesh:
            extent = np.hypot(np.ptp(self.table[EAST]), np.ptp(self.table[NORTH]))
            range_prior = settings.range_prior or (float(extent) / 50, 0.05)
        return Terms(
            family=family,
            covariates=covariates,
            groups=[list(self.preprocessor.groups[group]) for group in groups],
            unit=unit,
            priors=settings.priors,
            range_prior=range_prior,
            field_sd_prior=settings.field_sd_prior or (1.0, 0.05),
            inla_field=settings.priors == "inla" and not (settings.range_prior or settings.field_sd_prior),
        )

    def terms_with_levels(self, family: str, covariates: list[str]) -> Terms:
        """With the effects of the groups, and of the levels that are totalled."""
        terms = self.terms(family, covariates, self.settings.groups)
        return replace(terms, groups=terms.groups + [[name] for name in self.preprocessor.level_names])

    def with_curves(self, terms: Terms, table: pd.DataFrame) -> Terms:
        """Give the covariates of `settings.smooth` their curves. `table` holds the rows to be fitted."""
        named = (name for name in terms.covariates if name in self.settings.smooth)
        smooth = [name for name in named if table[name].nunique() >= FEWEST_FOR_CURVE]
        return replace(terms, smooth=smooth, bounded=list(dict.fromkeys([*terms.bounded, *smooth])))

    def with_neighbours(self, terms: Terms) -> Terms:
        """BYM2 has an independent part, so it replaces any group effect of the same column."""
        if not (name := self.settings.neighbours):
            return terms
        groups = [names for names in terms.groups if names != [name]]
        return replace(terms, groups=groups, areas=name, neighbours=self.neighbours or [])


class SavedMethod(NamedTuple):
    """What a method is restored from: its own `state()`, its saved steps, and the rest of the fit."""

    state: dict[str, Any]
    saved_steps: dict[str, dict[str, Any]]
    frame: pd.DataFrame
    preprocessor: Preprocessor
    mesh: Mesh | None

    def steps(self) -> dict[str, Step]:
        return {name: Step.from_state(step, self.mesh) for name, step in self.saved_steps.items()}


class Evidence(NamedTuple):
    """What a model learnt from. The checks compare the rows that are estimated with it."""

    seen: Array  # the rows of the table that lie in any head count or total
    counts: pd.DataFrame  # checked rows that hold the head counts of a survey; it is empty without one
    members: csr_array | None = None  # (counts, rows), where a head count is a sum over the table's rows


class ModelPrediction(NamedTuple):
    """A method's prediction for a table, as if no row were surveyed."""

    plug_in: Array
    extras: dict[str, Array]  # further columns of the output
    draws: Callable[[Array, Array], Array]  # from row positions and their random keys to (rows, draws)


class Predictor(Protocol):
    def __call__(self, table: pd.DataFrame, *, outside: str, cells: bool) -> ModelPrediction:
        """With `cells`, rows are not census units: people are buildings as counted, times density."""


class Errors(Protocol):
    """The distribution of each surveyed count, when its linear predictor is normal with these moments."""

    def log_density(self, mean: Array, variance: Array) -> Array: ...

    def below(self, mean: Array, variance: Array) -> Array:
        """The chance of a count below the one observed."""

    def typical(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean count, and the geometric mean."""


class Judged(NamedTuple):
    """The part of a fit that the checks judge, its table, and the positions of its rows in the fitted one."""

    method: "Method"
    table: pd.DataFrame
    rows: Array


class Method(ABC):
    """A fitted model. The step named "people" is fitted to the counts that have any."""

    steps: dict[str, Step]
    zoning: Zoning | None = None  # official totals that every draw is scaled to
    on_cells = False  # whether the rows of the fitted table are a sample of a grid's cells

    @abstractmethod
    def predictor(self, draws: int, seed: int) -> Predictor:
        """Draws the latent effects once, for any number of tables."""

    @abstractmethod
    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        """For some of the `peopled_rows` of the counts, numbered among those."""

    @abstractmethod
    def carried_counts(self, table: pd.DataFrame) -> Array:
        """For each row, a head count besides its own that its estimate follows, and NaN where there is none.

        A release protects these counts too. A count that only informs the fitted effects is not one of them.
        """

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """All but the steps."""

    def is_proportional(self) -> bool:
        """Whether people are proportional to buildings, so that a fit to units also holds for grid cells."""
        return False

    @property
    def remarks(self) -> str:
        """Sentences for the report, beside the description in the registry."""
        return ""

    def head_counts(self, table: pd.DataFrame) -> int:
        """How many it was fitted to."""
        return int(table[PEOPLE].count())

    def evidence(self, table: pd.DataFrame) -> Evidence:
        """Of the fitted table, or of its rows at one time."""
        return Evidence(np.flatnonzero(table[PEOPLE].notna()), table)

    def patches(self, table: pd.DataFrame) -> tuple[float, int]:
        """The most buildings in a patch of cells that share one error, and the most cells along its side."""
        return patch_limit(table[BUILDINGS].to_numpy()[self.peopled_rows()]), LARGEST_SIDE

    def time_notices(self, names: Sequence[str]) -> list[str]:
        """What a reader should know of estimates at these times."""
        return []

    def common_ground(self, table: pd.DataFrame, first: float, second: float) -> Array:
        """The rows of the fitted table at these two times, whose people can be compared."""
        return np.flatnonzero(table[TIME].isin([first, second]))

    def with_pieces(self, pieces: Pieces) -> "Method":
        """This fit, able to carry its counts to further units with other boundaries."""
        return self

    def peopled_chance(self, table: pd.DataFrame, rows: Array) -> Array:
        """The probability that each of these rows of the fitted table has any people."""
        return np.ones(len(rows))

    def peopled_rows(self) -> Array:
        """The rows of the counts to which the step "people" is fitted."""
        return self.steps["people"].rows

    def judged(self, table: pd.DataFrame) -> Judged:
        return Judged(self, table, np.arange(len(table)))

    def cavity(self) -> Cavity:
        return self.steps["people"].cavity()

    def fitted_plug_in(self, plug_in: Array) -> Array:
        """The plug-in estimates of the fitted table, where a unit's own count changes them."""
        return plug_in

    def fitted_extras(self, table: pd.DataFrame, extras: dict[str, Array]) -> dict[str, Array]:
        return extras

    def findings(self) -> Iterator[Finding]:
        """Checks of the method's own."""
        yield from ()

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        reported = (name for name in ("buildings", "hiding", "vacancy", "people") if name in self.steps)
        return {name: self.steps[name].parameters(length) for name in reported}

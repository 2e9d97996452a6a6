"""The fitted joint model: what it says of any table of units."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ....spde.inference.check import Finding
from ..data.units import BUILDINGS, HIDDEN, PEOPLE
from ..method import Errors, Method
from ..step import Step
from .canopy import Thinning, with_smooth_canopy
from .mixture import HIDDEN_KINDS, SEEN, VACANT, Mixture
from .outcomes import CountScale, Outcomes, certain, outcomes
from .people import PeopleErrors
from .shape_table import shape_table

Array = np.ndarray
TRUE_LOGS, SURFACE = "(log buildings)", "(building surface)"
_NAMES = {TRUE_LOGS: "building_exponent", SURFACE: "building_surface", "noise_sd": "error_scale"}
MAPPED = {"hiding": HIDDEN_KINDS, "vacancy": (VACANT,)}  # steps that give these kinds' chances by place
_MATERIAL_LOSS = -np.log(0.75)


def place_odds(
    steps: dict[str, Step], levels: dict[str, float], table: pd.DataFrame, outside: str = "refuse"
) -> Array | None:
    """(kinds, rows): how much likelier than usual each kind of count is, by place and canopy."""
    odds = np.ones((4, len(table)))
    for name, level in levels.items():
        odds[list(MAPPED[name])] = np.exp((steps[name].mean(table, outside) - level).clip(-12, 12))
    return odds if levels else None


class View(NamedTuple):
    """A table as the building model sees it."""

    surface: Array
    variance: Array
    outcomes: Outcomes


@dataclass
class JointPosterior(Method):
    """Without a step named "buildings" this is the baseline that ignores them."""

    steps: dict[str, Step]
    people_errors: Mixture
    count_errors: Mixture | None = None
    scale: CountScale | None = None
    centre: float = 0.0  # of the log counts, taken off before they serve as covariates
    fixed_exponent: float | None = None
    level_variance: float = 0.0
    empty: tuple[float, float] = (
        0.0,
        1.0,
    )  # surveyed units that had no people though not vacant, and the rest
    map_levels: dict[str, float] = field(default_factory=dict)  # log odds that the shares stand for
    thinning: Thinning | None = None
    use_flags: bool = True
    settled: bool = True
    kind_shares: list[float] = field(default_factory=lambda: [1.0, 0.0, 0.0, 0.0])  # of the fitted units
    surveyed_chances: Array = field(
        default_factory=lambda: np.zeros((0, 0))
    )  # outcomes, given the people too

    @property
    def exponent(self) -> float:
        return self.steps["people"].slope(TRUE_LOGS) if self.fixed_exponent is None else self.fixed_exponent

    def is_proportional(self) -> bool:
        return self.fixed_exponent == 1

    def flags(self, table: pd.DataFrame) -> Array:
        return table[HIDDEN].to_numpy() if self.use_flags else np.full(len(table), np.nan)

    def view(self, table: pd.DataFrame, outside: str = "refuse") -> View:
        """From the counts alone. Log counts and the surface come back centred."""
        if self.count_errors is None or self.scale is None:
            none = np.zeros(len(table))
            return View(none, none, certain(none))
        surface, variance = self.steps["buildings"].predictor_moments(table, outside)
        odds = place_odds(self.steps, self.map_levels, table, outside)
        counts, flags = table[BUILDINGS].to_numpy(), self.flags(table)
        evidence = self.scale.evidence(counts, surface, variance, flags)._replace(odds=odds)
        found = outcomes(self.count_errors, evidence, flags)
        return View(surface - self.centre, variance, found._replace(mean=found.mean - self.centre))

    def extras(self, table: pd.DataFrame, found: Outcomes) -> dict[str, Array]:
        """A unit counts as hidden when more than a quarter of its buildings are."""
        if self.scale is None:
            return {}
        counts, flags = table[BUILDINGS].to_numpy(), self.flags(table)
        loss, doubt = np.zeros(len(table)), 0.0
        if self.thinning:
            loss, doubt = self.thinning.loss(table) * (flags != 0), self.thinning.relative_variance
        true_logs = found.mean + self.centre
        margin = true_logs + loss - self.scale.logs(counts) - _MATERIAL_LOSS
        hidden = (found.chance * ndtr(margin / np.sqrt(found.variance + doubt * loss**2 + 1e-18))).sum(axis=0)
        as_counted = np.isin(found.kinds, (SEEN, VACANT))[:, None]
        true = np.where(
            as_counted, np.nan_to_num(counts), np.fmax(np.exp(true_logs + found.variance / 2), counts)
        )
        return {
            "hidden_chance": np.where(np.isnan(flags), hidden.clip(0, 1), flags),
            "corrected_buildings": (found.chance * true).sum(axis=0) * np.exp(loss),
        }

    def fitted_extras(self, table: pd.DataFrame, extras: dict[str, Array]) -> dict[str, Array]:
        if not extras:
            return extras
        table, surveyed = with_smooth_canopy(table, self.steps), np.flatnonzero(table[PEOPLE].notna())
        found = self.view(table.iloc[surveyed]).outcomes._replace(chance=self.surveyed_chances)
        for name, values in self.extras(table.iloc[surveyed], found).items():
            extras[name][surveyed] = values
        return extras

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        step = self.steps["people"]
        rows, learnt = step.rows[which], TRUE_LOGS in step.terms.covariates
        part = self.exponent * step.model.frame[TRUE_LOGS].to_numpy()[which] if learnt else 0.0
        found = self.view(with_smooth_canopy(table.iloc[rows], self.steps)).outcomes.peopled()
        return PeopleErrors(
            np.log(table[PEOPLE].to_numpy()[rows]), found, self.people_errors, self.exponent, part
        )

    def findings(self) -> Iterator[Finding]:
        if self.count_errors:
            yield (
                "hidden_share_settled",
                self.settled,
                "The share of hidden units was still moving when the fit stopped, so the counts and the "
                "survey barely tell hidden buildings from absent ones. Flag the hidden units that you know "
                "of, or survey some whose counts look low.",
            )

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        tables = {name: table.rename(index=_NAMES) for name, table in super().parameters(length).items()}
        for name, mixture in (("people", self.people_errors), ("buildings", self.count_errors)):
            if mixture:
                shape = shape_table(mixture, len(self.steps[name].rows), self.kind_shares)
                tables[name] = pd.concat([tables[name], shape])
        return tables

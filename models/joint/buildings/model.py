"""The fitted model of buildings: what the true counts of any table of units may be."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...data.units import BUILDINGS, HIDDEN
from ...step import Step
from ..columns import COUNTED_LOGS, EXPECTED_LOGS, HIDDEN_CHANCE, NO_BUILDINGS, SURFACE
from ..neighbours import Nearest
from .canopy import Thinning
from .losses import Losses, merge_losses
from .mixture import HIDDEN_KINDS, SEEN, VACANT, Mixture
from .outcomes import CountScale, Outcomes, certain, outcomes

Array = np.ndarray
MAPPED = {"hiding": HIDDEN_KINDS, "vacancy": (VACANT,)}  # steps that give these kinds' probabilities by place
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
    """A table with the joint model's own columns, and the distribution of its centred true log counts."""

    table: pd.DataFrame
    outcomes: Outcomes
    surface_variance: Array
    by_kind: Outcomes  # the same as `outcomes`, unless those merge the seen and the partly hidden

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        found: Outcomes | None = None,
        logs: Array | float = 0.0,
        surface: Array | float = 0.0,
        variance: Array | float = 0.0,
        merge: bool = False,
    ) -> "View":
        """Without outcomes, the buildings are ignored."""
        none = np.zeros(len(table))
        no_buildings = none if found is None else (table[BUILDINGS].to_numpy() == 0).astype(float)
        by_kind = found or certain(none)
        found = merge_losses(by_kind) if merge else by_kind
        expected = found.expected
        columns = {
            EXPECTED_LOGS: expected,
            COUNTED_LOGS: np.where(np.isnan(logs), expected, logs),
            SURFACE: surface,
            NO_BUILDINGS: no_buildings,
            HIDDEN_CHANCE: by_kind.chance_of(*HIDDEN_KINDS),
        }
        return cls(table.assign(**columns), found, none + variance, by_kind)

    def take(self, rows: Array) -> "View":
        found, by_kind = self.outcomes.take(rows), self.by_kind.take(rows)
        return View(self.table.iloc[rows], found, self.surface_variance[rows], by_kind)


@dataclass
class BuildingModel:
    """Its surface is the step named "buildings"."""

    errors: Mixture
    scale: CountScale
    centre: float  # of the log counts, taken off before they serve as covariates
    map_levels: dict[str, float] = field(default_factory=dict)  # log odds that the shares stand for
    losses: Losses | None = None
    thinning: Thinning | None = None
    use_flags: bool = True
    settled: bool = True
    kind_shares: list[float] = field(default_factory=lambda: [1.0, 0.0, 0.0, 0.0])  # of the fitted units
    # The outcomes' probabilities in the surveyed units, given their head counts too.
    surveyed_chances: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def flags(self, table: pd.DataFrame) -> Array:
        return table[HIDDEN].to_numpy() if self.use_flags else np.full(len(table), np.nan)

    def view(
        self, steps: dict[str, Step], table: pd.DataFrame, nearest: Nearest | None, outside: str
    ) -> View:
        """From the building counts, and from other units' head counts where there are `losses`."""
        counts, flags, step = table[BUILDINGS].to_numpy(), self.flags(table), steps["buildings"]
        surface, variance = step.mean(table, outside), np.zeros(len(table))
        # The variance is slow to find, and matters only where the surface may stand in for the count.
        if (unsure := np.isnan(counts) | (flags == 1) | (self.errors.kinds != SEEN).any()).any():
            variance[unsure] = step.predictor_moments(table[unsure], outside)[1]
        odds = place_odds(steps, self.map_levels, table, outside)
        evidence = self.scale.evidence(counts, surface, variance, flags)._replace(odds=odds)
        found = outcomes(self.errors, evidence, flags)
        if self.losses:
            gap = np.nan_to_num(surface - evidence.logs)
            found = self.losses.split(found, self.losses.chance(table, gap, nearest) * (flags != 0), gap)
        found = found._replace(mean=found.mean - self.centre)
        return View.of(
            table, found, evidence.logs - self.centre, surface - self.centre, variance, bool(self.losses)
        )

    def extras(self, table: pd.DataFrame, found: Outcomes, peopled: Array | float) -> dict[str, Array]:
        """A unit counts as hidden when more than a quarter of its buildings are.

        `peopled` is the probability that a unit has people.
        """
        counts, flags = table[BUILDINGS].to_numpy(), self.flags(table)
        loss, relative_variance = np.zeros(len(table)), 0.0
        if self.thinning:
            loss, relative_variance = (
                self.thinning.loss(table) * (flags != 0),
                self.thinning.relative_variance,
            )
        true_logs = found.mean + self.centre
        margin = true_logs + loss - self.scale.logs(counts) - _MATERIAL_LOSS
        sd = np.sqrt(found.variance + relative_variance * loss**2 + 1e-18)
        hidden = (found.chance * ndtr(margin / sd)).sum(axis=0)
        as_counted = np.isin(found.kinds, (SEEN, VACANT))[:, None]
        true = np.where(
            as_counted, np.nan_to_num(counts), np.fmax(np.exp(true_logs + found.variance / 2), counts)
        )
        # The survey shows losses only in units with people. With neither people nor buildings, none is
        # hidden.
        applies = np.where((counts == 0) & bool(self.losses), peopled, 1.0)
        return {
            "hidden_chance": np.where(np.isnan(flags), applies * hidden.clip(0, 1), flags),
            "corrected_buildings": applies * (found.chance * true).sum(axis=0) * np.exp(loss),
        }

"""The fitted model of buildings: what the true counts of any table of units may be."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ...data.units import BUILDINGS, HIDDEN
from ...step import Step
from ..columns import COUNTED_LOGS, EXPECTED_LOGS, HIDDEN_CHANCE, NO_BUILDINGS, SURFACE
from ..mixture import SEEN, VACANT, Mixture
from ..neighbours import Nearest
from .canopy import Thinning
from .losses import Losses, merge_losses
from .outcomes import HIDDEN_KINDS, CountScale, Outcomes, certain, stacked, unseen
from .released import outcomes_by_mixture

Array = np.ndarray
_MATERIAL_LOSS = -np.log(0.75)


def uninformative(counts: Array, flags: Array, limit: float | None) -> Array:
    """The counts that are missing, or at most the limit and not known to be seen."""
    return np.isnan(counts) | ((counts <= (-1 if limit is None else limit)) & (flags != 0))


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
        if np.array_equal(rows, np.arange(len(self.table))):
            return self
        found = self.outcomes.take(rows)
        by_kind = found if self.by_kind is self.outcomes else self.by_kind.take(rows)
        return View(self.table.iloc[rows], found, self.surface_variance[rows], by_kind)


@dataclass
class BuildingModel:
    """Its surface is the step named "buildings"."""

    errors: Mixture
    scale: CountScale
    centre: float  # of the log counts, taken off before they serve as covariates
    limit: float | None = None  # the count up to which buildings are wholly hidden
    losses: Losses | None = None
    thinning: Thinning | None = None
    use_flags: bool = True
    # Only formats 1 and 2 set these: the log odds that the mixture's shares stand for, and its convergence.
    map_levels: dict[str, float] = field(default_factory=dict)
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
        blank = uninformative(counts, flags, self.limit)
        if not (self.losses and self.losses.of_flagged):
            blank |= flags == 1
        logs, by_mixture = self.scale.logs(counts), (self.errors.kinds != SEEN).any()
        # The variance is slow to find, and matters only where the surface may stand in for the count.
        if (unsure := blank | by_mixture).any():
            variance[unsure] = step.predictor_moments(table[unsure], outside)[1]
        if by_mixture:
            maps = {name: steps[name].mean(table, outside) - level for name, level in self.map_levels.items()}
            found = outcomes_by_mixture(self.errors, self.scale, counts, flags, surface, variance, maps)
        else:
            listed = [(SEEN, 1.0 - blank, np.where(blank, surface, logs), 0.0, 0.0)]
            found = stacked(listed + unseen(self.errors, surface, blank) * int(blank.any()), len(table))
        if self.losses:
            gap = np.where(blank, 0, surface - logs)
            found = self.losses.split(found, self.losses.chance(table, gap, nearest, flags), gap)
        found = found._replace(mean=found.mean - self.centre)
        return View.of(table, found, logs - self.centre, surface - self.centre, variance, bool(self.losses))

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
        doubtful = counts <= self.limit if self.limit is not None else (counts == 0) & bool(self.losses)
        applies = np.where(doubtful, peopled, 1.0)
        return {
            "hidden_chance": np.where(np.isnan(flags), applies * hidden.clip(0, 1), flags),
            "corrected_buildings": applies * (found.chance * true).sum(axis=0) * np.exp(loss),
        }

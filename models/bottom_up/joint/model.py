"""The fitted joint model: what it says of any table of units."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ....spde.inference.draws import Draws
from ....spde.inference.posterior import SUMMARY_NAMES, Z95
from ..method import Errors, Method, Predictor
from ..step import Step
from ..units import BUILDINGS, HIDDEN, PEOPLE
from .mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Evidence, Mixture
from .outcomes import CountScale, Outcomes, certain, flag_tilt, outcomes
from .people import PeopleErrors

Array = np.ndarray
TRUE_LOGS, SURFACE = "(log buildings)", "(building surface)"
_NAMES = {TRUE_LOGS: "building_exponent", SURFACE: "building_surface", "noise_sd": "error_scale"}
_PROBES = 64  # draws from which the surface's variance is taken
_MATERIAL_LOSS = -np.log(0.75)


class View(NamedTuple):
    """A table as the building model sees it."""

    surface: Array
    outcomes: Outcomes


@dataclass
class Joint(Method):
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
    mean_hiding: float = 0.0  # the log odds that the count mixture's shares already stand for
    canopy: list[str] = field(default_factory=list)
    open_sky: float = 0.0  # the canopy's part of the surface where it hides least
    use_flags: bool = True
    surveyed_chances: Array = field(
        default_factory=lambda: np.zeros((0, 0))
    )  # outcomes, given the people too

    def state(self) -> dict[str, Any]:
        stored = {name: value for name, value in vars(self).items() if name not in ("steps", "_probes")}
        return {
            name: asdict(value) if isinstance(value, Mixture | CountScale) else value
            for name, value in stored.items()
        }

    @classmethod
    def from_state(cls, steps: dict[str, Step], state: dict[str, Any]) -> "Joint":
        kinds = {"people_errors": Mixture, "count_errors": Mixture, "scale": CountScale}
        return cls(
            steps,
            **{
                name: value and kinds[name](**value) if name in kinds else value
                for name, value in state.items()
            },
        )

    @property
    def exponent(self) -> float:
        return self.steps["people"].slope(TRUE_LOGS) if self.fixed_exponent is None else self.fixed_exponent

    @cached_property
    def _probes(self) -> Draws:
        return self.steps["buildings"].draws(_PROBES, "surface")

    def flags(self, table: pd.DataFrame) -> Array:
        return table[HIDDEN].to_numpy() if self.use_flags else np.full(len(table), np.nan)

    def view(self, table: pd.DataFrame, outside: str = "refuse") -> View:
        """From the counts alone. Log counts and the surface come back centred."""
        if self.count_errors is None or self.scale is None:
            return View(np.zeros(len(table)), certain(np.zeros(len(table))))
        smooth = self.steps["buildings"].smooth(self._probes, table, outside)
        parts = np.array_split(np.arange(len(table)), -(-len(table) // 2048))
        variance = np.concatenate(
            [((smooth.at(part, -smooth.mean[part])) ** 2).mean(axis=1) for part in parts]
        )
        hiding = (
            self.steps["hiding"].mean(table, outside) - self.mean_hiding if "hiding" in self.steps else None
        )
        counts, flags = table[BUILDINGS].to_numpy(), self.flags(table)
        evidence = Evidence(
            self.scale.logs(counts),
            smooth.mean,
            variance,
            self.scale.rounding(counts),
            flag_tilt(flags),
            hiding,
        )
        found = outcomes(self.count_errors, evidence, flags)
        return View(smooth.mean - self.centre, found._replace(mean=found.mean - self.centre))

    def shade(self, table: pd.DataFrame) -> Array:
        """The canopy covariates' part of the building surface."""
        parts = (self.steps["buildings"].slope(name) * table[name].to_numpy() for name in self.canopy)
        return sum(parts, np.zeros(len(table)))

    def extras(self, table: pd.DataFrame, found: Outcomes) -> dict[str, Array]:
        """A unit counts as hidden when more than a quarter of its buildings are."""
        if self.scale is None:
            return {}
        counts, flags = table[BUILDINGS].to_numpy(), self.flags(table)
        loss, doubt = np.zeros(len(table)), 0.0
        if self.canopy:
            loss = np.maximum(self.open_sky - self.shade(table), 0) * (flags != 0)
            slopes = self.steps["buildings"].parameters("").loc[self.canopy]
            doubt = 1 / (((slopes["mean"] / slopes["sd"]) ** 2).sum() + 1e-12)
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
        surveyed = np.flatnonzero(table[PEOPLE].notna())
        found = self.view(table).outcomes.take(surveyed)._replace(chance=self.surveyed_chances)
        for name, values in self.extras(table.iloc[surveyed], found).items():
            extras[name][surveyed] = values
        return extras

    def predictor(self, draws: int, seed: int) -> Predictor:
        from .sampling import JointPredictor

        return JointPredictor(self, draws, seed)

    def errors(self, table: pd.DataFrame, which: Array) -> Errors:
        step = self.steps["people"]
        rows, learnt = step.rows[which], TRUE_LOGS in step.terms.covariates
        part = self.exponent * step.model.frame[TRUE_LOGS].to_numpy()[which] if learnt else 0.0
        found = self.view(table).outcomes.take(rows).peopled()
        return PeopleErrors(
            np.log(table[PEOPLE].to_numpy()[rows]), found, self.people_errors, self.exponent, part
        )

    def parameters(self, length: str) -> dict[str, pd.DataFrame]:
        tables = {name: table.rename(index=_NAMES) for name, table in super().parameters(length).items()}
        tables["people"] = pd.concat(
            [tables["people"], _shape_table(self.people_errors, len(self.steps["people"].rows))]
        )
        if self.count_errors:
            shape = _shape_table(self.count_errors, len(self.steps["buildings"].rows))
            tables["buildings"] = pd.concat([tables["buildings"], shape])
        return tables


def _shape_table(mixture: Mixture, count: int) -> pd.DataFrame:
    """The mixture in a reader's terms, with the sampling error that each would have were the kinds known."""
    seen, (centre, variance) = mixture.seen(), mixture.moments()
    gaps = seen.means - centre
    fourth = seen.shares @ (gaps**4 + 6 * gaps**2 * seen.sds**2 + 3 * seen.sds**4)
    rows = {"error_sd": (np.sqrt(variance), np.sqrt((fourth - variance**2) / (4 * variance * count)))}
    count = round(count / mixture.shares[mixture.follows].sum())
    names = {PARTLY_HIDDEN: "partly_hidden", WHOLLY_HIDDEN: "wholly_hidden", VACANT: "vacant"}
    for kind, share, mean, sd in zip(mixture.kinds, mixture.shares, mixture.means, mixture.sds, strict=True):
        if kind != SEEN:
            rows[f"{names[kind]}_share"] = share, np.sqrt(share * (1 - share) / count)
            level = "seen_fraction" if kind == PARTLY_HIDDEN else "count"
            rows[f"{names[kind]}_{level}"] = np.exp(mean), np.exp(mean) * sd / np.sqrt(max(share * count, 1))
    mean, sd = np.array(list(rows.values())).T
    return pd.DataFrame(
        np.column_stack([mean, sd, np.maximum(mean - Z95 * sd, 0), mean + Z95 * sd]),
        list(rows),
        SUMMARY_NAMES,
    )

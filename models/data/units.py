"""Check a table of units, and put it in the form that the models read."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...labels import label_codes
from ...spde.columns import column, labels, numbers, refuse, yes_or_no
from ..draws.levels import group_columns
from ..saved_keys import SavedKeys
from .auxiliary import (
    LISTED,
    LISTED_SHARE,
    LISTED_WEIGHTS,
    amounts,
    auxiliary_columns,
    check_auxiliary,
    listed_shares,
    whole_counts,
)
from .candidates import candidate_covariates
from .covariates import CovariateScale, gap_indicator, learn_scale, read_covariate
from .projection import PLANAR, Projection
from .settings import ModelSettings
from .times import Times, unit_keys
from .total_levels import TotalLevels
from .undercount import check_undercount, read_shares
from .weights import read_weights

Array = np.ndarray
# The models' own columns. The brackets keep them apart from a user's.
PEOPLE, BUILDINGS, HIDDEN, EAST, NORTH = "(people)", "(buildings)", "(hidden)", "(east)", "(north)"
WEIGHTS, UNDERCOUNT = "(survey weight)", "(undercount)"
TIME, UNIT = "(time)", "(unit)"
FEWEST_SURVEYED, FEWEST_FOR_CURVE = 5, 4
# With fewer whole units than this, or than this share of the listed ones, the model learns from both.
_FEWEST_WHOLE, _LEAST_WHOLE_SHARE = 30, 0.1
SCALE_KEYS = SavedKeys(CovariateScale, "mean", "sd", "sign", "end", "shift", "has_indicator")
_TIMES = SavedKeys(Times, "column", "names", "numeric")


def fitted_counts(frame: pd.DataFrame, settings: ModelSettings) -> Array:
    """The whole head counts. At a time that has too few, a listed count over its share stands in for one."""
    people, shares = amounts(frame, settings.people), listed_shares(frame, settings)
    if not (partial := ~np.isnan(shares)).any():
        return people
    times = label_codes(column(frame, settings.time))[0] if settings.time else np.zeros(len(frame), dtype=int)
    whole, listed = (np.bincount(times, rows)[times] for rows in (~partial & (people > 0), partial))
    too_few = whole < np.maximum(_FEWEST_WHOLE, _LEAST_WHOLE_SHARE * listed)
    return np.where(partial, np.where(too_few & (listed > whole), people / shares, np.nan), people)


def surveyed_people(table: pd.DataFrame) -> Array:
    """The people that the rows of a checked table keep. A partly listed unit keeps none."""
    return (table[PEOPLE].mask(table[LISTED].notna()) if LISTED in table else table[PEOPLE]).to_numpy()


def unit_ids(frame: pd.DataFrame, name: str | None, time: str | None = None) -> Array:
    """The ids, checked. They may recur in `time`."""
    check_ids(frame, name, time)
    return ids_as_written(frame, name)


def ids_as_written(frame: pd.DataFrame, name: str | None) -> Array:
    """Without a column, the rows' numbers from 1."""
    return np.arange(1, len(frame) + 1) if name is None else frame[name].to_numpy()


def check_ids(frame: pd.DataFrame, name: str | None, time: str | None = None) -> None:
    if name is None:
        return
    ids = column(frame, name)
    written = (
        ids if pd.api.types.is_numeric_dtype(ids) else ids.astype("string").str.strip().replace("", None)
    )
    refuse(frame, name, written.isna().to_numpy(), "has no value", "Give every unit an id.")
    mend = "Give each unit its own id, or merge the rows of one unit."
    if time is not None and time in frame:
        pairs = pd.DataFrame({"id": label_codes(ids)[0], "time": label_codes(frame[time])[0]})
        refuse(frame, name, pairs.duplicated(keep=False).to_numpy(), f"repeats an id within one {time}", mend)
    else:
        mend += " If they are one unit in several years, name the years with --time."
        refuse(frame, name, written.duplicated(keep=False).to_numpy(), "repeats an id", mend)


def undercount_of(table: pd.DataFrame, settings: ModelSettings) -> float | Array:
    """The share of people that the survey missed, in each row of a checked table or in all."""
    return settings.undercount if isinstance(settings.undercount, float) else table[UNDERCOUNT].to_numpy()


@dataclass(frozen=True)
class Preprocessor:
    """What was learnt from the fitted table, so that any other is read in the same way."""

    settings: ModelSettings
    scales: dict[str, CovariateScale]
    groups: dict[str, tuple[str, ...]]
    projection: Projection | None
    times: Times | None = None
    of_buildings_alone: frozenset[str] = (
        frozenset()
    )  # covariates; only fitting needs this, so it is not saved
    levels: TotalLevels | None = None  # those that have effects, though they are no groups

    def apply(self, frame: pd.DataFrame, crs: str | None = None) -> pd.DataFrame:
        """People and the hidden flag may be absent. Covariates become z-scores."""
        settings, nothing = self.settings, np.full(len(frame), np.nan)
        if not len(frame):
            raise InputError("The table has no rows. Give at least one unit.")
        columns: dict[str, object] = {
            PEOPLE: whole_counts(frame, settings) if settings.people in frame else nothing,
            BUILDINGS: amounts(frame, settings.buildings),
            HIDDEN: yes_or_no(frame, str(settings.hidden), "hidden", "seen")
            if settings.hidden in frame
            else nothing,
            **auxiliary_columns(frame, settings),
        }
        if self.times:
            columns[TIME], columns[UNIT] = self.times.read(frame), unit_keys(frame, settings)
        if settings.undercount_column:
            columns[UNDERCOUNT] = read_shares(frame, settings)
        if (places := self._places(frame, crs)) is not None:
            columns[EAST], columns[NORTH] = places.T
        if self.levels:
            columns |= self.levels.columns(frame, places)
        for name, scale in self.scales.items():
            values = read_covariate(frame, name)
            columns[name] = scale.standardise(values)
            if scale.has_indicator:
                columns[gap_indicator(name)] = np.isnan(values).astype(float)
        for name in dict.fromkeys(name for names in self.groups.values() for name in names):
            codes, _, spellings = labels(frame, name)
            columns[name] = pd.Categorical.from_codes(codes, spellings)
        return pd.DataFrame(columns, index=frame.index)

    def _places(self, frame: pd.DataFrame, crs: str | None = None) -> Array | None:
        x, y = self.settings.x, self.settings.y
        return self.projection.apply(frame, x, y, crs) if self.projection and x and y else None

    def with_levels(self, names: list[str], frame: pd.DataFrame) -> "Preprocessor":
        """`frame` is the fitted table."""
        return replace(self, levels=TotalLevels(names, frame, self._places(frame))) if names else self

    @property
    def level_names(self) -> list[str]:
        return self.levels.names if self.levels else []

    def fitted_table(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`apply`, with the survey weights that only the fitted table needs. They are NaN if not given."""
        table, name = self.apply(frame), self.settings.weights
        surveyed = pd.Series(~np.isnan(amounts(frame, self.settings.people)))
        if LISTED_SHARE in table:
            table[PEOPLE] = fitted_counts(frame, self.settings)
        if name and self.times:  # A whole census needs no weights.
            whole = surveyed.groupby(table[TIME].to_numpy()).transform("all").to_numpy()
            given = numbers(frame, name, may_be_missing=True)
            frame = frame[[name]].assign(**{name: np.where(whole & np.isnan(given), 1, given)})
        weights = read_weights(frame, name, surveyed.to_numpy())
        table[WEIGHTS] = np.where(table[PEOPLE].isna(), np.nan, weights)
        return table.assign(**{LISTED_WEIGHTS: weights}) if LISTED_SHARE in table else table

    def among(self, columns: Collection[str]) -> list[str]:
        """The covariates that these columns of a checked table are made from."""
        return [name for name in self.scales if name in columns or gap_indicator(name) in columns]

    def keeping(self, columns: Collection[str]) -> "Preprocessor":
        return replace(self, scales={name: self.scales[name] for name in self.among(columns)})

    def gap_notices(self, frame: pd.DataFrame) -> list[str]:
        """For a table other than the fitted one."""
        gaps = {name: np.isnan(read_covariate(frame, name)) for name in self.scales}
        return [
            f"Covariate {name!r} is empty in {rows.sum():,} of the units ({name_rows(frame.index[rows])}). "
            "They were given its mean in the fitted table."
            for name, rows in gaps.items()
            if rows.any()
        ]

    def state(self) -> dict[str, Any]:
        """The settings are saved under their options' names, which are public and so never change."""
        projection = self.projection and {"crs": self.projection.crs, "centre": self.projection.centre}
        return {
            "settings": asdict(self.settings),
            "scales": {name: SCALE_KEYS.write(scale) for name, scale in self.scales.items()},
            "groups": self.groups,
            "levels": self.level_names,
            "projection": projection,
            "times": self.times and _TIMES.write(self.times),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], frame: pd.DataFrame) -> "Preprocessor":
        plane = state["projection"]
        projection = plane and Projection(plane["crs"], plane["centre"])
        scales = {name: SCALE_KEYS.read(scale) for name, scale in state["scales"].items()}
        times = _TIMES.read(state["times"]) if state.get("times") else None
        read = cls(ModelSettings(**state["settings"]), scales, state["groups"], projection, times)
        return read.with_levels(state.get("levels", []), frame)


def fit_preprocessor(
    frame: pd.DataFrame, settings: ModelSettings, held_out: Array | None = None
) -> tuple[Preprocessor, list[str]]:
    """Check what a fit needs of its table. The notices say what was assumed or passed over."""
    check_auxiliary(frame, settings)
    people, buildings = fitted_counts(frame, settings), amounts(frame, settings.buildings)
    _check_coverage(frame, settings, people, buildings)
    surveyed = ~np.isnan(people)
    if held_out is not None:  # Gaps are judged by the whole survey, so that no fold is refused for them.
        surveyed[held_out] = True
    return preprocessor_of(frame, settings, people, surveyed)


def preprocessor_of(
    frame: pd.DataFrame, settings: ModelSettings, people: Array, surveyed: Array, sampled: bool = False
) -> tuple[Preprocessor, list[str]]:
    """The gaps in a `sampled` grid are not reported here, but when all its cells are predicted."""
    if settings.hidden:
        column(frame, settings.hidden)
    named = dict.fromkeys(
        [*settings.groups, *settings.groups_of_buildings, *filter(None, [settings.neighbours])]
    )
    groups = {group: group_columns(group, frame.columns) for group in named}
    in_groups = {name for names in groups.values() for name in names}
    covariates, notices = list(settings.covariates), list[str]()
    if settings.automatic:
        taken = {*settings.role_columns, *settings.canopy, *in_groups}
        covariates, notices = candidate_covariates(frame, settings, people, taken)
    covariates += settings.smooth
    alone = [name for name in settings.building_covariates or () if name not in covariates]
    if both := in_groups.intersection([*covariates, *settings.canopy, *alone]):
        raise InputError(f"Column {both.pop()!r} is given as both a covariate and a group. Choose one.")
    notices += check_undercount(frame, settings, {*covariates, *in_groups})
    may_log = settings.entry.adapts_covariates
    scales = {
        name: learn_scale(
            frame, name, surveyed, may_log and name not in settings.canopy, [] if sampled else notices
        )
        for name in dict.fromkeys([*covariates, *settings.canopy, *alone])
    }
    for name in settings.smooth:
        values = read_covariate(frame, name)[surveyed & (people != 0)]
        if (distinct := len(np.unique(values[~np.isnan(values)]))) < FEWEST_FOR_CURVE:
            raise InputError(
                f"Covariate {name!r} has only {distinct} distinct values among the surveyed units with "
                "people, too few for a smooth curve. Put it in --covariates or --groups instead."
            )
    if settings.time in in_groups:
        raise InputError(
            f"Column {settings.time!r} is the time, so each group already has an effect at each of its "
            "values. Take it out of the groups."
        )
    times = Times.of(frame, settings.time, notices) if settings.time else None
    projection = None
    if settings.x and settings.y:
        projection = Projection.suited_to(frame, settings.x, settings.y, settings.crs)
        if settings.crs is None:
            planar = projection.crs == PLANAR
            taken_as = (
                "planar, in their own unit" if planar else "longitude and latitude, and projected to km"
            )
            notices.append(
                Note(f"{settings.x!r} and {settings.y!r} have no CRS, and were taken as {taken_as}.")
            )
    return Preprocessor(settings, scales, groups, projection, times, frozenset(alone)), notices


def _check_coverage(frame: pd.DataFrame, settings: ModelSettings, people: Array, buildings: Array) -> None:
    if np.isnan(people).all():
        raise InputError(
            f"No unit is surveyed: column {settings.people!r} is empty in every row. Fill in the head count "
            "of the surveyed units."
        )
    peopled = people > 0
    if peopled.sum() < FEWEST_SURVEYED:
        where = f" ({name_rows(frame.index[peopled])})" if peopled.any() else ""
        raise InputError(
            f"Column {settings.people!r} counts people in only {peopled.sum()} units{where}. "
            f"A model needs at least {FEWEST_SURVEYED}, and is of little use below 30: survey more units."
        )
    if not np.ptp(people[peopled]):
        raise InputError(
            f"Column {settings.people!r} is {people[peopled][0]:g} in every surveyed unit with people, so "
            "there is nothing to learn from. Check that it is the right column."
        )
    if settings.entry.uses_buildings and np.count_nonzero(buildings > 0) < FEWEST_SURVEYED:
        seen = name_some(pd.unique(buildings[~np.isnan(buildings)])) or "nothing"
        raise InputError(
            f"Column {settings.buildings!r} counts buildings in fewer than {FEWEST_SURVEYED} units (it "
            f"holds {seen}). Check that it is the right column."
        )

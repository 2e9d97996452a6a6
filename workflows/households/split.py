"""Give each unit and total of a saved estimate its place in the roster, and split it by age and sex."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, Note, name_repeats, name_rows, name_some
from ...files.sources import about
from ...files.tables.headers import find_column
from ...grids.areas import OUTSIDE
from ...labels import label_codes, label_keys
from ...models.draws.groups import Parts, split_people
from ...models.draws.levels import ALL, UNNAMED, level_names
from ...models.draws.rebuilt import rebuild_draws
from ...models.draws.totals import members_of
from ...models.draws.units import GivenDraws
from ...models.draws.zones import UNPLACED
from ...models.households.data.names import find_names, match_names
from ...models.households.data.roster import RosterPlaces
from ...models.households.fit import HouseholdFit
from ...models.households.tables import cross
from ...options.households import HouseholdsRequest
from ..fit.result import Fit
from .estimate import SavedEstimate, read_estimate
from .inputs import Reader

Array = np.ndarray
Draws = Callable[[Array], Array]
_REBUILT_DRAWS = {"units": 400, "totals": 1000}
_NO_PLACE = (OUTSIDE, UNNAMED, UNPLACED)


@dataclass(frozen=True)
class Split:
    estimate: SavedEstimate
    rows: pd.DataFrame  # the units, or the totals of one level in their place
    stratum: Array  # of each row: its settlement type and region, as one number
    totals: pd.DataFrame  # those that can be split
    members: csr_array  # (rows, totals)

    def tables(self, fit: HouseholdFit) -> dict[str, pd.DataFrame]:
        estimate, shares, found = self.estimate, np.concatenate(fit.age_sex_shares()), {}

        def split(what: str, rows: pd.DataFrame, heads: list[str], joint: Draws | None, parts: Parts) -> None:
            rng, count = fit.settings.stream(f"split {what}"), _REBUILT_DRAWS[what]
            draws = joint or (lambda at: rebuild_draws(rows.iloc[at], estimate.level, count, rng))
            people = split_people(rows["mean"].to_numpy(), draws, parts, shares, rng)
            table = cross(rows[heads], fit.groups.table()).join(people)
            if "time" in rows:
                table["time"] = rows["time"].to_numpy().repeat(len(fit.groups))
            found[f"split_{what}"] = table

        if self.rows is estimate.units:
            of_rows: Draws | None = estimate.fit.draws if estimate.fit else None
            split("units", self.rows, ["id"], of_rows, Parts.of_units(self.stratum))
        else:
            of_rows = estimate.total_draws(self.rows)
        of_totals, means = estimate.total_draws(self.totals), self.rows[["mean"]].to_numpy()
        people = GivenDraws(of_rows if of_rows and of_totals else means.__getitem__, len(means))
        parts = Parts.of_totals(people, self.stratum, self.members)
        split("totals", self.totals, ["level", "name"], of_totals, parts)
        return found


def read_split(request: HouseholdsRequest, places: RosterPlaces, reader: Reader) -> Split:
    folder, source = Path(str(request.split)).expanduser(), request.split_places
    region, settlement = request.split_region or request.region, request.split_settlement
    estimate, named = read_estimate(folder, reader), [region, *filter(None, [settlement])]
    rows, totals = estimate.units, estimate.totals
    where = own = pd.DataFrame() if rows is None or not estimate.fit else _saved_places(estimate.fit, named)
    if source is None and not set(named) <= set(own):
        region = _region_level(folder, totals, region, settlement, places, reader)
    if rows is None or (source is None and region not in own):  # The totals of one level stand in for units.
        level = region if source is None else _level_of_ids(folder, totals, request.split_id)
        if source is None:
            advice = " For each unit, give --split-places." * (rows is not None)
            reader.notices.append(Note(f"Only the totals by {level!r} and the whole were split.{advice}"))
        placeless = totals["mean"].isna() | np.isin(reader.rename(list(totals["name"])), _NO_PLACE)
        rows = totals[(totals["level"] == level) & ~placeless].assign(id=lambda kept: kept["name"])
        where, own = rows["name"].to_frame(level), pd.DataFrame()
    else:
        placeless = totals["units"] == 0
    if source is not None:
        where = _unit_places(request, estimate, rows, named, reader)
    with about(folder if source is None else source):
        stratum = _strata(where, region, settlement, places, reader)
    where = (where if own.empty else own).assign(**{ALL: ALL})
    totals = _placed_totals(totals, totals["level"].isin(where.columns), placeless, reader.notices)
    return Split(estimate, rows, stratum, totals, _members(rows, where, totals))


def _strata(
    where: pd.DataFrame, region: str, settlement: str | None, places: RosterPlaces, reader: Reader
) -> Array:
    regions = _numbers(where[region], places.regions, "regions", reader)
    types = np.full(len(where), len(places.settlements))  # the mixture
    if settlement is not None:
        types = _numbers(where[settlement], places.settlements, "settlement types", reader)
    elif len(places.settlements) > 1:
        reader.notices.append(
            Note("Without --split-settlement, each unit takes the roster's mixture of settlement types.")
        )
    return types * len(places.regions) + regions


def _placed_totals(
    totals: pd.DataFrame, known_level: pd.Series, placeless: pd.Series, notices: list[str]
) -> pd.DataFrame:
    if levels := name_some(map(repr, totals.loc[~known_level, "level"].unique())):
        notices.append(
            f"The totals by {levels} were not split. Give --split-places a table with that column."
        )
    if names := name_some(totals.loc[known_level & placeless, "name"].unique()):
        notices.append(
            f"The totals of {names} are empty or lie in no region, and were not split. In the whole, their "
            "people take the shares of the others."
        )
    return totals[known_level & ~placeless]


def _at_times(names: Array, table: pd.DataFrame, time: str | None = "time") -> pd.Index:
    """Names, told apart by their times if the table has any."""
    return pd.MultiIndex.from_arrays([names, label_keys(table[time])]) if time in table else pd.Index(names)


def _unit_places(
    request: HouseholdsRequest, estimate: SavedEstimate, rows: pd.DataFrame, named: list[str], reader: Reader
) -> pd.DataFrame:
    """The table's row for each of `rows`. Its times matter only if some unit's place changes."""
    source, id_column, time = request.split_places, request.split_id or "id", estimate.time_column
    assert source is not None
    needed = [id_column, *named]
    more = [name for name in (*estimate.totals["level"].unique(), time) if name not in (*needed, ALL, None)]
    table = reader.table(source, text=[*needed, *dict.fromkeys(more)], optional=more, others="drop")
    reader.notices += table.notices
    reader.checksums["split_places"] = table.checksum
    frame, ids = table.frame, rows["id"]
    if "time" in rows:
        timeless = frame.loc[:, frame.columns != time].drop_duplicates()
        frame = timeless if timeless[id_column].is_unique else frame
    own = frame[id_column]
    # Exact ids first: 01 and 1 may be two units.
    spelt = np.asarray if ids.isin(own).all() else label_keys
    keys = _at_times(spelt(own), frame, time)
    with about(source):
        if keys.has_duplicates:
            raise InputError(f"Column {id_column!r} repeats {name_repeats(own, keys)}. List each unit once.")
        found = keys.get_indexer(_at_times(spelt(ids), rows, "time" if time in frame else None))
        if (found < 0).any():
            raise InputError(
                f"Column {id_column!r} lacks {(found < 0).sum():,} of the fit's {len(ids):,} units: "
                f"{name_some(ids[found < 0])}. Add them, or name the fit's column of ids with --split-id."
            )
    where = frame.iloc[found]
    return where if time is None else where.assign(**{time: rows["time"].to_numpy()})


def _level_of_ids(folder: Path, totals: pd.DataFrame, id_column: str | None) -> str:
    levels = [level for level in totals["level"].unique() if level != ALL]
    if id_column is None or id_column not in levels:
        raise InputError(
            f"{folder} has no units.csv, so --split-places must list the areas of one level of totals.csv. "
            f"Name that level with --split-id. The levels are: {name_some(levels) or 'none'}."
        )
    return id_column


def _region_level(
    folder: Path,
    totals: pd.DataFrame,
    region: str,
    settlement: str | None,
    places: RosterPlaces,
    reader: Reader,
) -> str:
    """The level of totals.csv that is named as the regions are, or whose names are the regions'."""
    areas = totals[~totals["name"].isin(_NO_PLACE) & totals["mean"].notna() & (totals["level"] != ALL)]
    by_level = {level: list(rows["name"].unique()) for level, rows in areas.groupby("level")}
    fitting = [level for level in by_level if level.casefold() == region.casefold()] or [
        level
        for level, names in by_level.items()
        if not any(map(str.isdecimal, map(str, names)))  # codes could match by chance
        and (find_names(reader.rename(names), places.regions) >= 0).all()
    ]
    if not fitting or settlement is not None:
        raise InputError(
            f"Nothing in {folder} says which region{' and settlement type' if settlement else ''} each unit "
            "is in. Give the fit's table of units with --split-places, and its columns with --split-id and "
            "--split-region."
        )
    return fitting[0]


def _numbers(column: pd.Series, known: list[str], what: str, reader: Reader) -> np.ndarray:
    if column.isna().any():
        raise InputError(
            f"Column {column.name!r} is empty in {name_rows(column.index[column.isna()])}. Fill it in."
        )
    codes, _, spellings = label_codes(column)
    found, loose_matches = match_names(reader.rename(spellings), known, f"estimate's {what}", "the roster")
    reader.notices += loose_matches
    return found[codes]


def _members(rows: pd.DataFrame, where: pd.DataFrame, totals: pd.DataFrame) -> csr_array:
    """Each row is in one total of each level, and that total is of the row's own time."""
    members = csr_array((len(rows), len(totals)))
    for level, own in totals.reset_index(drop=True).groupby("level", sort=False):
        names, wanted = _at_times(label_keys(own["name"]), own), _at_times(label_keys(where[level]), rows)
        found = names.get_indexer(wanted) if names.is_unique else np.array([-1])
        if set(found) != set(range(len(own))):
            raise InputError(
                f"The values of {level!r} are not those of the fit's totals.csv. Give --split-places the "
                "table that was fitted."
            )
        members += members_of(own.index.to_numpy()[found], len(totals))
    return members


def _saved_places(fit: Fit, named: list[str]) -> pd.DataFrame:
    """Each unit's name at each level of the fit's totals, and those named columns that the fit kept."""
    frame = fit._fitted.model.frame
    kept = {name: find_column(name, frame.columns) for name in named}
    where = pd.DataFrame({name: frame[found] for name, found in kept.items() if found}, frame.index)
    for level in fit.totals["level"].unique():
        codes, names = level_names(frame, level)
        where[level] = np.array(names, dtype=object)[codes]
    return where

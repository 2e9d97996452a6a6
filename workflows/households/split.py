"""Split the estimates in a folder written by `popspde fit` by age and sex."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, name_repeats, name_rows, name_some
from ...files.saved_fit import FILE_NAME
from ...files.tables import Table, about, read_table
from ...files.tables.headers import find_column
from ...labels import label_codes, label_keys
from ...models.data.units import unit_ids
from ...models.draws.levels import level_names
from ...models.draws.summaries import QUANTILES
from ...models.households.data.names import find_names, match_names
from ...models.households.data.roster import RosterPlaces
from ...models.households.fit import HouseholdFit
from ...models.households.split import UnitEstimates, split_totals, split_units
from ...models.households.tables import cross
from ...models.population import PopulationFit
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ...results.fitted import Fitted
from .inputs import Reader

_NUMBERS = ["mean", *QUANTILES]
_ROWS_COMPARED = 500


@dataclass(frozen=True)
class SplitInput:
    """`estimate` has a row for each of `ids`, and a total for each row of `heads`."""

    estimate: UnitEstimates
    ids: pd.Series | None  # None when only totals could be placed, and stand in for the units
    heads: pd.DataFrame


def read_split(
    folder: Path,
    source: TableSource | None,
    id_column: str,
    region: str,
    settlement: str | None,
    places: RosterPlaces,
    reader: Reader,
) -> SplitInput:
    units, totals = _read(folder / "units.csv", ["id"]), _read(folder / "totals.csv", ["level", "name"])
    reader.checksums |= {"split units.csv": units.checksum, "split totals.csv": totals.checksum}
    rows, ids = units.frame, units.frame["id"]
    levels = [level for level in totals.frame["level"].unique() if level != "all"]
    saved = _saved_fit(folder, rows, reader.notices)
    where = own = pd.DataFrame() if saved is None else _saved_places(saved, [region, settlement], levels)
    if source is not None:
        where = _unit_places(source, ids, id_column, [region, settlement], levels, reader)
    elif region not in where or (settlement is not None and settlement not in where):
        level = _region_level(folder, totals.frame, region, settlement, places, reader)
        if saved is None:
            reader.notices.append(
                f"Only the totals by {level!r} and the whole were split. For each unit, give --split-places."
            )
            rows, ids = totals.frame[totals.frame["level"] == level], None
            where = rows["name"].to_frame(level)
        region = level
    with about(folder if source is None else source):
        regions = _numbers(where[region], places.regions, "regions", reader)
        types = np.full(len(rows), -1)
        if settlement is not None:
            types = _numbers(where[settlement], places.settlements, "settlement types", reader)
        elif len(places.settlements) > 1:
            reader.notices.append(
                "Without --split-settlement, each unit takes the roster's mixture of settlement types."
            )
    kept, members = _members(
        totals.frame, (where if saved is None else own).assign(all="all"), reader.notices
    )
    joint = None if saved is None else saved.draws
    estimate = UnitEstimates(rows[_NUMBERS], regions, types, kept[_NUMBERS], members, joint)
    return SplitInput(estimate, ids, kept[["level", "name"]])


def split_estimate(
    fit: HouseholdFit, split: SplitInput, say: Callable[[str], None]
) -> tuple[pd.DataFrame | None, pd.DataFrame]:
    say("Splitting the bottom-up estimate")
    groups = fit.groups.table()
    totals = cross(split.heads, groups).join(split_totals(fit, split.estimate))
    if split.ids is None:
        return None, totals
    return cross(split.ids.to_frame(), groups).join(split_units(fit, split.estimate)), totals


def _read(path: Path, text: list[str]) -> Table:
    if not path.is_file():
        raise InputError(f"{path.parent} has no {path.name}. Give --split a folder written by `popspde fit`.")
    table = read_table(path, text=text, numeric=_NUMBERS, others="drop", options=ReadOptions(missing=()))
    values = table.frame[_NUMBERS]
    sound = (np.isfinite(values) & (values >= 0) & (values < 1e15)).all(axis=1)
    if (bad := ~sound | (values["lower"] > values["median"]) | (values["median"] > values["upper"])).any():
        with about(path):
            raise InputError(
                f"The estimate is empty, out of range or out of order in {name_rows(values.index[bad])}. "
                "Run `popspde fit` again, and read its warnings."
            )
    return table


def _unit_places(
    source: TableSource,
    ids: pd.Series,
    id_column: str,
    named: list[str | None],
    levels: list[str],
    reader: Reader,
) -> pd.DataFrame:
    """The table's rows in the order of `ids`."""
    needed = [id_column, *filter(None, named)]
    optional = set(levels).difference(needed)
    table = reader.table(source, text=[*needed, *levels], optional=optional, others="drop")
    reader.notices += table.notices
    reader.checksums["split_places"] = table.checksum
    own = table.frame[id_column]
    # Exact ids first: 01 and 1 may be two units.
    keys, wanted = (own, ids) if ids.isin(own).all() else (label_keys(own), label_keys(ids))
    with about(source):
        if pd.Index(keys).has_duplicates:
            raise InputError(f"Column {id_column!r} repeats {name_repeats(own, keys)}. List each unit once.")
        found = pd.Index(keys).get_indexer(wanted)
        if (found < 0).any():
            raise InputError(
                f"Column {id_column!r} lacks {(found < 0).sum():,} of the fit's {len(ids):,} units: "
                f"{name_some(ids[found < 0])}. Add them, or name the fit's column of ids with --split-id."
            )
    return table.frame.iloc[found]


def _region_level(
    folder: Path,
    totals: pd.DataFrame,
    region: str,
    settlement: str | None,
    places: RosterPlaces,
    reader: Reader,
) -> str:
    """The level of totals.csv that is named as the regions are, or whose names are the regions'."""
    by_level = {level: list(rows["name"]) for level, rows in totals.groupby("level") if level != "all"}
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


def _members(
    totals: pd.DataFrame, where: pd.DataFrame, notices: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The totals whose units are known, and for each of their levels each unit's row among them."""
    known = totals["level"].isin(where.columns)
    if not known.all():
        levels = name_some(map(repr, totals.loc[~known, "level"].unique()))
        notices.append(
            f"The totals by {levels} were not split. Give --split-places a table with that column."
        )
    kept = totals[known].reset_index(drop=True)
    members = []
    for level, rows in kept.groupby("level", sort=False):
        names = pd.Index(label_keys(rows["name"]))
        found = names.get_indexer(label_keys(where[level])) if names.is_unique else np.array([-1])
        if set(found) != set(range(len(rows))):
            raise InputError(
                f"The values of {level!r} are not those of the fit's totals.csv. Give --split-places the "
                "table that was fitted."
            )
        members.append(rows.index.to_numpy()[found])
    return kept, np.array(members)


def _saved_fit(folder: Path, units: pd.DataFrame, notices: list[str]) -> PopulationFit | None:
    """The folder's fit, if its draws are those behind units.csv."""
    fault = f"{folder} has no {FILE_NAME}"
    if (folder / FILE_NAME).is_file():
        saved = Fitted.load(folder / FILE_NAME).model
        if np.array_equal(label_keys(unit_ids(saved.frame, saved.settings.id)), label_keys(units["id"])):
            rows = np.arange(0, len(units), 1 + len(units) // _ROWS_COMPARED)
            medians = np.median(saved.draws(rows), axis=1)
            if np.allclose(medians, units["median"].iloc[rows], rtol=1e-3, atol=0.01):
                return saved
        fault = f"The rows of units.csv in {folder} are not the estimates of {FILE_NAME} there"
    notices.append(f"{fault}, so the estimates' uncertainty was rebuilt from their medians and bounds.")
    return None


def _saved_places(saved: PopulationFit, named: list[str | None], levels: list[str]) -> pd.DataFrame:
    """Each unit's name at each level of the totals, and those named columns that the fit kept."""
    kept = {name: find_column(name, saved.frame.columns) for name in filter(None, named)}
    where = pd.DataFrame(
        {name: saved.frame[found] for name, found in kept.items() if found}, saved.frame.index
    )
    for level in levels:
        codes, names = level_names(saved.frame, level)
        where[level] = np.array(names, dtype=object)[codes]
    return where

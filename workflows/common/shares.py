"""Read each area's shares of people by age and sex, or by any other groups."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.sources import about, named
from ...files.staging import RECORD
from ...files.tables import read_table
from ...files.tables.headers import find_column
from ...grids.areas import OUTSIDE
from ...labels import label_codes, label_key, label_keys
from ...models.draws.groups import pool_shares
from ...models.draws.levels import ALL, UNNAMED
from ...models.households.data.names import find_names
from ...models.publication.groups import PeopleGroup
from ...models.publication.hierarchy import AreaLevel
from ...models.publication.partition import choose_groups
from ...options.calls import running_call
from ...options.predict import PredictRequest
from ...options.publish import PublishRequest
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ...spde.inference.fitted import Z95
from ..households.result import HouseholdResult
from .share_layouts import FORMS, Layout

Array = np.ndarray
Asked = TypeVar("Asked", PredictRequest, PublishRequest)
_UNCONVERGED = (
    "The model of households that gave the shares of age and sex did not converge, so they may be wrong. Run "
    "`popspde households` again with more --warmup and --samples."
)


@dataclass(frozen=True)
class GroupShares:
    """`values` has a row for each row of `labels`, and each adds up to 1."""

    groups: list[PeopleGroup]
    labels: pd.DataFrame  # the columns that may name the areas
    values: Array
    source: object
    from_households: bool
    sizes: Array | None = None  # for each row, the sample of persons that would be as certain of its shares

    def of_pieces(
        self, levels: list[AreaLevel], areas: Array, people: Array, by: str | None, notices: list[str]
    ) -> tuple[Array, str]:
        """The (pieces, groups) shares, and the level that they are for. `areas` is (pieces, levels)."""
        held = [
            np.bincount(own, people, len(level.names)) for own, level in zip(areas.T, levels, strict=True)
        ]
        at, rows = self.match(levels, held, by, notices)
        if at is None:
            return self.values.repeat(len(people), axis=0), ALL
        return self.of_rows(rows)[areas[:, at]], levels[at].name

    def of_rows(self, rows: Array) -> Array:
        """An area without a row of its own, marked -1, takes the mean of the others."""
        return np.vstack([self.values, self.values[np.unique(rows[rows >= 0])].mean(axis=0)])[rows]

    def match(
        self, levels: list[AreaLevel], people: list[Array], by: str | None, notices: list[str]
    ) -> tuple[int | None, Array]:
        """Which level the shares are for, if not for the whole, and the row of each of its areas."""
        titles = {label_key(title) for level in levels for title in (level.name, level.source)}
        if mistaken := [group.name for group in self.groups if label_key(group.name) in titles]:
            with about(self.source):
                raise InputError(
                    f"{mistaken[0]!r} is a level, and not a group. Add _code to that column's name."
                )
        if not self.groups[0].sex:
            notices.append(Note(f"The groups are {name_some((group.name for group in self.groups), 20)}."))
        if by is None and len(self.values) == 1:
            notices.append(Note("The table of shares has one row, which was used for every area."))
            return None, np.zeros(1, dtype=np.int64)
        chosen = [at for at, level in enumerate(levels) if by in (None, level.name, level.source)]
        if not chosen:
            offer = name_some((level.name for level in levels), 20) or "none"
            raise InputError(
                f"The shares are by area, and there is no level {by or 'of areas'}. Add it with "
                f"--totals-by or --polygons. The levels are: {offer}."
            )
        tried = []
        for at in chosen:
            level = levels[at]
            needed = (people[at] > 0) & ~np.isin(level.names, (UNNAMED, OUTSIDE))
            for column, rows in self._naming_columns():
                for keys, title in ((level.codes, level.source), (level.names, level.name)):
                    found = np.append(rows, -1)[find_names(keys, list(self.labels[column].iloc[rows]))]
                    same_title = label_key(column.removesuffix(" (code)")) == label_key(title)
                    # Numbers match by chance: province 3 is not district 3.
                    if any(keys) and (by or same_title or not all(map(str.isdecimal, keys))):
                        matched = (found[needed] >= 0).sum() / max(needed.sum(), 1)
                        tried.append(((matched, same_title, len(keys)), at, found, needed, column, rows))
        if not tried or max(tried, key=lambda one: one[0])[0][0] == 0:
            with about(self.source):
                raise InputError(
                    f"No column names the areas of {name_some(levels[at].name for at in chosen)}, once each. "
                    + self._mend([levels[at] for at in chosen])
                )
        _, at, found, needed, column, rows = max(tried, key=lambda one: one[0])
        unused = name_some(self.labels[column].iloc[np.setdiff1d(rows, found)], 10)
        self._check_matches(levels[at], found, needed, unused, notices)
        return at, found

    def _naming_columns(self) -> Iterator[tuple[str, Array]]:
        """Each column that names some rows once each, and those rows. One table may hold several tiers."""
        tier = find_column("admin_level", self.labels.columns)
        tiers = label_codes(self.labels[tier])[0] if tier else np.zeros(len(self.labels), np.int64)
        for rows in (np.flatnonzero(tiers == own) for own in np.unique(tiers)):
            for name, column in self.labels.iloc[rows].items():
                if len(label_codes(column)[1]) == len(rows):
                    yield name, rows

    def _mend(self, levels: list[AreaLevel]) -> str:
        areas = {label_key(name) for level in levels for name in level.names}
        for name, column in self.labels.items():
            keys = pd.Series(label_keys(column))
            if (again := (keys.duplicated() & keys.isin(areas)).to_numpy()).any():
                return (
                    f"Column {name!r} has {column[again].iloc[0]!r} again in "
                    f"{name_rows(column.index[again])}. Keep one year; and add up any smaller areas, or "
                    "total by them too."
                )
        return "Name the level with --age-sex-by, and give the table a column with its names or codes."

    def _check_matches(
        self, level: AreaLevel, found: Array, needed: Array, unused: str, notices: list[str]
    ) -> None:
        names = np.array(level.names)
        if (missing := needed & (found < 0)).any():
            with about(self.source):
                raise InputError(
                    f"There are no shares for {level.name} {name_some(names[missing], 10)}. Add them, or "
                    f"correct the spelling.{f' Left unmatched: {unused}.' * bool(unused)}"
                )
        found_notices = [f"The shares of {unused} match no {level.name}, and were not used."] * bool(unused)
        if leftovers := [name for name in (UNNAMED, OUTSIDE) if name in names[found < 0]]:
            found_notices.append(f"{level.name} {name_some(leftovers)} took the mean of the areas' shares.")
        notices += named(self.source, found_notices)


def read_shares(source: TableSource, options: ReadOptions | None, notices: list[str]) -> GroupShares:
    if isinstance(source, HouseholdResult):
        notices += [_UNCONVERGED] * (not source.checks["passed"])
        return _of_households(source.age_sex, source.totals_age_sex, None, notices)
    if isinstance(source, str | Path) and (folder := Path(source).expanduser()).is_dir():
        if not (folder / "age_sex.csv").is_file():
            raise InputError(f"{source} has no age_sex.csv. Give a folder written by `popspde households`.")
        shares, totals = (
            read_table(path, text=text, numeric=["mean"], options=ReadOptions(missing=())).frame
            if path.is_file()
            else None
            for path, text in (
                (folder / "age_sex.csv", ["region", "group"]),
                (folder / "totals_age_sex.csv", ["level", "name", "group"]),
            )
        )
        notices += named(source, [_UNCONVERGED] * _failed(folder / RECORD))
        return _of_households(shares, totals, source, notices)
    texts = read_table(source, others="text", options=options).frame
    with about(source):
        layout = Layout(texts)
        table = read_table(source, numeric=layout.numbers + layout.totals, others="text", options=options)
        notices += table.notices
        labels, numbers = layout.widened(table.frame)
        codes = {f"{name} (code)": own[labels.index] for name, own in table.codes.items() if name in labels}
        return _checked(labels.assign(**codes), numbers, source, notices)


def _failed(record: Path) -> bool:
    try:
        return not json.loads(record.read_bytes())["checks"]["passed"]
    except (OSError, ValueError, KeyError, TypeError):  # The tables may have been handed on alone.
        return False


def _checked(
    labels: pd.DataFrame, table: pd.DataFrame, source: object, notices: list[str], modelled: bool = False
) -> GroupShares:
    found: list[str] = []
    groups, values = choose_groups(table, found) if table.shape[1] > 1 else ([], np.zeros(0))
    if len(groups) < 2:
        raise InputError(f"There are not two groups here. {FORMS}")
    notices += named(source, found)
    return GroupShares(groups, labels, values, source, modelled)


def _of_households(
    shares: pd.DataFrame, totals: pd.DataFrame | None, source: object, notices: list[str]
) -> GroupShares:
    """A region's settlement types are mixed as on the model's map, or failing that as in its roster."""
    strata = shares.pivot(index=["region", "settlement", "persons"], columns="group", values="mean")
    region, names = pd.factorize(strata.index.get_level_values("region"))
    persons = strata.index.get_level_values("persons").to_numpy(float)
    table = pd.DataFrame(pool_shares(region, strata.to_numpy(), persons), names, strata.columns)
    if totals is not None:
        mapped = totals[totals["level"] == "region"].pivot(index="name", columns="group", values="mean")
        table.update(mapped[mapped.sum(axis=1) > 0])
    elif shares["settlement"].nunique() > 1:
        notices.append(Note("Each region's shares mix its settlement types as the roster's persons do."))
    table = table.div(table.sum(axis=1), axis=0)
    labels = pd.DataFrame({"region": table.index})
    found = _checked(labels, table.reset_index(drop=True), source, notices, True)
    if not {"lower", "upper"} <= set(shares):
        return found
    variances = ((shares["upper"] - shares["lower"]) / (2 * Z95)) ** 2
    sizes = (shares["mean"] * (1 - shares["mean"]) / variances).groupby(
        [shares["region"], shares["settlement"]]
    )
    # The types of a region share their errors through the model, so it is no more certain than its best one.
    return replace(found, sizes=sizes.median().groupby(level=0).max()[table.index].to_numpy())


def shares_asked(request: Asked, notices: list[str]) -> tuple[GroupShares | None, Asked]:
    """The shares, and the request for the other tables. A --sheet that the shares took is not for those."""
    if request.age_sex is None:
        return None, request
    given = options = request.options or ReadOptions()
    # The flags of layout describe the table of units, if there is one.
    if beside := request.units is not None or isinstance(request.calibrate, str | os.PathLike):
        options = ReadOptions(encoding=given.encoding, decimal=given.decimal)
    found, flag = list[str](), "--age-sex-sheet" if beside else "--sheet"
    try:
        shares = read_shares(
            request.age_sex, replace(options, sheet=request.age_sex_sheet or options.sheet), found
        )
    except InputError as error:
        error.args = (str(error).replace("--sheet", flag),)
        raise
    notices += [type(text)(text.replace("--sheet", flag)) for text in found]
    if beside and not request.age_sex_sheet and "sheet" in running_call().used:
        notices.append(Note("--sheet chose the sheet of --age-sex. To choose two, add --age-sex-sheet."))
        request = replace(request, options=replace(given, sheet=None))
    return shares, request

"""Read each area's shares of people by age and sex, or by any other groups."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_rows, name_some
from ...files.sources import about, named
from ...files.tables import read_table
from ...files.tables.headers import find_column
from ...grids.areas import OUTSIDE
from ...labels import label_codes, label_key
from ...models.draws.groups import pool_shares
from ...models.draws.levels import ALL, UNNAMED
from ...models.households.data.names import find_names
from ...models.publication.groups import PeopleGroup, is_band, is_total, recognise_groups
from ...models.publication.hierarchy import AreaLevel, names_a_code
from ...options.reading import ReadOptions
from ...options.types import TableSource
from ..households.result import HouseholdResult

Array = np.ndarray
_VALUES = ("share", "proportion", "percent", "people", "population", "count", "mean", "value")
_AGES = ("age_from", "age_group", "age_band", "age")
_NUMBER = r"-?[\d.,\s]+(?:[eE][+-]?\d+)?%?"
_YEARS = ("year", "année", "annee", "año", "ano")
_SEXES = {"f": "f female females women femme femmes féminin mujer mujeres femenino mulher mulheres feminino"}
_SEXES["m"] = "m male males men homme hommes masculin hombre hombres masculino homem homens"
_FORMS = (
    "Give a column of areas, and then either one column of numbers for each group, or the columns group "
    "(or sex and age) and share (or people)."
)


@dataclass(frozen=True)
class GroupShares:
    """`values` has a row for each row of `labels`, and each adds up to 1."""

    groups: list[PeopleGroup]
    labels: pd.DataFrame  # the columns that may name the areas
    values: Array
    source: object
    from_households: bool

    def of_pieces(
        self, levels: list[AreaLevel], areas: Array, people: Array, by: str | None, notices: list[str]
    ) -> tuple[Array, str]:
        """The (pieces, groups) shares, and the level that they are for. `areas` is (pieces, levels)."""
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
            return self.values.repeat(len(people), axis=0), ALL
        chosen = [at for at, level in enumerate(levels) if by in (None, level.name, level.source)]
        if not chosen:
            offer = name_some((level.name for level in levels), 20) or "none"
            raise InputError(
                f"The shares are by area, and the release has no level {by or 'of areas'}. Add it with "
                f"--totals-by or --polygons. Its levels are: {offer}."
            )
        tried = []
        for at in chosen:
            level = levels[at]
            needed = np.bincount(areas[:, at], people, len(level.names)) > 0
            needed &= ~np.isin(level.names, (UNNAMED, OUTSIDE))
            for column in self._distinct_columns():
                for keys, title in ((level.codes, level.source), (level.names, level.name)):
                    found = find_names(keys, list(self.labels[column]))
                    same_title = label_key(column) == label_key(title)
                    # Numbers match by chance: province 3 is not district 3.
                    if any(keys) and (by or same_title or not all(map(str.isdecimal, keys))):
                        matched = (found[needed] >= 0).sum() / max(needed.sum(), 1)
                        tried.append(((matched, same_title, len(keys)), at, found, needed))
        if not tried or max(tried, key=lambda one: one[0])[0][0] == 0:
            with about(self.source):
                raise InputError(
                    f"No column names the areas of {name_some(levels[at].name for at in chosen)}, once each. "
                    "Name the level with --age-sex-by, and give the table a column with its names or codes."
                )
        _, at, found, needed = max(tried, key=lambda one: one[0])
        self._check_matches(levels[at], found, needed, notices)
        return np.vstack([self.values, self.values.mean(axis=0)])[found[areas[:, at]]], levels[at].name

    def _distinct_columns(self) -> list[str]:
        return [name for name in self.labels if len(label_codes(self.labels[name])[1]) == len(self.labels)]

    def _check_matches(self, level: AreaLevel, found: Array, needed: Array, notices: list[str]) -> None:
        names, spare = np.array(level.names), np.setdiff1d(np.arange(len(self.values)), found)
        unused = name_some(self.labels[self._distinct_columns()[0]].iloc[spare], 10)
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
        return _of_households(shares, totals, source, notices)
    texts = read_table(source, others="text", options=options).frame
    with about(source):
        group, sex, age, value = (
            next(filter(None, (find_column(name, texts.columns) for name in names)), None)
            for names in (["group"], ["sex"], _AGES, _VALUES)
        )
        keys = [group] if group else [name for name in (sex, age) if name]
        if keys and not value:
            raise InputError(f"There is a column {keys[0]!r}, but none of shares. {_FORMS}")
        numeric = [value] if keys and value else _columns_of_groups(texts)
    table = read_table(source, numeric=numeric, others="text", options=options)
    notices += table.notices
    frame = table.frame
    with about(source):
        if (bad := ~(np.isfinite(frame[numeric]) & (frame[numeric] >= 0))).any(axis=None):
            column = bad.any().idxmax()
            raise InputError(
                f"Column {column!r} is empty or negative in {name_rows(frame.index[bad[column]])}. Write 0 "
                "for a group without people."
            )
        labels = frame.drop(columns=[*numeric, *filter(None, (group, sex, age))]).fillna("")
        if not keys:
            return _checked(labels, frame[numeric], source, notices)
        return _checked(*_widened(labels, _group_names(frame[keys]), frame[value]), source, notices)


def _columns_of_groups(texts: pd.DataFrame) -> list[str]:
    """Age bands are known by their names. Other groups are the columns that hold numbers.

    One number is enough, so that a mistyped one is refused and does not turn its group into a label.
    """
    if any(map(is_band, texts)):
        return [name for name in texts if is_band(name) or is_total(name)]
    numbered = [name for name in texts if texts[name].fillna("").str.fullmatch(_NUMBER).any()]
    labels = [name for name in texts if name not in numbered or names_a_code(name)]
    if len(texts) > 1 and not labels:  # Something must name the areas.
        labels = [next(name for name in texts if label_key(name) not in _YEARS)]
    return [name for name in numbered if name not in labels and label_key(name) not in _YEARS]


def _group_names(keys: pd.DataFrame) -> pd.Series:
    if (empty := keys.isna().any(axis=1)).any():
        raise InputError(f"The group is empty in {name_rows(keys.index[empty])}. Fill it in.")
    if keys.shape[1] == 1:
        return keys.iloc[:, 0]
    letters = {word: letter for letter, words in _SEXES.items() for word in words.split()}
    sexes = keys.iloc[:, 0].map(label_key).map(letters)
    if sexes.isna().any():
        raise InputError(
            f"Column {keys.columns[0]!r} has {keys.iloc[:, 0][sexes.isna()].iloc[0]!r} in "
            f"{name_rows(keys.index[sexes.isna()])}. Write female or male."
        )
    return sexes + "_" + keys.iloc[:, 1].str.replace(r"^<\s*\d+$", "0", regex=True)


def _spelt_alike(labels: pd.Series) -> pd.Series:
    codes, _, spellings = label_codes(labels)
    return pd.Series(np.array(spellings)[codes], labels.index)


def _widened(labels: pd.DataFrame, groups: pd.Series, values: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    columns, _, names = label_codes(groups)
    labels = labels.apply(_spelt_alike) if labels.shape[1] else labels
    # Columns that change within an area, such as a margin of error, do not name it.
    labels = labels[
        [name for name in labels if labels[name].nunique() * len(names) <= len(labels) + len(names)]
    ]
    rows = labels.groupby(list(labels), sort=False).ngroup().to_numpy() if labels.shape[1] else 0 * columns
    if (repeated := pd.Index(rows * len(names) + columns).duplicated()).any():
        raise InputError(
            f"An area has the same group again in {name_rows(labels.index[repeated])}. Give each once."
        )
    table, firsts = np.full((rows.max() + 1, len(names)), np.nan), np.unique(rows, return_index=True)[1]
    table[rows, columns] = values
    if np.isnan(table).any():
        row, column = np.argwhere(np.isnan(table))[0]
        raise InputError(
            f"The area of {name_rows(labels.index[firsts[[row]]])} lacks the group {names[column]!r}. Add "
            "it, with 0 if it has no people."
        )
    return labels.iloc[firsts], pd.DataFrame(table, labels.index[firsts], names)


def _checked(
    labels: pd.DataFrame, table: pd.DataFrame, source: object, notices: list[str], modelled: bool = False
) -> GroupShares:
    groups, places = recognise_groups(list(table))
    if len(groups) < 2 or table.empty:
        raise InputError(f"There are not two groups here. {_FORMS}")
    if totals := [name for at, name in enumerate(table) if at not in places]:
        notices += named(source, [Note(f"{name_some(totals)} was taken for a total, and not for a group.")])
    values = table.iloc[:, places].to_numpy(float)
    sums = values.sum(axis=1)
    if (sums == 0).any():
        raise InputError(f"Every group is 0 in {name_rows(table.index[sums == 0])}. Fill in the shares.")
    whole = np.isclose(2 * values, sums[:, None], rtol=0.005).all(axis=0)
    if len(groups) > 2 and whole.any() and not (np.allclose(sums, 1, 0.02) or np.allclose(sums, 100, 0.02)):
        raise InputError(f"{groups[whole.argmax()].name!r} is the sum of the other groups. Remove it.")
    # Numbers of people may add up to anything. Shares and percentages may not.
    scale = 1 if values.max() <= 1 else 100 if abs(np.median(sums) - 100) <= 2 else 0
    if scale and (off := np.abs(sums / scale - 1) > 0.02).any():
        raise InputError(
            f"The shares add up to {sums[off][0]:.4g}, and not to {scale}, in {name_rows(table.index[off])}. "
            "The groups must hold everybody once."
        )
    return GroupShares(groups, labels, values / sums[:, None], source, modelled)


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
    return _checked(
        pd.DataFrame({"region": table.index}), table.reset_index(drop=True), source, notices, True
    )

"""From a prediction's totals to the tables that may be published."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, Note, name_some
from ...grids.areas import OUTSIDE
from ...models.draws.groups import pool_shares
from ...models.draws.levels import ALL, UNNAMED
from ...models.publication.figures import WholeFigures
from ...models.publication.hierarchy import AreaLevel, nearly_nested
from ...models.publication.suppression import suppress
from ...reports.release.contents import NO_ESTIMATE, PUBLISHED, WITHHELD, LevelTable
from ...results.result import Result
from .ledger import PEOPLE, SIZE, Ledger
from .shares import GroupShares

Array = np.ndarray
_LEFTOVERS = " A small leftover costs a real area its figure: use --within KM, or label every unit."


@dataclass(frozen=True)
class ReleaseTables:
    levels: list[LevelTable]  # the whole comes first
    figures: WholeFigures
    shares_by: str | None


def release_tables(
    result: Result,
    ledger: Ledger,
    shares: GroupShares | None,
    shares_by: str | None,
    fewest: int,
    notices: list[str],
) -> ReleaseTables:
    names = {level.name: level.names for level in result.levels if level.name != ALL}
    levels, nested = ledger.hierarchy(names, ledger.areas)
    notices += nearly_nested(levels, dict(zip(ledger.levels, ledger.areas.T, strict=True)))
    notices += [
        Note(f"{level.source} was taken as the code of {level.name}.") for level in levels if any(level.codes)
    ]
    areas, people = (
        ledger.areas[:, [ledger.levels.index(one.source) for one in levels]],
        ledger.amounts[:, PEOPLE],
    )
    if not people.sum() < 1e12:
        raise InputError(
            "The total is beyond any population, so it cannot be published. Read the fit's checks."
        )
    if people.sum() < max(fewest, 0.5):
        raise InputError(
            f"The whole area has fewer than {max(fewest, 1):,} people, so nothing can be published. Check "
            "the input, or lower --min-people."
        )
    suppression = suppress(people, areas, [len(level.names) for level in levels], fewest)
    of_pieces, groups = np.zeros((len(people), 0)), shares.groups if shares else []
    if shares:
        of_pieces, shares_by = shares.of_pieces(levels, areas, people, shares_by, notices)
    figures = WholeFigures.of(
        suppression,
        np.bincount(suppression.pools, people),
        nested,
        # Weighted by people, the groups of a pool would be equations that give the people of its pieces.
        pool_shares(suppression.pools, of_pieces, ledger.amounts[:, SIZE]),
        [group.sex for group in groups],
    )
    whole = AreaLevel(ALL, ALL, [ALL], [""])
    tables = [_table(whole, 0, result, figures.people.sum(keepdims=True), figures.by_group.sum(axis=0)[None])]
    for at, level in enumerate(levels):
        sums = figures.summed(at, figures.people), figures.summed(at, figures.by_group)
        tables.append(_table(level, at + 1 if at < nested else None, result, *sums))
        if (withheld := suppression.withheld[at]).any():
            leftovers = {OUTSIDE, UNNAMED}.intersection(np.array(level.names)[withheld])
            said = Note(
                f"{withheld.sum():,} of the {len(withheld):,} totals by {level.name} are withheld "
                f"({name_some(np.array(level.names)[withheld])}): those under {fewest:,} people, and others "
                "from which they could be worked out."
            )
            notices.append(said + _LEFTOVERS if leftovers else said)
    return ReleaseTables(tables, figures, shares_by)


def _table(level: AreaLevel, depth: int | None, result: Result, people: Array, by_group: Array) -> LevelTable:
    drawn = result.totals[result.totals["level"] == level.source].reset_index(drop=True)
    status = np.select([np.isnan(people), drawn["mean"].isna()], [WITHHELD, NO_ESTIMATE], PUBLISHED)
    shown = status == PUBLISHED
    lower, upper, mean = drawn["lower"], drawn["upper"], drawn["mean"]
    # Rounding must not put an estimate outside its interval, or a CV on the other side of a limit.
    lower = np.where(lower <= mean + 1e-6, np.minimum(lower.round(), people), lower.round())
    upper = np.where(upper >= mean - 1e-6, np.maximum(upper.round(), people), upper.round())
    cv = np.where(shown, np.ceil((1e4 * drawn["cv"]).round(6)) / 1e4, np.nan)
    whole = {"people": people, "lower": lower, "upper": upper}
    rows = pd.DataFrame({name: _whole_numbers(values, shown) for name, values in whole.items()})
    drawn = drawn.where(pd.Series(shown), axis=0)
    rows = rows.assign(cv=cv, reliability=np.where(shown, drawn["reliability"], None), status=status)
    rows = rows.join(drawn.filter(regex="^chance_above_").round(3)).join(drawn[["basis", "reason"]])
    return LevelTable(level, depth, rows, np.where(shown[:, None], by_group, np.nan))


def _whole_numbers(values: Array, shown: Array) -> pd.Series:
    return pd.Series(np.where(shown, values, np.nan)).astype("Int64")


def _heads(table: LevelTable, country: str) -> pd.DataFrame:
    level, top = table.level, table.level.name == ALL
    heads = pd.DataFrame({"level": level.name, "name": level.names, "code": country if top else level.codes})
    if level.parent is None or level.parents is None:
        above = ("", "", "") if top else (ALL, ALL, country)
        return heads.assign(parent_level=above[0], parent=above[1], parent_code=above[2])
    names, codes = (np.array([*own, ""])[level.parents] for own in (level.parent.names, level.parent.codes))
    return heads.assign(parent_level=level.parent.name, parent=names, parent_code=codes)


def totals_frame(tables: Sequence[LevelTable], country: str) -> pd.DataFrame:
    parts = [_heads(table, country).join(table.rows).iloc[table.order] for table in tables]
    totals = pd.concat(parts, ignore_index=True)
    first = ["level", "name", "people", "lower", "upper", "cv", "reliability"]
    return totals[[*first, *(name for name in totals if name not in first)]]


def groups_frame(tables: Sequence[LevelTable], shares: GroupShares, country: str) -> pd.DataFrame:
    """A row for each area and group."""
    groups = pd.DataFrame(
        {
            "group": [group.name for group in shares.groups],
            "sex": [{"f": "female", "m": "male", "": None}[group.sex] for group in shares.groups],
            "age_from": pd.array([group.start if group.sex else None for group in shares.groups], "Int64"),
            "age_to": pd.array([group.end for group in shares.groups], "Int64"),
        }
    )
    parts = [
        _heads(table, country)[["level", "name", "code"]]
        .iloc[table.order]
        .merge(groups, how="cross")
        .assign(people=pd.Series(table.by_group[table.order].ravel()).astype("Int64"))
        for table in tables
    ]
    return pd.concat(parts, ignore_index=True)

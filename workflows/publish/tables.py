"""From a prediction's totals to the tables that may be published."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...errors import InputError, Note, name_some
from ...grids.areas import OUTSIDE
from ...models.checks.grades import OFFICIAL
from ...models.draws.groups import pool_shares
from ...models.draws.levels import ALL, UNNAMED
from ...models.publication.figures import WholeFigures
from ...models.publication.hierarchy import AreaLevel, nearly_nested
from ...models.publication.margins import raked
from ...models.publication.sensitivity import Contributions
from ...models.publication.suppression import Suppression, suppress, totals_of
from ...reports.release.contents import NO_ESTIMATE, PUBLISHED, WITHHELD, LevelTable
from ...results.result import Result
from ..common.shares import GroupShares
from .ledger import BUILDINGS, PEOPLE, Ledger

Array = np.ndarray
_LEFTOVERS = " A small leftover costs a real area its figure: use --within KM, or label every unit."
# It is the same for all, since to know which area is the small or the counted one narrows its figure.
_WHY_WITHHELD = "It could disclose a small population or the count of one unit, here or in another area."
_MOST_SHIFTED = 0.01  # of a group's people


@dataclass(frozen=True)
class ReleaseTables:
    levels: list[LevelTable]  # the whole comes first
    figures: WholeFigures
    shares_by: str | None
    counts: Contributions | None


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
    counts = ledger.contributions(_official_zones(result, ledger))
    _check_whole(people, fewest, counts, _drawn(result, ALL)["lower"].to_numpy())
    lowers = [_drawn(result, level.source)["lower"].to_numpy() for level in levels]
    suppression = suppress(people, areas, [len(level.names) for level in levels], fewest, counts, lowers)
    notices += _of_withheld(levels, suppression, fewest)
    pools, means = suppression.pools, np.bincount(suppression.pools, people)
    if ledger.counts and not suppression.pools_are_safe:
        start = np.bincount(pools, ledger.by_piece(ledger.counts.modelled.plug_in))
        means = raked(suppression.areas, means, start)
    of_pieces, groups = np.zeros((len(people), 0)), shares.groups if shares else []
    if shares:
        of_pieces, shares_by = shares.of_pieces(levels, areas, people, shares_by, notices)
    # Weighted by people, the groups of a pool would be equations that give the people of its pieces.
    of_pools = pool_shares(pools, of_pieces, ledger.amounts[:, BUILDINGS])
    figures = WholeFigures.of(suppression, means, nested, of_pools, [group.sex for group in groups])
    exact, tables = people[:, None] * of_pieces, []
    # Each pool's error stands with its first piece. A published area holds whole pools.
    errors = -exact
    errors[np.unique(pools, return_index=True)[1]] += means[:, None] * of_pools
    for at, level in enumerate([AreaLevel(ALL, ALL, [ALL], [""]), *levels]):
        if at:
            own, sums = (
                areas[:, at - 1],
                [figures.summed(at - 1, x) for x in (figures.people, figures.by_group)],
            )
        else:
            own, sums = 0 * pools, [figures.people.sum(keepdims=True), figures.by_group.sum(axis=0)[None]]
        members = totals_of(own, len(level.names))
        by_group = _unless_shifted(level, sums[1], members @ exact, members @ errors, notices)
        tables.append(_table(level, at if at <= nested else None, result, sums[0], by_group))
    return ReleaseTables(tables, figures, shares_by, counts)


def _drawn(result: Result, level: str) -> pd.DataFrame:
    return result.totals[result.totals["level"] == level].reset_index(drop=True)


def _official_zones(result: Result, ledger: Ledger) -> csr_array | None:
    """The (pieces, zones) matrix of the areas whose totals were given."""
    zoning, calibration = result.fitted.model.method.zoning, result.calibration
    level = zoning.totals.level if zoning else ""
    level = level if calibration is None else calibration["level"].iloc[0]
    if level not in (ALL, *ledger.levels):
        return None
    given = (_drawn(result, level)["basis"] == OFFICIAL).to_numpy()
    own = (
        np.zeros(len(ledger.areas), np.int64) if level == ALL else ledger.areas[:, ledger.levels.index(level)]
    )
    return csr_array(totals_of(own, len(given))[np.flatnonzero(given)].T)


def _check_whole(people: Array, fewest: int, counts: Contributions | None, lower: Array) -> None:
    if not people.sum() < 1e12:
        raise InputError(
            "The total is beyond any population, so it cannot be published. Read the fit's checks."
        )
    if people.sum() < max(fewest, 0.5):
        raise InputError(
            f"The whole area has fewer than {max(fewest, 1):,} people, so nothing can be published. Check "
            "the input, or lower --min-people."
        )
    if counts and counts.shortfall(csr_array(np.ones((1, len(people)))), lower).any():
        raise InputError(
            "Even the whole total would give a unit's head count away, since the counted units are too few "
            "or one is too large. Publish a larger area, or give --public-counts if the counts are no secret."
        )


def _of_withheld(levels: list[AreaLevel], suppression: Suppression, fewest: int) -> list[str]:
    notices: list[str] = []
    for at, level in enumerate(levels):
        withheld, small, names = suppression.withheld[at], suppression.small[at], np.array(level.names)
        sensitive = suppression.sensitive[at] & ~small
        causes = {
            f"have under {fewest:,} people": small,
            "would give a unit's head count away": sensitive,
            "would let such a figure be worked out": withheld & ~small & ~sensitive,
        }
        why = "; ".join(
            f"{which.sum():,} that {cause} ({name_some(names[which], 10)})"
            for cause, which in causes.items()
            if which.any()
        )
        said = f"{withheld.sum():,} of the {len(withheld):,} totals by {level.name} are withheld: {why}."
        said += " If the head counts are no secret, give --public-counts." * bool(sensitive.any())
        if withheld.any():
            notices.append(said + _LEFTOVERS if {OUTSIDE, UNNAMED} & {*names[withheld]} else Note(said))
    return notices


def _unless_shifted(level: AreaLevel, whole: Array, exact: Array, errors: Array, notices: list[str]) -> Array:
    """The (areas, groups) figures, less the areas in which pooling has put one beyond rounding and 1%.

    Subtraction gives only those shifted figures back, and they disclose nothing.
    """
    far = np.abs(whole - exact) > np.maximum(_MOST_SHIFTED * exact, 1)
    if (shifted := (far & (np.abs(errors) > 0.1)).any(axis=1)).any():
        notices.append(
            f"The groups, such as age and sex, are withheld for {level.name} "
            f"{name_some(np.array(level.names)[shifted], 10)}. The shares differ between withheld parts, so "
            "true figures would disclose those. Give shares for larger areas, or publish fewer levels."
        )
    return np.where(shifted[:, None], np.nan, whole)


def _table(level: AreaLevel, depth: int | None, result: Result, people: Array, by_group: Array) -> LevelTable:
    drawn = _drawn(result, level.source)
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
    rows["reason"] = rows["reason"].astype(object).mask(status == WITHHELD, _WHY_WITHHELD)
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

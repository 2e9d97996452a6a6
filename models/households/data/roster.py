"""A table of persons, checked and turned into households."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....errors import InputError, Note, name_rows, name_some
from ....labels import label_codes, natural_order
from .codes import UNKNOWN, age_bands, sex_codes
from .groups import Groups
from .names import Renamer

EVERYWHERE = "all"
_FEWEST_HOUSEHOLDS = 20
_LARGEST_HOUSEHOLD = 500
_LARGE_HOUSEHOLD = 50
_LARGEST_MEAN, _LARGE_MEAN = 20, 12
_FEW_REPEATS = 0.05  # Below this share of ids, a repeat in the next row is a slip and not a way of numbering.
_MEND_IDS = "If the ids start again in each village or cluster, name both columns: --household CLUSTER,ID."


@dataclass(frozen=True)
class Columns:
    """Which columns of the roster mean what, and how to read their codes."""

    household: Sequence[str]
    age: str
    sex: str
    region: str
    area: str | None = None
    settlement: str | None = None
    weight: str | None = None
    cluster: str | None = None
    female: Sequence[object] = ()
    male: Sequence[object] = ()
    unknown_ages: Sequence[object] = ()

    @property
    def labels(self) -> list[str]:
        named = [*self.household, self.age, self.sex, self.region, self.area, self.settlement, self.cluster]
        return list(dict.fromkeys(name for name in named if name is not None))


@dataclass(frozen=True)
class RosterPlaces:
    settlements: list[str]
    regions: list[str]
    areas: list[str]  # the regions again when the roster has no areas
    region_of_area: np.ndarray
    qualified: bool = False  # area names repeat across regions, so each is written `region / area`


@dataclass(frozen=True)
class Roster:
    places: RosterPlaces
    groups: Groups
    # One entry for each household.
    size: np.ndarray
    settlement: np.ndarray
    area: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray | None
    # One entry for each person.
    person_household: np.ndarray
    person_group: np.ndarray  # -1 when age or sex is unknown
    person_weight: np.ndarray
    notices: list[str] = field(default_factory=list)

    @property
    def cell(self) -> np.ndarray:
        return self.settlement * len(self.places.areas) + self.area


def qualify(region: str, area: str) -> str:
    return f"{region} / {area}"


def build_roster(
    persons: pd.DataFrame, columns: Columns, groups: Groups | None = None, rename: Renamer | None = None
) -> Roster:
    groups = groups or Groups()
    if persons.empty:
        raise InputError("The roster has no rows. Give one row for each person.")
    places, settlement, area = _places(persons, columns, rename or Renamer())
    bands, notices = age_bands(persons[columns.age], groups, columns.unknown_ages)
    sexes, about_sexes = sex_codes(persons[columns.sex], columns.female, columns.male)
    weight, about_weights = _weights(persons, columns.weight)
    cluster = None if columns.cluster is None else _codes(persons[columns.cluster])[0]
    site = _combine([settlement, area] if cluster is None else [settlement, area, cluster])
    household, about_ids = _households(persons, columns.household, site)
    size = np.bincount(household)
    first = np.empty(len(size), dtype=np.int64)
    first[household[::-1]] = np.arange(len(household))[::-1]
    notices += about_sexes + about_weights + about_ids + _check_sizes(size, persons.index[first])
    return Roster(
        places,
        groups,
        size=size,
        settlement=settlement[first],
        area=area[first],
        weight=np.bincount(household, weight) / size,
        cluster=None if cluster is None else _combine([places.region_of_area[area], cluster])[first],
        person_household=household,
        person_group=np.where((bands < 0) | (sexes < 0), UNKNOWN, sexes * len(groups.starts) + bands),
        person_weight=weight,
        notices=notices,
    )


def _codes(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    if column.dtype.kind in "iu" and not column.hasnans:  # ids by the million need no respelling
        codes, distinct = pd.factorize(column)
        return codes, list(map(str, distinct.tolist()))
    codes, keys, spellings = label_codes(column)
    if "" in keys:
        rows = column.index[codes == keys.index("")]
        raise InputError(
            f"Column {column.name!r} is empty for {len(rows):,} of {len(column):,} persons, in "
            f"{name_rows(rows)}. Fill it in, or remove those households."
        )
    return codes, spellings


def _named(persons: pd.DataFrame, column: str | None, rename: Renamer) -> tuple[np.ndarray, list[str]]:
    """Numbers that follow the sorted names, so the order of the rows changes nothing."""
    if column is None:
        return np.zeros(len(persons), dtype=np.int64), [EVERYWHERE]
    codes, spellings = _codes(persons[column])
    merged, keys, names = label_codes(pd.Series(rename(spellings)))
    order = sorted(range(len(keys)), key=lambda k: natural_order(keys[k]))
    return np.argsort(order)[merged][codes], [names[place] for place in order]


def _places(
    persons: pd.DataFrame, columns: Columns, rename: Renamer
) -> tuple[RosterPlaces, np.ndarray, np.ndarray]:
    settlement, settlements = _named(persons, columns.settlement, rename)
    region, regions = _named(persons, columns.region, rename)
    if len(settlements) > 12:
        raise InputError(
            f"Column {columns.settlement!r} has {len(settlements):,} values ({name_some(settlements)}). "
            "--settlement takes a few types, such as urban and rural."
        )
    if columns.area is None:
        return RosterPlaces(settlements, regions, regions, np.arange(len(regions))), settlement, region
    named, names = _named(persons, columns.area, rename)
    area, pairs = pd.factorize(region * len(names) + named, sort=True)
    region_of_area, name_of_area = np.divmod(pairs, len(names))
    repeated = len(pairs) > len(names)
    areas = [
        qualify(regions[r], names[a]) if repeated else names[a]
        for r, a in zip(region_of_area, name_of_area, strict=True)
    ]
    return RosterPlaces(settlements, regions, areas, region_of_area, repeated), settlement, area


def _combine(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One number for each distinct combination."""
    combined = codes[0]
    for more in codes[1:]:
        combined = pd.factorize(combined * (more.max() + 1) + more)[0]
    return combined


def _households(
    persons: pd.DataFrame, columns: Sequence[str], site: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    if not columns:
        raise InputError("Name the column of household ids with --household.")
    ids = _combine([_codes(persons[name])[0] for name in columns])
    household = _combine([ids, site])
    if household.max() == ids.max():
        return household, []
    id_of_household = np.empty(household.max() + 1, dtype=np.int64)
    id_of_household[household] = ids
    uses = np.bincount(id_of_household)
    torn = np.flatnonzero((ids[1:] == ids[:-1]) & (household[1:] != household[:-1]))
    if len(torn) and (uses > 1).mean() < _FEW_REPEATS:
        raise InputError(
            "Members of one household differ in region, area, settlement type or cluster, in "
            f"{name_rows(persons.index[np.union1d(torn, torn + 1)])}. Correct those cells, or give the "
            "households different ids."
        )
    examples = persons.loc[uses[ids] > 1, columns[-1]].drop_duplicates()
    return household, [
        f"{(uses > 1).sum():,} household ids occur in more than one region, area, settlement type or cluster "
        f"({name_some(examples)}). They were taken as {uses[uses > 1].sum():,} separate households."
    ]


def _weights(persons: pd.DataFrame, column: str | None) -> tuple[np.ndarray, list[str]]:
    if column is None:
        return np.ones(len(persons)), []
    weight = pd.to_numeric(persons[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := ~np.isfinite(weight) | (weight < 0)).any():
        raise InputError(
            f"Column {column!r} has an empty, negative or unreadable weight in "
            f"{name_rows(persons.index[bad])}. Give every person a weight of zero or more."
        )
    if not weight.any():
        raise InputError(f"Every weight in column {column!r} is zero. Name another column with --weight.")
    zero = persons.index[weight == 0]
    notice = Note(
        f"{len(zero):,} persons have a weight of zero ({name_rows(zero)}), so add nothing to the shares."
    )
    return weight / weight.mean(), [notice] if len(zero) else []


def _check_sizes(size: np.ndarray, first_rows: pd.Index) -> list[str]:
    if size.mean() > _LARGEST_MEAN or size.max() > _LARGEST_HOUSEHOLD:
        raise InputError(
            f"Households would average {size.mean():,.1f} people, and the one that starts in "
            f"{name_rows(first_rows[[size.argmax()]])} would have {size.max():,}. {_MEND_IDS} "
            "Remove institutions such as barracks."
        )
    if size.max() == 1:
        raise InputError(
            "No two persons share a household id. Give one row for each person, and name the column of "
            "household ids, not person ids, with --household."
        )
    if len(size) < _FEWEST_HOUSEHOLDS:
        raise InputError(f"The roster has {len(size)} households. Give at least {_FEWEST_HOUSEHOLDS}.")
    if size.mean() > _LARGE_MEAN:
        return [f"Households average {size.mean():.1f} people, which is unusually many. {_MEND_IDS}"]
    if (large := size > _LARGE_HOUSEHOLD).any():
        return [
            f"{large.sum():,} of {len(size):,} households had over {_LARGE_HOUSEHOLD} people (starting in "
            f"{name_rows(first_rows[large])}). They were kept; remove any that is an institution."
        ]
    return []

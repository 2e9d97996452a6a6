"""The sufficient statistics of a roster. After these, nothing costs more for more households."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...draws.summaries import ratio
from .design import StratumMeans, indicators, summarise_design
from .roster import Roster

# Members of a household avoid each other's age group, so an age-sex design effect can be below 1.
_LEAST_AGE_SEX_EFFECT = 0.5


@dataclass(frozen=True)
class Tallies:
    """Cells are (settlement type, area) pairs and strata (settlement type, region) pairs, type first."""

    single: StratumMeans  # by cell: is the household one person?
    several: StratumMeans  # by cell, over larger households: members besides the head
    sizes: np.ndarray  # the distinct sizes above 1 in the whole roster
    size_shares: np.ndarray  # (cells, sizes) among larger households
    age_sex: StratumMeans  # by stratum and group


def tally(roster: Roster, chosen: np.ndarray | None = None) -> Tallies:
    """Tally the households marked in `chosen`, or all. The shapes depend on the roster alone."""
    places = roster.places
    keep = np.ones(len(roster.size), dtype=bool) if chosen is None else chosen
    cells = len(places.settlements) * len(places.areas)

    def by_cell(values: np.ndarray, rows: np.ndarray) -> StratumMeans:
        column = sparse.csr_array(values[rows, None].astype(float))
        cluster = None if roster.cluster is None else roster.cluster[rows]
        return summarise_design(column, roster.weight[rows], roster.cell[rows], cells, cluster)

    larger = keep & (roster.size > 1)
    sizes = np.union1d(roster.size[roster.size > 1], [2])
    slots = roster.cell[larger] * len(sizes) + np.searchsorted(sizes, roster.size[larger])
    table = np.bincount(slots, roster.weight[larger], cells * len(sizes)).reshape(cells, -1)
    return Tallies(
        single=by_cell(roster.size == 1, keep),
        several=by_cell(roster.size - 1, larger),
        sizes=sizes,
        size_shares=ratio(table, table.sum(1, keepdims=True)),
        age_sex=_tally_persons(roster, keep),
    )


def _tally_persons(roster: Roster, keep: np.ndarray) -> StratumMeans:
    places = roster.places
    known = keep[roster.person_household] & (roster.person_group >= 0)
    household = roster.person_household[known]
    stratum = roster.settlement * len(places.regions) + places.region_of_area[roster.area]
    return summarise_design(
        indicators(roster.person_group[known], len(roster.groups)),
        roster.person_weight[known],
        stratum[household],
        len(places.settlements) * len(places.regions),
        household if roster.cluster is None else roster.cluster[household],
        least_effect=_LEAST_AGE_SEX_EFFECT,
    )

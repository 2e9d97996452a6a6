"""How much of the whole, and of each of the largest areas, was counted, modelled and adjusted."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...models.draws.levels import ALL
from ...models.draws.summaries import ratio
from ...models.publication.sensitivity import Contributions
from ...reports.release.contents import PUBLISHED, Composition
from ...results.result import Result
from .ledger import PEOPLE, UNCALIBRATED, UNDERCOUNT, Ledger
from .tables import ReleaseTables

Array = np.ndarray


def composition(result: Result, ledger: Ledger, tables: ReleaseTables) -> list[Composition]:
    """The whole comes first. There is none where the parts are not known."""
    if np.isnan(ledger.amounts[:, UNDERCOUNT]).any():
        return []
    chosen = [tables.levels[0], *[one for one in tables.levels[1:] if one.depth and len(one.rows) > 1][:1]]
    slots = [
        ledger.areas[:, ledger.levels.index(one.level.source)]
        if one.level.name != ALL
        else np.zeros(len(ledger.amounts), np.int64)
        for one in chosen
    ]
    shown = [(one.rows["status"] == PUBLISHED).to_numpy() for one in chosen]
    if tables.counts:
        shown = _disclosing_nothing(tables.counts, tables.figures.suppression.pools, slots, shown)
    found = []
    for table, own, kept in zip(chosen, slots, shown, strict=True):
        people, before, missed = (
            np.bincount(own, ledger.amounts[:, amount], len(kept))
            for amount in (PEOPLE, UNCALIBRATED, UNDERCOUNT)
        )
        counted = result.totals["counted"][result.totals["level"] == table.level.source].fillna(0).to_numpy()
        parts = np.column_stack([counted, before - missed - counted, missed, people - before])
        shares = pd.DataFrame(ratio(parts, people[:, None], np.nan), columns=list(Composition.PARTS))
        shares[~kept] = np.nan
        found.append(Composition(table, shares.round(2) + 0.0))
    return found


def _disclosing_nothing(
    counts: Contributions, pools: Array, slots: list[Array], shown: list[Array]
) -> list[Array]:
    """A sum of counts must be safe by itself, and also less the pools that were wholly counted.

    So must that of the areas that are left out, which is the whole less the others.
    """
    alone = counts.of_counts_alone()
    partly = np.bincount(pools, counts.people @ ~counts.counted)[pools] > 0

    def safe(pieces: Array) -> bool:
        return not alone.shortfall(csr_array(np.array([pieces, pieces & partly], float))).any()

    own = slots[-1]
    kept = np.array([flag and safe(own == area) for area, flag in enumerate(shown[-1])])
    for area in np.argsort(np.bincount(own, counts.people.sum(axis=1), len(kept)), kind="stable"):
        if safe(~kept[own]):
            break
        kept[area] = False
    return [np.array([safe(own >= 0)]), kept][: len(slots)]

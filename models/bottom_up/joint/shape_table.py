"""A mixture in a reader's terms, for the table of parameters."""

import numpy as np
import pandas as pd

from ....spde.inference.fitted import normal_table
from .mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Mixture

_NAMES = {PARTLY_HIDDEN: "partly_hidden", WHOLLY_HIDDEN: "wholly_hidden", VACANT: "vacant"}


def shape_table(mixture: Mixture, rows: int, kind_shares: list[float]) -> pd.DataFrame:
    """Each sd is the sampling error that the value would have, were every unit's kind known."""
    seen, (centre, variance) = mixture.seen(), mixture.moments()
    gaps = seen.means - centre
    fourth = seen.shares @ (gaps**4 + 6 * gaps**2 * seen.sds**2 + 3 * seen.sds**4)
    entries = {"error_sd": (np.sqrt(variance), np.sqrt((fourth - variance**2) / (4 * variance * rows)))}
    units = rows / max(kind_shares[SEEN] + kind_shares[PARTLY_HIDDEN], 1e-3)
    for kind, mean, sd in zip(mixture.kinds, mixture.means, mixture.sds, strict=True):
        if kind != SEEN:
            share, level = kind_shares[kind], "seen_fraction" if kind == PARTLY_HIDDEN else "count"
            entries[f"{_NAMES[kind]}_share"] = share, np.sqrt(share * (1 - share) / units)
            entries[f"{_NAMES[kind]}_{level}"] = (
                np.exp(mean),
                np.exp(mean) * sd / np.sqrt(max(share * units, 1)),
            )
    means, sds = np.array(list(entries.values())).T
    return normal_table(means, sds, list(entries)).clip(lower=0)

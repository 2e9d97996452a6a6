"""Mixtures in a reader's terms, for the table of parameters.

Each sd is the sampling error that the value would have, were every unit's kind known.
"""

import numpy as np
import pandas as pd

from ...spde.inference.fitted import normal_table
from .mixture import PARTLY_HIDDEN, SEEN, VACANT, WHOLLY_HIDDEN, Mixture

_NAMES = {PARTLY_HIDDEN: "partly_hidden", WHOLLY_HIDDEN: "wholly_hidden", VACANT: "vacant"}


def _table(entries: dict[str, tuple[float, float]]) -> pd.DataFrame:
    means, sds = np.array(list(entries.values())).T
    return normal_table(means, sds, list(entries)).clip(lower=0)


def error_table(mixtures: list[Mixture], rows: int) -> pd.DataFrame:
    """The sd of the error, from the mean variance of these mixtures."""
    moments = []
    for mixture in mixtures:
        seen, (centre, variance) = mixture.seen(), mixture.moments()
        gaps = seen.means - centre
        moments.append((variance, seen.shares @ (gaps**4 + 6 * gaps**2 * seen.sds**2 + 3 * seen.sds**4)))
    variance, fourth = np.mean(moments, axis=0)
    return _table({"error_sd": (np.sqrt(variance), np.sqrt((fourth - variance**2) / (4 * variance * rows)))})


def shape_table(mixture: Mixture, rows: int, kind_shares: list[float]) -> pd.DataFrame:
    """The error's sd, and the share and the level of each kind of count that is not plainly seen."""
    entries, units = {}, rows / max(kind_shares[SEEN] + kind_shares[PARTLY_HIDDEN], 1e-3)
    for kind, name in _NAMES.items():
        share, members = kind_shares[kind], mixture.kinds == kind
        if members.any() or (kind == PARTLY_HIDDEN and share > 0):
            entries[f"{name}_share"] = share, np.sqrt(share * (1 - share) / units)
        for mean, sd in zip(mixture.means[members], mixture.sds[members], strict=True):
            level = "seen_fraction" if kind == PARTLY_HIDDEN else "count"
            entries[f"{name}_{level}"] = np.exp(mean), np.exp(mean) * sd / np.sqrt(max(share * units, 1))
    errors = error_table([mixture], rows)
    return pd.concat([errors, _table(entries)]) if entries else errors

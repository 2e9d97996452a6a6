"""The intervals of parameters at another level than the engine's 95%."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri


def at_level(table: pd.DataFrame, level: float) -> pd.DataFrame:
    """An effect is normal. A hyperparameter is taken as normal on its log or logit scale."""
    if level == 0.95:
        return table
    z, ends = ndtri((1 + level) / 2), table[["lower", "upper"]].to_numpy()
    mean, sd, signs = table[["mean"]].to_numpy(), table[["sd"]].to_numpy(), np.array([-1, 1])
    normal = np.isclose(ends[:, 1:] - mean, ndtri(0.975) * sd, rtol=1e-6, atol=0)
    share = table["name"].str.endswith("_mixing").to_numpy()[:, None]
    with np.errstate(all="ignore"):
        linked = np.where(share, logit(ends), np.log(ends))
        linked = linked.mean(axis=1, keepdims=True) + signs * np.diff(linked) / 2 * z / ndtri(0.975)
        others = np.where(share, expit(linked), np.exp(linked))
    lower, upper = np.where(normal | ~np.isfinite(others), mean + signs * z * sd, others).T
    positive = table["name"].str.endswith(("_sd", "_share", "_fraction", "_count")) & (ends[:, 0] >= 0)
    return table.assign(lower=np.where(positive, lower.clip(min=0), lower), upper=upper)

"""Fixed effects and offsets."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, name_some

Array = np.ndarray


@dataclass(frozen=True)
class Fixed:
    """A fixed effect of a covariate z: the term beta z_i. In a formula it is the column's name alone.

    beta has a vague normal prior with mean 0; see `fixed_precision` in `fit`.

    Parameters
    ----------
    column : str
        The covariate. A column of text, of codes such as "04", or of pandas categories is
        treated as `Categorical`.

    Examples
    --------
    >>> data = pd.DataFrame({"z": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
    >>> spde.fit("y", data, terms=[spde.Fixed("z")]).fixed["mean"].round(1).tolist()
    [1.0, 2.0]
    """

    column: str


@dataclass(frozen=True)
class Categorical:
    """A fixed effect for each level of a column: the term beta_g(i). In a formula it is ``factor(g)``.

    The first level in sorted order is the reference and has beta = 0, unless the model has no intercept.

    Parameters
    ----------
    column : str
        The labels, with at most 200 levels.

    Examples
    --------
    >>> data = pd.DataFrame({"g": [1, 1, 2, 2], "y": [1.0, 1.2, 3.0, 3.2]})
    >>> spde.fit("y", data, terms=[spde.Categorical("g")]).fixed["mean"].round(1).to_dict()
    {'intercept': 1.1, 'g[2]': 2.0}
    """

    column: str


@dataclass(frozen=True)
class Offset:
    """A known term o_i, with its coefficient fixed at 1. In a formula it is ``offset(o)``.

    Parameters
    ----------
    column : str
        The values o_i, on the scale of the linear predictor.

    Examples
    --------
    >>> data = pd.DataFrame({"people": [400, 1200], "log_area": np.log([100, 300])})
    >>> result = spde.fit("people", data, family="poisson", terms=[spde.Offset("log_area")])
    >>> np.exp(result.fixed["mean"]).round(1).tolist()
    [4.0]
    """

    column: str


@dataclass(frozen=True)
class Interaction:
    """The products of the columns of two or more fixed terms. In a formula it is ``a:b``."""

    parts: tuple[Fixed | Categorical, ...]


FixedTerm = Fixed | Categorical | Interaction


def refuse_collinear(matrix: Array, names: list[str]) -> None:
    """Name the first of the (effects, rows) columns that those before it determine."""
    if len(names) > matrix.shape[1]:
        raise InputError(
            f"There are {len(names)} fixed effects but only {matrix.shape[1]} rows with a response. "
            "Use fewer covariates."
        )
    products = matrix @ matrix.T
    lengths = np.sqrt(np.diag(products))
    cosines = products / np.maximum(np.outer(lengths, lengths), np.finfo(float).tiny)
    for last, name in enumerate(names):
        loadings = np.linalg.solve(cosines[:last, :last], cosines[:last, last])
        if cosines[last, last] - loadings @ cosines[:last, last] > 1e-11:
            continue
        others = [
            repr(names[at]) for at in np.flatnonzero(np.abs(loadings) > 1e-4) if names[at] != "intercept"
        ]
        if others:
            raise InputError(
                f"Covariates are collinear: on the rows with a response, {name!r} can be worked out from "
                f"{name_some(others)}. Leave one of them out."
            )
        raise InputError(
            f"Covariate {name!r} is constant, or very nearly, on the rows with a response, so its effect "
            "cannot be estimated. Leave it out."
        )

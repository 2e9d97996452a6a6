"""Fixed effects and offsets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...labels import natural_order
from ..columns import column, labels, numbers, refuse

Array = np.ndarray
_MOST_LEVELS = 200
_FAR_SDS = 5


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


def _is_categorical(term: Fixed | Categorical, frame: pd.DataFrame) -> bool:
    values = column(frame, term.column)
    if isinstance(term, Categorical) or isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if not pd.api.types.is_numeric_dtype(values) and values.astype(str).str.fullmatch(r"0\d+").any():
        return True  # Codes such as 04.
    # Numbers with a stray word among them are a mistake to report, not levels.
    return bool(values.notna().any() and pd.to_numeric(values, errors="coerce").isna().all())


class FixedEffects:
    """The dense columns of the design. `centres` are subtracted from them; see `centre`."""

    def __init__(self, terms: list[Fixed | Categorical], intercept: bool, frame: pd.DataFrame) -> None:
        self.names = ["intercept"] if intercept else []
        self._intercept = intercept
        self._columns: list[tuple[str, list[str] | None, int]] = []
        self._constant = range(intercept)  # The columns that add up to 1.
        spans_constant = intercept
        for term in terms:
            if not _is_categorical(term, frame):
                self._columns.append((term.column, None, 0))
                self.names.append(term.column)
                continue
            _, keys, spellings = labels(frame, term.column)
            if len(keys) > _MOST_LEVELS:
                raise InputError(
                    f"Column {term.column!r} has {len(keys):,} levels, too many for fixed effects. "
                    "Use it as a group (iid) instead."
                )
            levels, spelled = sorted(keys, key=natural_order), dict(zip(keys, spellings, strict=True))
            self._columns.append((term.column, levels, int(spans_constant)))
            self.names += [f"{term.column}[{spelled[key]}]" for key in levels[spans_constant:]]
            if not spans_constant:
                self._constant = range(len(self.names) - len(levels), len(self.names))
            spans_constant = True
        self.centres = np.zeros(len(self.names))

    def centre(self, observed: Array) -> None:
        """Centre the covariates that lie far from 0, such as a calendar year.

        Otherwise the prior of the intercept, which is the predictor at the year 0, would shrink their slopes.
        """
        mean, sd = observed.mean(axis=1), observed.std(axis=1)
        covariates = np.isin(self.names, [name for name, levels, _ in self._columns if levels is None])
        if self._constant:
            self.centres = np.where(
                covariates & (np.abs(mean) > _FAR_SDS * sd) & (sd > 1e-12 * np.abs(mean)), mean, 0
            )

    def uncentring(self) -> Array:
        """The matrix that turns the effects of the centred columns into those of the columns as given."""
        matrix = np.eye(len(self.names))
        matrix[self._constant] -= self.centres
        return matrix

    def require_responses(self, frame: pd.DataFrame, observed: Array) -> None:
        """A level's fixed effect is learnt from its own rows alone."""
        for name in (name for name, levels, _ in self._columns if levels is not None):
            codes, _, spellings = labels(frame, name)
            if unseen := [repr(spellings[code]) for code in np.setdiff1d(codes, codes[observed])]:
                raise InputError(
                    f"No row with a response has {name_some(unseen)} in column {name!r}, so no fixed effect "
                    f"can be estimated there. Use iid({name}), which predicts such a level from the others, "
                    "or merge it with another level."
                )

    def matrix(self, frame: pd.DataFrame) -> Array:
        """(effects, rows)."""
        parts = [np.ones(len(frame))] if self._intercept else []
        for name, levels, skipped in self._columns:
            if levels is None:
                parts.append(numbers(frame, name))
                continue
            codes, keys, _ = labels(frame, name)
            place = np.array([levels.index(key) if key in levels else -1 for key in keys], dtype=int)[codes]
            mend = "Use the fitted levels, or fit it as a group (iid), which allows new ones."
            refuse(frame, name, place < 0, "has a level that the fit never saw", mend)
            parts += [place == level for level in range(skipped, len(levels))]
        return np.array(parts, dtype=np.float64).reshape(len(parts), len(frame)) - self.centres[:, None]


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

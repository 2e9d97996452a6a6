"""The dense columns of the design: covariates, the indicators of factors, and their products."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...labels import natural_order
from ..columns import column, labels, numbers, refuse
from ..expression import Expression
from .fixed import Categorical, Fixed, FixedTerm, Interaction

Array = np.ndarray
_MOST_LEVELS = 200
_MOST_PRODUCTS = 1000
_FAR_SDS = 5


class _Variable(NamedTuple):
    """A covariate, which has no levels, or a factor without its first `skipped` levels."""

    name: str
    levels: tuple[str, ...] = ()
    spellings: tuple[str, ...] = ()
    skipped: int = 0

    def names(self) -> list[str]:
        return (
            [f"{self.name}[{level}]" for level in self.spellings[self.skipped :]]
            if self.levels
            else [self.name]
        )

    def columns(self, frame: pd.DataFrame) -> list[Array]:
        if not self.levels:
            return [numbers(frame, self.name)]
        codes, keys, _ = labels(frame, self.name)
        place = np.array([self.levels.index(key) if key in self.levels else -1 for key in keys], int)[codes]
        mend = "Use the fitted levels, or fit it as a group (iid), which allows new ones."
        refuse(frame, self.name, place < 0, "has a level that the fit never saw", mend)
        return [place == level for level in range(self.skipped, len(self.levels))]


def _is_categorical(term: Fixed | Categorical, frame: pd.DataFrame) -> bool:
    values = column(frame, term.column)
    if isinstance(term, Categorical) or isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if not pd.api.types.is_numeric_dtype(values) and values.astype(str).str.fullmatch(r"0\d+").any():
        return True  # Codes such as 04.
    # Numbers with a stray word among them are a mistake to report, not levels.
    return bool(values.notna().any() and pd.to_numeric(values, errors="coerce").isna().all())


def _variable(term: Fixed | Categorical, frame: pd.DataFrame) -> _Variable:
    if not _is_categorical(term, frame):
        return _Variable(term.column)
    _, keys, spellings = labels(frame, term.column)
    if len(keys) > _MOST_LEVELS:
        raise InputError(
            f"Column {term.column!r} has {len(keys):,} levels, too many for fixed effects. "
            "Use it as a group (iid) instead."
        )
    levels, spelled = sorted(keys, key=natural_order), dict(zip(keys, spellings, strict=True))
    return _Variable(term.column, tuple(levels), tuple(spelled[key] for key in levels))


def _coded(variables: list[_Variable], spanned: set[frozenset[_Variable]]) -> list[list[_Variable]]:
    """The products that a term adds to those in `spanned`, which is then brought up to date.

    A factor's indicators span its contrasts and the constant. So a term spans one product of contrasts for
    each subset of its factors, and must add just those that no earlier term spans.
    """
    factors = [each for each in variables if each.levels]
    if len(variables) > 1 and math.prod(max(len(each.levels), 2) for each in factors) > _MOST_PRODUCTS:
        raise InputError(
            f"The interaction {':'.join(str(each.name) for each in variables)} has over {_MOST_PRODUCTS:,} "
            "combinations of levels, too many for fixed effects. Use a group, such as iid(g, h), instead."
        )
    subsets = [some for size in range(len(factors), -1, -1) for some in itertools.combinations(factors, size)]
    whole = frozenset(variables)
    new = [product for some in subsets if (product := whole.difference(some)) not in spanned] or [whole]
    spanned.update(new)
    complete = {each for each in factors if whole - {each} in new}
    if len(new) == 2 ** len(complete):  # They join into one product, in which some factors keep every level.
        return [[each._replace(skipped=int(each not in complete)) for each in variables]]
    return [[each._replace(skipped=1) for each in variables if each in product] for product in new]


class FixedEffects:
    """The intercept, then the main effects in the order given, then interactions by their degree."""

    def __init__(self, terms: list[FixedTerm], intercept: bool, frame: pd.DataFrame) -> None:
        self.names = ["intercept"] if intercept else []
        self._intercept = intercept
        self._products: list[list[_Variable]] = []
        self._constant = range(intercept)  # The columns that add up to 1.
        self._covariates: list[int] = []
        self._derived: list[int] = []  # Interactions and functions.
        spanned: set[frozenset[_Variable]] = {frozenset()} if intercept else set()
        for parts in sorted((t.parts if isinstance(t, Interaction) else (t,) for t in terms), key=len):
            for product in _coded([_variable(part, frame) for part in parts], spanned):
                self._add(product)
        self._centres = np.zeros(len(self.names))
        self._residuals: Array | None = None  # The matrix that takes centred columns to their residuals.

    def _add(self, product: list[_Variable]) -> None:
        names = [each.names() for each in product]
        joined = names[0] if len(names) == 1 else [":".join(some) for some in itertools.product(*names)]
        places = range(len(self.names), len(self.names) + len(joined))
        self._products.append(product)
        self.names += joined
        if not any(each.levels for each in product):
            self._covariates += places
        elif not self._constant and all(each.levels and not each.skipped for each in product):
            self._constant = places
        if len(product) > 1 or isinstance(product[0].name, Expression):
            self._derived += [place for place in places if place not in self._constant]

    @property
    def is_centred(self) -> bool:
        return bool(self._centres.any()) or self._residuals is not None

    def centre(self, observed: Array) -> None:
        """Centre the covariates that lie far from 0, such as a calendar year.

        Otherwise the prior of the intercept, which is the predictor at the year 0, would shrink their slopes.
        The year's square or its product with a factor would do the same to the effects before them, so such a
        column is replaced by its least-squares residual from those.
        """
        mean, sd = observed.mean(axis=1), observed.std(axis=1)
        if self._constant:
            far = (np.abs(mean) > _FAR_SDS * sd) & (sd > 1e-12 * np.abs(mean))
            self._centres = np.where(far & np.isin(np.arange(len(mean)), self._covariates), mean, 0)
        if not self._derived:
            return
        columns, residuals = observed - self._centres[:, None], np.eye(len(mean))
        lengths = np.linalg.norm(columns, axis=1)
        triangle = np.asarray(np.linalg.qr(columns.T, mode="r"))
        left = np.abs(np.diag(triangle))
        if len(left) < len(mean) or (left <= 1e-11 * np.linalg.norm(observed, axis=1)).any():
            return  # They are collinear, which is reported in terms of the columns as written.
        for at in self._derived:
            if _FAR_SDS * left[at] < lengths[at]:
                residuals[at, :at] = -np.linalg.solve(triangle[:at, :at], triangle[:at, at])
                self._residuals = residuals

    def centred(self, columns: Array) -> Array:
        columns = columns - self._centres[:, None]
        return columns if self._residuals is None else self._residuals @ columns

    def uncentring(self) -> Array:
        """The matrix that turns the effects of the centred columns into those of the columns as given."""
        matrix = np.eye(len(self.names))
        matrix[self._constant] -= self._centres
        return matrix if self._residuals is None else matrix @ self._residuals.T

    def require_responses(self, frame: pd.DataFrame, observed: Array) -> None:
        """A level's fixed effect is learnt from its own rows alone."""
        for name in dict.fromkeys(each.name for product in self._products for each in product if each.levels):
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
        for product in self._products:
            columns = itertools.product(*(each.columns(frame) for each in product))
            parts += [math.prod(others, start=first) for first, *others in columns]
        return self.centred(np.array(parts, dtype=np.float64).reshape(len(parts), len(frame)))

"""A term that another response defines."""

import math

import pandas as pd

from ...errors import InputError
from ..arguments import require_numbers
from ..priors import Normal, ResponseScale
from .term import Block, RandomTerm


class Copy(RandomTerm):
    """Another response's random term u, times a scale: beta u_i. In a formula it is ``copy(name)``.

    u is read at this table's own columns of the same names. Its mesh, groups, knots and times cover the rows
    of every table that uses it. The hyperparameter beta is named after the term, as in `field_scale`, and may
    be negative. It serves in `fit_responses` and `fit_hurdle`.

    Parameters
    ----------
    name : str
        The column of a group effect or of a random walk, or the name of a field, by default "field". If
        several other responses have such a term, put the response first, as in "people_region".
    *nested : str
        The further columns of a nested group effect.
    scale : float, optional
        A known beta. By default it is estimated.
    prior : Normal, optional
        The prior of beta. The default is ``Normal(0, 10 r)``, which is vague in any units. r is the ratio of
        this response's residual sd to the other's, from least squares on the links' scales.

    Examples
    --------
    >>> term = spde.Copy("region", scale=1)
    """

    def __init__(
        self, name: str, *nested: str, scale: float | None = None, prior: Normal | None = None
    ) -> None:
        self.name, self.scale, self.prior = ":".join(map(str, (name, *nested))), scale, prior
        if not isinstance(prior, Normal | None):
            raise InputError(f"The prior of the scale of copy({self.name}) is {prior!r}. Use Normal(...).")
        if scale is None:
            return
        require_numbers(f"copy({self.name})", scale=scale)
        if not 0 < abs(scale) < math.inf or prior:
            raise InputError(
                f"`scale` of copy({self.name}) is {scale}. Give a number other than 0, or a `prior`, "
                "but not both."
            )

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        raise InputError(
            f"copy({self.name}) takes a term from another response, and this fit has only one. Use "
            "`fit_responses`, or write the term itself."
        )

"""Hurdle models: one latent Gaussian model for whether the response is above zero, and one for its size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from ..errors import InputError
from ..options.kinds import SWITCH
from ..options.option import read_as
from .arguments import require_numbers
from .columns import numbers, refuse
from .families import Binomial, Family, Gamma, Gaussian, NegativeBinomial, Poisson
from .families.family import sizes
from .families.truncated import ZeroTruncated
from .formula import Formula, parse_formula
from .inference.draws import Draws
from .inference.fitted import Fit, fit_formula, require_frame
from .inference.posterior import SUMMARY_NAMES
from .mesh import Mesh
from .responses.fitted import fit_formulas
from .responses.model import Specification
from .responses.posterior import ResponseFit
from .terms import Copy, Offset, Term, UnitEffect

Array = np.ndarray
_POSITIVE: dict[str, Family] = {
    "gamma": Gamma(),
    "lognormal": Gaussian(),
    "poisson": Poisson(),
    "nbinomial": NegativeBinomial(),
}


def fit_hurdle(
    formula: str,
    data: pd.DataFrame,
    *,
    family: str | Family = "gamma",
    terms: Sequence[Term] = (),
    presence: str | None = None,
    presence_terms: Sequence[Term] | None = None,
    mesh: Mesh | None = None,
    integrate: bool = True,
    fixed_precision: float | None = None,
) -> "HurdleFit":
    """Fit a hurdle model, also called a delta model, to a response with many zeros.

    y_i is above zero with probability p_i = 1 / (1 + exp(-zeta_i)). If it is, it follows `family` with the
    linear predictor eta_i, and has the mean m_i. So its overall mean is p_i m_i. By default the two
    predictors share no effect, so their posteriors are independent, and each is found as in `fit`. If one has
    a `copy` of the other's term, they are fitted together as in `fit_responses`.

    Parameters
    ----------
    formula : str
        The response and the terms of eta, as in `fit`.
    data : pandas.DataFrame
        One row for each observation. A row whose response is missing is predicted, not fitted.
    family : str or family object, default "gamma"
        "gamma", for which m = exp(eta); "lognormal", for which log y is normal and
        m = exp(eta + sigma^2 / 2); or "poisson" or "nbinomial", truncated at zero, for which
        m = mu / (1 - P(0)). It may also be a `Gamma`, `Poisson` or `NegativeBinomial` object.
    terms : sequence of term objects, default ()
        Terms to add to those of `formula`.
    presence : str, optional
        The terms of zeta, as in ``"~ x + iid(region)"`` or ``"~ x + copy(field)"``. The default is those
        of `formula`, without its offsets and its unit effect.
    presence_terms : sequence of term objects, optional
        Terms to add to zeta. The default is none if `presence` is given, and otherwise `terms`, without
        offsets and a unit effect.
    mesh : Mesh, optional
        The mesh of the formulas' `matern` terms.
    integrate : bool, default True
        As in `fit`.
    fixed_precision : float, optional
        As in `fit`.

    Returns
    -------
    HurdleFit
        The two fits, and predictions of the response's mean.

    References
    ----------
    Cragg (1971). Some statistical models for limited dependent variables with application to the demand for
        durable goods. Econometrica 39, 829-844.
    Mullahy (1986). Specification and testing of some modified count data models. Journal of Econometrics 33,
        341-365.

    Examples
    --------
    >>> data = pd.DataFrame({"y": [0, 0, 3, 5] * 100})
    >>> spde.fit_hurdle("y ~ 1", data).predict(data.head(1))["mean"].round(1).tolist()
    [2.0]
    """
    require_frame(data)
    integrate = read_as(SWITCH, integrate, "integrate")
    size = _positive_family(family)
    response, written, intercept = parse_formula(formula, mesh)
    values = numbers(data, response, may_be_missing=True)
    refuse(data, response, values < 0, "is negative", "A hurdle model needs values of 0 or more.")
    if not ((values == 0).any() and (values > 0).any()):
        raise InputError(f"A hurdle model needs both zeros and values above 0 in {response!r}. Use `fit`.")
    if presence is None:
        chance = Formula("", _without_size_terms(written), intercept)
    elif isinstance(presence, str) and presence.lstrip().startswith("~"):
        chance = parse_formula(f"presence {presence}", mesh)
    else:
        raise InputError(f"`presence` is {presence!r}. Write it with no response, such as '~ x + iid(g)'.")
    if presence_terms is None:
        presence_terms = _without_size_terms(terms) if presence is None else ()
    present, above = np.where(np.isnan(values), np.nan, values > 0), np.where(values > 0, values, np.nan)

    def part(
        name: str, response: Array, chosen: list[Term], intercept: bool, family: Family
    ) -> Specification:
        return Specification(Formula(name, chosen, intercept), data.assign(**{name: response}), family)

    linked, chosen = np.log(above) if isinstance(size, Gaussian) else above, [*chance.terms, *presence_terms]
    parts = {
        "positive": part(f"{response} (above 0)", linked, [*written, *terms], intercept, size),
        "presence": part(f"{response} (presence)", present, chosen, chance.intercept, Binomial()),
    }
    if any(isinstance(term, Copy) for term in [*written, *terms, *chosen]):
        joint = fit_formulas(parts, integrate, fixed_precision)
        return HurdleFit(joint["presence"], joint["positive"])
    return HurdleFit(**{name: fit_formula(*each, integrate, fixed_precision) for name, each in parts.items()})


def _positive_family(family: str | Family) -> Family:
    if isinstance(family, str) and family in _POSITIVE:
        family = _POSITIVE[family]
    elif not isinstance(family, Gamma | Poisson | NegativeBinomial):
        raise InputError(f"A hurdle model has no family {family!r}. Use one of: {', '.join(_POSITIVE)}.")
    return ZeroTruncated(family) if isinstance(family, Poisson | NegativeBinomial) else family


def _without_size_terms(terms: Sequence[Term]) -> list[Term]:
    """An offset is on the scale of eta, and one binary value says nothing of a unit effect."""
    return [term for term in terms if not isinstance(term, Offset | UnitEffect)]


@dataclass(frozen=True)
class HurdleFit:
    """A fitted hurdle model. Get one from `fit_hurdle`.

    Parameters
    ----------
    presence : Fit
        The binomial fit of whether the response is above zero.
    positive : Fit
        The fit of the values above zero.

    Examples
    --------
    >>> result = spde.fit_hurdle("y ~ 1", pd.DataFrame({"y": [0, 3, 4, 5] * 100}))
    >>> np.exp(result.presence.fixed["mean"]).round(1).tolist()  # the odds
    [3.0]
    """

    presence: Fit
    positive: Fit

    def sample(
        self, data: pd.DataFrame, draws: int = 1000, *, seed: int = 0, outside: str = "refuse"
    ) -> Array:
        """Joint posterior draws of the response's mean p m at new rows.

        Parameters
        ----------
        data : pandas.DataFrame
            The new rows, with the columns that both parts use.
        draws : int, default 1000
            The number of draws.
        seed : int, default 0
            The same seed gives the same draws.
        outside : {"refuse", "prior"}, default "refuse"
            Whether a point outside the mesh is an error, or takes the field's prior distribution.

        Returns
        -------
        numpy.ndarray of shape (rows, draws)
            Add up its rows for draws of a total.

        Examples
        --------
        >>> data = pd.DataFrame({"y": [0, 0, 3, 5] * 100})
        >>> spde.fit_hurdle("y ~ 1", data).sample(data, 50).shape
        (400, 50)
        """
        blocks = [chance * size for chance, size in self._blocks(data, draws, seed, outside)]
        return np.vstack([np.zeros((0, draws)), *blocks])

    def predict(
        self, data: pd.DataFrame, draws: int = 1000, *, seed: int = 0, outside: str = "refuse"
    ) -> pd.DataFrame:
        """The posterior of the response's mean p m at new rows, from draws.

        Parameters
        ----------
        data, draws, seed, outside : as in `sample`
            The new rows, and how to draw.

        Returns
        -------
        pandas.DataFrame
            `mean`, `sd`, `lower` and `upper` of p m. `presence` and `positive` are the means of p and m.

        Examples
        --------
        >>> data = pd.DataFrame({"y": [0, 0, 3, 5] * 100})
        >>> spde.fit_hurdle("y ~ 1", data).predict(data.head(1))["presence"].round(1).tolist()
        [0.5]
        """
        parts = [np.zeros((6, 0))]
        for chance, size in self._blocks(data, draws, seed, outside):
            mean = chance * size
            bounds = np.quantile(mean, [0.025, 0.975], axis=1)
            parts.append(np.vstack([mean.mean(1), mean.std(1), bounds, chance.mean(1), size.mean(1)]))
        return pd.DataFrame(np.hstack(parts).T, data.index, [*SUMMARY_NAMES, "presence", "positive"])

    def _draws(self, data: pd.DataFrame, draws: int, seed: int) -> list[Draws]:
        parts = {"presence": self.presence, "positive": self.positive}
        if isinstance(self.presence, ResponseFit):
            joint = self.presence._joint.covering(dict.fromkeys(parts, data))
            return [ResponseFit(joint, name)._draws(draws, seed) for name in parts]
        # Each part has its own seed, as one seed would give both the same normal numbers.
        return [part._covering(data)._draws(draws, f"{seed} {name}") for name, part in parts.items()]

    def _blocks(
        self, data: pd.DataFrame, draws: int, seed: int, outside: str
    ) -> Iterator[tuple[Array, Array]]:
        """Draws of p and of m, a few rows at a time."""
        require_frame(data)
        require_numbers("a hurdle's draws", whole=True, seed=seed)
        presence, positive = self._draws(data, draws, seed)
        family, hypers = self.positive._model.family, positive.hyperparameters
        exposure = sizes(data, family.counts.exposure if isinstance(family, ZeroTruncated) else None)
        pairs = zip(
            presence.blocks(data, outside=outside), positive.blocks(data, outside=outside), strict=True
        )
        for (rows, logit), (_, predictor) in pairs:
            mean = exposure[rows, None] * np.exp(predictor)
            if isinstance(family, Gaussian):
                mean *= np.exp(hypers["noise_sd"].to_numpy() ** 2 / 2)
            elif isinstance(family, ZeroTruncated):
                k = hypers["size"].to_numpy() if isinstance(family.counts, NegativeBinomial) else None
                mean /= -np.expm1(-mean if k is None else -k * np.log1p(mean / k))
            yield expit(logit), mean

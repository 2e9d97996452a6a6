"""Fitting several responses together, and what that fit offers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import InputError, name_some
from ...options.kinds import SWITCH
from ...options.option import read_as
from ..families import Family, as_family
from ..formula import parse_formula
from ..inference.check import Check
from ..inference.draws import Draws
from ..inference.fitted import Fit, hyper_table, require_frame
from ..inference.posterior import SUMMARY_NAMES
from ..mesh import Mesh
from ..terms import Term
from ..threads import serial_blas
from .model import JointModel, Specification
from .posterior import JointPosterior, ResponseFit
from .sharing import naming


@dataclass(frozen=True, eq=False)
class Response:
    """One response of `fit_responses`, with its own table, family and fixed effects.

    Parameters
    ----------
    formula : str
        As for `fit`. It may also hold ``copy(name)``, which is another response's term; see `Copy`.
    data : pandas.DataFrame
        One row for each observation. A row whose response is missing is predicted, not fitted.
    family : str or family object, default "gaussian"
        As for `fit`.
    terms : sequence of term objects, default ()
        Terms to add to those of the formula.

    Examples
    --------
    >>> data = pd.DataFrame({"region": ["a", "b"], "nets": [12, 30]})
    >>> nets = spde.Response("nets ~ copy(region)", data, family="poisson")
    """

    formula: str
    data: pd.DataFrame = field(repr=False)
    _: KW_ONLY
    family: str | Family = "gaussian"
    terms: Sequence[Term] = ()


def fit_responses(
    responses: Mapping[str, Response],
    *,
    mesh: Mesh | None = None,
    integrate: bool = True,
    fixed_precision: float | None = None,
) -> "ResponsesFit":
    """Fit several responses that share random terms, by Laplace's method.

    One response writes a term u, as in `fit`, and another has ``copy(name)``, which adds beta u to its own
    linear predictor. Both then inform u. Given the effects, the responses are independent. Terms that are not
    copied stay separate, even if they have the same name.

    Parameters
    ----------
    responses : dict from str to Response
        The responses, by the names under which they are reported.
    mesh : Mesh, optional
        The mesh of the formulas' `matern` terms. By default each is built from all the rows that use it.
    integrate : bool, default True
        Whether to integrate over the hyperparameters, the scales included.
    fixed_precision : float, optional
        The precision of the normal prior of every fixed effect, as for `fit`.

    Returns
    -------
    ResponsesFit
        Index it by a response's name for all that a `Fit` offers.

    Raises
    ------
    InputError
        If a formula, a copy, a column or an argument cannot be used.
    ConvergenceError
        If no mode of the hyperparameters is found.

    Examples
    --------
    >>> one = pd.DataFrame({"g": list("aabbcc"), "y": [0.9, 1.1, 1.9, 2.1, 2.9, 3.1]})
    >>> other = pd.DataFrame({"g": list("aabbc"), "z": [1.9, 2.1, 3.9, 4.1, None]})
    >>> result = spde.fit_responses(
    ...     {"first": spde.Response("y ~ iid(g)", one), "second": spde.Response("z ~ copy(g)", other)}
    ... )
    >>> result["second"].predictor["mean"].round().tolist()
    [2.0, 2.0, 4.0, 4.0, 6.0]
    """
    integrate = read_as(SWITCH, integrate, "integrate")
    example = "Give a dict such as {'first': Response('y ~ x', data)}."
    if not isinstance(responses, Mapping) or not responses:
        raise InputError(f"`responses` holds no named response. {example}")
    specifications = {}
    for name, response in responses.items():
        if not (isinstance(name, str) and isinstance(response, Response)):
            raise InputError(f"`responses` maps {name!r} to a {type(response).__name__}. {example}")
        with naming(name):
            require_frame(response.data)
            written = parse_formula(response.formula, mesh)
            whole = written._replace(terms=[*written.terms, *response.terms])
            specifications[name] = Specification(whole, response.data.copy(), as_family(response.family))
    return fit_formulas(specifications, integrate, fixed_precision)


def fit_formulas(
    specifications: Mapping[str, Specification], integrate: bool, fixed_precision: float | None
) -> "ResponsesFit":
    with serial_blas():
        return ResponsesFit(JointPosterior.of(JointModel.of(specifications, fixed_precision), integrate))


class ResponsesFit:
    """Several responses, fitted together. Get one from `fit_responses`; its argument is internal.

    ``fit[name]`` is a `Fit` of one response, given the data of all. There a copied term's `effects` are
    multiplied by its scale, and the hyperparameters do not start with the response's name. A loop over this
    object gives the names.

    Examples
    --------
    >>> data = pd.DataFrame({"g": list("aabb"), "y": [0.9, 1.1, 1.9, 2.1], "n": [9, 11, 29, 31]})
    >>> counts = spde.Response("n ~ copy(g)", data, family="poisson")
    >>> result = spde.fit_responses({"y": spde.Response("y ~ iid(g)", data), "n": counts})
    >>> result.hyperparameters.index.tolist()
    ['g_sd', 'y_noise_sd', 'n_g_scale']
    """

    def __init__(self, joint: JointPosterior) -> None:
        self._joint, self._fits = joint, {name: ResponseFit(joint, name) for name in joint.parts}

    def __getitem__(self, name: str) -> Fit:
        if name not in self._fits:
            raise InputError(f"There is no response {name!r}. The model has: {name_some(self._fits)}.")
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __repr__(self) -> str:
        tables = [part[SUMMARY_NAMES].to_string() for part in (self.fixed, self.hyperparameters) if len(part)]
        return "\n\n".join([*tables, str(self.check)])

    @property
    def fixed(self) -> pd.DataFrame:
        """The fixed effects, by response and then by name."""
        return pd.concat({name: fit.fixed for name, fit in self._fits.items()})

    @property
    def hyperparameters(self) -> pd.DataFrame:
        """Those of the terms, then each response's own and its scales. The columns are those of a `Fit`."""
        model = self._joint.laplace.model
        order = np.roll(np.arange(len(model.hypers)), -model.row_hypers)
        return hyper_table(model, self._joint.whole).iloc[order]

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood of all the responses together."""
        return float(self._joint.whole.diagnostics[0])

    @cached_property
    def check(self) -> Check:
        """All responses' checks. A flag is True only if it is so for each, and advice names the response."""
        checks = {name: fit.check for name, fit in self._fits.items()}
        flags = [flag for check in checks.values() for flag in check.flags]
        advice = [
            text if all(text in other.advice for other in checks.values()) else f"Response {name!r}: {text}"
            for name, check in checks.items()
            for text in check.advice
        ]
        passed = {flag: all(check.flags.get(flag, True) for check in checks.values()) for flag in flags}
        return Check(passed, list(dict.fromkeys(advice)))

    def sample(self, draws: int = 1000, *, seed: int = 0) -> dict[str, Draws]:
        """Draw all responses jointly, so that their predictors can be combined draw by draw.

        Parameters
        ----------
        draws : int, default 1000
            The number of draws.
        seed : int, default 0
            The same seed gives the same draws. Each response's own `sample` gives them too.

        Returns
        -------
        dict from str to Draws
            Each response's draws, as from `Fit.sample`.

        Examples
        --------
        >>> data = pd.DataFrame({"g": list("aabb"), "y": [0.9, 1.1, 1.9, 2.1], "n": [9, 11, 29, 31]})
        >>> counts = spde.Response("n ~ copy(g)", data, family="poisson")
        >>> draws = spde.fit_responses({"y": spde.Response("y ~ iid(g)", data), "n": counts}).sample(200)
        >>> (draws["y"].predictor() * np.exp(draws["n"].predictor())).shape
        (4, 200)
        """
        return {name: fit.sample(draws, seed=seed) for name, fit in self._fits.items()}

"""Hyperparameters and their priors. Each is handled as a logarithm, unless it has two bounds or none."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, expit, log_expit

from ..errors import InputError
from .arguments import require_numbers

_HIGHEST_LOGIT = 14.0


def _check_tail(prior: object, value: float, chance: float) -> None:
    if not (0 < value < math.inf and 0 < chance < 1):
        raise InputError(f"{prior} is not a prior. Give a value above 0 and a chance between 0 and 1.")


@dataclass(frozen=True)
class PCSd:
    """The penalised-complexity prior of a standard deviation sigma. In a formula it is ``pc_sd(u, a)``.

    sigma is exponential with rate -log(chance) / above, so that P(sigma > above) = chance.

    Parameters
    ----------
    above : float, default 1
        A value that sigma is unlikely to exceed.
    chance : float, default 0.05
        The prior probability that it does.

    References
    ----------
    Simpson, Rue, Riebler, Martins and Sørbye (2017). Penalising model component complexity. Statistical
        Science 32, 1-28.

    Examples
    --------
    >>> term = spde.IID("region", prior=spde.PCSd(0.5, 0.01))  # P(sd > 0.5) = 0.01
    """

    above: float = 1.0
    chance: float = 0.05

    def __post_init__(self) -> None:
        require_numbers("PCSd", above=self.above, chance=self.chance)
        _check_tail(self, self.above, self.chance)

    def expand(self, log_precision: float) -> tuple[float, float, float]:
        """The log density of the logarithm, its slope, and minus its second derivative."""
        scaled = -math.log(self.chance) / self.above * math.exp(-log_precision / 2)
        return math.log(scaled / 2) - scaled, (scaled - 1) / 2, scaled / 4


@dataclass(frozen=True)
class PCRange:
    """The penalised-complexity prior of a field's range rho. In a formula it is ``pc_range(r, a)``.

    In two dimensions 1 / rho is exponential with rate -log(chance) below, so that P(rho < below) = chance.

    Parameters
    ----------
    below : float
        A range that rho is unlikely to fall under, in the unit of the coordinates.
    chance : float, default 0.05
        The prior probability that it does.

    References
    ----------
    Fuglstad, Simpson, Lindgren and Rue (2019). Constructing priors that penalize the complexity of
        Gaussian random fields. JASA 114, 445-452.

    Examples
    --------
    >>> term = spde.Matern("east", "north", range_prior=spde.PCRange(10, 0.05))  # P(range < 10) = 0.05
    """

    below: float
    chance: float = 0.05

    def __post_init__(self) -> None:
        require_numbers("PCRange", below=self.below, chance=self.chance)
        _check_tail(self, self.below, self.chance)

    def expand(self, log_range: float) -> tuple[float, float, float]:
        scaled = -math.log(self.chance) * self.below * math.exp(-log_range)
        return math.log(scaled) - scaled, scaled - 1, scaled


@dataclass(frozen=True)
class GammaPrecision:
    """A gamma prior on a precision, shape or size t. In a formula it is ``gamma_precision(s, r)``.

    The density is proportional to t^(shape - 1) exp(-rate t). The defaults are R-INLA's for a random effect.

    Parameters
    ----------
    shape : float, default 1
        The shape of the gamma distribution.
    rate : float, default 0.00005
        Its rate. The prior mean of t is shape / rate.

    Examples
    --------
    >>> family = spde.Gamma(prior=spde.GammaPrecision(1, 0.01))
    """

    shape: float = 1.0
    rate: float = 5e-5

    def __post_init__(self) -> None:
        require_numbers("GammaPrecision", shape=self.shape, rate=self.rate)
        if not (0 < self.shape < math.inf and 0 < self.rate < math.inf):
            raise InputError(f"{self} is not a prior. Give a shape and a rate above 0.")

    def expand(self, log_precision: float) -> tuple[float, float, float]:
        scaled = self.rate * math.exp(log_precision)
        return self.shape * math.log(scaled) - scaled - math.lgamma(self.shape), self.shape - scaled, scaled


@dataclass(frozen=True)
class Beta:
    """A beta prior for a hyperparameter with two bounds. In a formula it is ``beta(a, b)``.

    Let s be the hyperparameter moved to the interval from 0 to 1: a mixing proportion itself, (1 + rho) / 2
    for a correlation, and p - 1 for a Tweedie power. Its density is proportional to s^(a-1) (1 - s)^(b-1).

    Parameters
    ----------
    a, b : float, default 1
        The shapes. The prior mean of s is a / (a + b). The defaults give the uniform distribution.

    Examples
    --------
    >>> term = spde.Matern("east", "north", time="year", rho_prior=spde.Beta(9, 1))  # rho is about 0.8
    """

    a: float = 1.0
    b: float = 1.0

    def __post_init__(self) -> None:
        require_numbers("Beta", a=self.a, b=self.b)
        if not (0 < self.a < math.inf and 0 < self.b < math.inf):
            raise InputError(f"{self} is not a prior. Give two shapes above 0.")

    def expand(self, logit: float) -> tuple[float, float, float]:
        share, total = float(expit(logit)), self.a + self.b
        value = self.a * log_expit(logit) + self.b * log_expit(-logit) - betaln(self.a, self.b)
        return float(value), self.a - total * share, total * share * (1 - share)


@dataclass(frozen=True)
class LogNormal:
    """A normal prior for the logarithm of a hyperparameter."""

    mean: float
    variance: float

    def expand(self, log: float) -> tuple[float, float, float]:
        slope = (self.mean - log) / self.variance
        return (
            -(slope**2 * self.variance + math.log(2 * math.pi * self.variance)) / 2,
            slope,
            1 / self.variance,
        )


@dataclass(frozen=True)
class Normal:
    """A normal prior for the scale of a copied term. In a formula it is ``normal(m, s)``.

    Parameters
    ----------
    mean : float
        The prior mean.
    sd : float
        The prior standard deviation.

    Examples
    --------
    >>> term = spde.Copy("field", prior=spde.Normal(1, 0.3))
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        require_numbers("Normal", mean=self.mean, sd=self.sd)
        if not (math.isfinite(self.mean) and 0 < self.sd < math.inf):
            raise InputError(f"{self} is not a prior. Give a finite mean and an sd above 0.")

    def expand(self, value: float) -> tuple[float, float, float]:
        return LogNormal(self.mean, self.sd**2).expand(value)


PrecisionPrior = PCSd | GammaPrecision


@dataclass(frozen=True)
class Hyper:
    """A hyperparameter, reported under `name` as its precision (or range) raised to `power`.

    One with a lower bound is reported as that plus the bound. One with two bounds is handled as a logit.
    One with no bound is handled as it is, in units of `power`.
    """

    name: str
    prior: PrecisionPrior | PCRange | Beta | LogNormal | Normal
    start: float
    power: float = 1.0
    highest: float = math.inf  # above this, rounding errors swamp the density
    bounds: tuple[float, float] = (0, math.inf)
    is_range: bool = False
    plus_previous: float = 0.0  # The prior is of this one's logarithm plus so many times the previous one's.

    def reported(self, theta: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        if high < math.inf:
            return low + (high - low) * expit(theta)
        if low == -math.inf:
            return theta * self.power
        return low + np.exp(np.clip(theta * self.power, -300, 300))


def bounded(name: str, prior: Beta | None, bounds: tuple[float, float], start: float) -> Hyper:
    """A hyperparameter that lies between two bounds."""
    if not isinstance(prior, Beta | None):
        raise InputError(f"The prior of {name} is {prior!r}. Use Beta(...).")
    logit = math.log((start - bounds[0]) / (bounds[1] - start))
    return Hyper(name, prior or Beta(), logit, highest=_HIGHEST_LOGIT, bounds=bounds)


@dataclass(frozen=True)
class ResponseScale:
    """The size of the response on the predictor's scale, from least squares. It sets starts and priors."""

    effect_size: float  # the size of a large effect: 1 under a log or logit link, else the response's sd
    variance: float  # left over by the fixed effects
    resolution: float  # the smallest sd that can be told from rounding error

    def precision(self, name: str, prior: PrecisionPrior | None, share: float, power: float = -0.5) -> Hyper:
        """A precision that starts by explaining `share` of the variance."""
        if not isinstance(prior, PrecisionPrior | None):
            raise InputError(f"The prior of {name} is {prior!r}. Use PCSd(...) or GammaPrecision(...).")
        start = -math.log(share * self.variance)
        highest = min(start + 20, -2 * math.log(self.resolution))
        return Hyper(name, prior or PCSd(self.effect_size), min(start, highest), power, highest)

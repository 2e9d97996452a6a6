"""The spatial term."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ..columns import numbers
from ..field import field_matrices
from ..mesh import Mesh, build_mesh
from ..mesh.memory import require_memory
from ..priors import Hyper, PCRange, PrecisionPrior, ResponseScale
from .term import Array, Block, Loadings, Precision, PrecisionDerivative, RandomTerm, direct_loadings


@dataclass(frozen=True)
class Matern(RandomTerm):
    """A Matérn field of smoothness 1 on the plane. In a formula it is ``matern(x, y)``.

    Two points at distance d have covariance sigma^2 (kappa d) K_1(kappa d), where K_1 is a modified Bessel
    function. The range is rho = sqrt(8) / kappa, at which the correlation is 0.14. The field is linear on
    each triangle of a mesh, and its values at the vertices have the sparse precision that
    `matern_precision` gives. The hyperparameters `field_range` and `field_sd` are rho and sigma.

    Parameters
    ----------
    x, y : str
        The columns of the coordinates, which must be planar and in one unit.
    mesh : Mesh, optional
        By default it is built from the coordinates of all rows.
    range_prior : PCRange, optional
        The prior of rho. The default is ``PCRange(e / 50, 0.05)``, where e is the diagonal of the box
        around the data.
    prior : PCSd or GammaPrecision, optional
        The prior of sigma. The default is ``PCSd(1, 0.05)``, with the response's sd in place of 1 if
        the family is Gaussian.
    name : str, default "field"
        The name of the term, and the start of its hyperparameters' names.

    References
    ----------
    Lindgren, Rue and Lindström (2011). An explicit link between Gaussian fields and Gaussian Markov
        random fields. JRSS B 73, 423-498.
    Fuglstad, Simpson, Lindgren and Rue (2019). Constructing priors that penalize the complexity of
        Gaussian random fields. JASA 114, 445-452.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> data = pd.DataFrame(random.uniform(0, 10, (100, 2)), columns=["east", "north"])
    >>> data["y"] = np.sin(data["east"]) + random.normal(0, 0.2, 100)
    >>> field = spde.Matern("east", "north", range_prior=spde.PCRange(1, 0.05))
    >>> spde.fit("y", data, terms=[field]).hyperparameters.index.tolist()
    ['noise_sd', 'field_range', 'field_sd']
    """

    x: str
    y: str
    _: KW_ONLY
    mesh: Mesh | None = None
    range_prior: PCRange | None = None
    prior: PrecisionPrior | None = None
    name: str = "field"

    def points(self, frame: pd.DataFrame) -> Array:
        return np.column_stack([numbers(frame, self.x), numbers(frame, self.y)])

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        return Field(self, frame, scale)


class Field(Block):
    """The Matérn term on its mesh. theta is (log range, log of 1 / sigma^2).

    Q = tau^2 K C^-1 K on n vertices, so log|Q| = n log tau^2 + 2 log|K| - log|C|. K is sparser than Q, and
    cheaper to factorise.
    """

    def __init__(self, term: Matern, frame: pd.DataFrame, scale: ResponseScale) -> None:
        self.term, self.name = term, term.name
        points = term.points(frame)
        self.extent = math.hypot(np.ptp(points[:, 0]), np.ptp(points[:, 1]))
        if self.extent == 0:
            raise InputError(
                f"Every row has the same {term.x!r} and {term.y!r}. Check those columns, or fit without a "
                "field."
            )
        if not isinstance(term.range_prior, PCRange | None):
            raise InputError(f"The range's prior is {term.range_prior!r}. Use PCRange(...).")
        self.mesh = term.mesh or build_mesh(points)
        require_memory(len(self.mesh.vertices), "fit")
        self._matrices = field_matrices(self.mesh)
        self.size, self.entries = len(self.mesh.vertices), self._matrices.entries
        self._log_mass = float(np.log(self.mesh.mass).sum())
        range_prior = term.range_prior or PCRange(self.extent / 50)
        start = max(self.extent / 20, range_prior.below * min(3, -math.log(range_prior.chance)))
        highest = math.log(self._matrices.longest_range)
        self.hypers = [
            Hyper(f"{self.name}_range", range_prior, math.log(start), highest=highest),
            scale.precision(f"{self.name}_sd", term.prior, 0.3),
        ]

    def precision(self, theta: Array) -> Precision:
        matrices, kappa_squared, precision = self._matrices, 8 * math.exp(-2 * theta[0]), math.exp(theta[1])
        values, root = matrices.values(kappa_squared, precision), matrices.factorise_root(kappa_squared)
        log_tau_squared = math.log(precision / (4 * math.pi * kappa_squared))

        def derivatives(latent: Array) -> list[PrecisionDerivative]:
            by_range = PrecisionDerivative(
                matrices.range_derivative(kappa_squared, precision),
                2 * self.size - 4 * kappa_squared * matrices.mass_trace(root),
                2 * latent - 4 * kappa_squared * root.solve(matrices.mass * latent),
            )
            return [by_range, PrecisionDerivative(values, self.size, latent)]

        log_determinant = self.size * log_tau_squared + 2 * root.log_determinant - self._log_mass
        return Precision(values, log_determinant, derivatives)

    def loadings(self, frame: pd.DataFrame) -> Loadings:
        found, weights = self.mesh.locate(self.term.points(frame))
        return Loadings(self.mesh.triangles.take(found, axis=0), weights, found < 0)

    def levels(self) -> pd.DataFrame:
        return pd.DataFrame(self.mesh.vertices, columns=[self.term.x, self.term.y])

    def level_loadings(self) -> Loadings:
        return direct_loadings(self.size)

    def unknown_keys(self, frame: pd.DataFrame, theta: Array) -> list[str]:
        # Squares of this side give a large total the variance that the field's correlation would.
        side = math.exp(theta[0]) * math.sqrt(math.pi / 2)
        return [f"{x:.0f} {y:.0f}" for x, y in np.floor(self.term.points(frame) / side)]

"""The spatial term."""

import copy
import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd

from ...errors import InputError
from ..arguments import require_numbers
from ..columns import numbers, refuse
from ..field import FieldMatrices, field_matrices
from ..mesh import Mesh, build_mesh
from ..mesh.barrier import BarrierMesh, as_barrier
from ..mesh.memory import require_memory
from ..priors import Beta, Hyper, LogNormal, PCRange, PrecisionPrior, ResponseScale, bounded
from .autoregression import Autoregression
from .barrier import BarrierMatrices, refuse_covered
from .term import Array, Block, Loadings, Precision, PrecisionDerivative, RandomTerm, direct_loadings


@dataclass(frozen=True)
class Matern(RandomTerm):
    """A Matérn field of smoothness 1 on the plane. In a formula it is ``matern(x, y)``.

    Two points at distance d have covariance sigma^2 (kappa d) K_1(kappa d), where K_1 is a modified Bessel
    function. The range is rho = sqrt(8) / kappa, at which the correlation is 0.14. The field is linear on
    each triangle of a mesh, and its values at the vertices have the sparse precision that
    `matern_precision` gives. The hyperparameters `field_range` and `field_sd` are rho and sigma.

    `by`, `time` and `barrier` each extend the field, and may be combined.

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
    by : str, optional
        A covariate z that the field u multiplies. The term z_i u(s_i) is a slope that varies in space
        (Gelfand and others 2003). It has mean zero, so give z a fixed effect too. The default prior of sigma
        is divided by the root mean square of z, so the unit of z does not matter.
    time : str, optional
        A column of whole numbers, such as years, which may have gaps. The field is then a stationary
        autoregression (Cameletti and others 2013): the covariance above is multiplied by a^g for times g
        apart. The hyperparameter `field_rho` is a, and sigma is the marginal sd.
    rho_prior : Beta, optional
        The prior of (1 + a) / 2. The default is uniform.
    barrier : shapely polygon or multipolygon, or several, optional
        Ground that correlation does not cross, in the coordinates of the mesh (Bakka and others 2019). The
        field solves u - div(r^2 / 8 grad u) = r sqrt(pi / 2) sigma W for white noise W, where the range r is
        rho outside the barrier and much less inside. The default mesh follows the barrier's outline.
    barrier_fraction : float, default 0.1
        The range inside the barrier, as a share of rho. It lies from 0.01 to 1.

    References
    ----------
    Lindgren, Rue and Lindström (2011). An explicit link between Gaussian fields and Gaussian Markov
        random fields. JRSS B 73, 423-498.
    Fuglstad, Simpson, Lindgren and Rue (2019). Constructing priors that penalize the complexity of
        Gaussian random fields. JASA 114, 445-452.
    Gelfand, Kim, Sirmans and Banerjee (2003). Spatial modeling with spatially varying coefficient
        processes. JASA 98, 387-396.
    Cameletti, Lindgren, Simpson and Rue (2013). Spatio-temporal modeling of particulate matter
        concentration through the SPDE approach. AStA Advances in Statistical Analysis 97, 109-131.
    Bakka, Vanhatalo, Illian, Simpson and Rue (2019). Non-stationary Gaussian models with physical
        barriers. Spatial Statistics 29, 268-288.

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
    by: str | None = None
    time: str | None = None
    rho_prior: Beta | None = None
    barrier: object = field(default=None, repr=False)
    barrier_fraction: float = 0.1

    def __post_init__(self) -> None:
        require_numbers("Matern", barrier_fraction=self.barrier_fraction)
        if not 0.01 <= self.barrier_fraction <= 1:
            raise InputError(f"`barrier_fraction` is {self.barrier_fraction}. Give a share from 0.01 to 1.")
        if self.rho_prior is not None and self.time is None:
            raise InputError("`rho_prior` is for a field that changes in time. Name its column with `time`.")

    def points(self, frame: pd.DataFrame) -> Array:
        return np.column_stack([numbers(frame, self.x), numbers(frame, self.y)])

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        return (Field if self.time is None else SpaceTimeField)(self, frame, scale)

    def column_names(self) -> tuple[str, ...]:
        return tuple(name for name in (self.x, self.y, self.by, self.time) if name is not None)

    def block_name(self) -> str:
        return self.name


def _scales(theta: Array) -> tuple[float, float]:
    """kappa^2 and 1 / sigma^2."""
    return 8 * math.exp(-2 * theta[0]), math.exp(theta[1])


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
        self.mesh, self._matrices = _discretise(term, points)
        self.size, self.entries = len(self.mesh.vertices), self._matrices.entries
        if term.by is not None:
            size = self.typical_multiplier = math.sqrt(np.mean(self.multipliers(frame) ** 2))
            if size == 0:
                raise InputError(f"Column {term.by!r} is 0 in every row, so it has no slope. Leave `by` out.")
            scale = ResponseScale(scale.effect_size / size, scale.variance / size**2, scale.resolution / size)
        range_prior = term.range_prior or PCRange(self.extent / 50)
        start = max(self.extent / 20, range_prior.below * min(3, -math.log(range_prior.chance)))
        # A mesh is usually made with five edges to the range, so a fine one suggests a short range.
        start = min(max(5 * math.sqrt(np.median(self.mesh.mass)), start / 3), start)
        highest = math.log(self._matrices.longest_range)
        self.hypers = [
            Hyper(f"{self.name}_range", range_prior, math.log(start), highest=highest, is_range=True),
            scale.precision(f"{self.name}_sd", term.prior, 0.3),
        ]

    def prepare(self) -> object:
        return self._matrices.parts, self._matrices.cholesky

    def precision(self, theta: Array) -> Precision:
        matrices, (kappa_squared, precision) = self._matrices, _scales(theta)
        values, root = matrices.values(kappa_squared, precision), matrices.factorise_root(kappa_squared)
        log_tau_squared = math.log(precision / (4 * math.pi * kappa_squared))

        vertices = len(matrices.mass)

        @cache
        def range_parts() -> tuple[Array, float]:
            trace = 2 * vertices - 4 * kappa_squared * matrices.mass_trace(root)
            return matrices.range_derivative(kappa_squared, precision), trace

        def derivatives(latent: Array) -> list[PrecisionDerivative]:
            by_range = PrecisionDerivative(*range_parts(), matrices.range_solved(root, kappa_squared, latent))
            return [by_range, PrecisionDerivative(values, vertices, latent)]

        log_determinant = vertices * log_tau_squared + 2 * root.log_determinant - matrices.log_noise_mass
        return Precision(values, log_determinant, derivatives)

    def precision_values(self, theta: Array) -> Array:
        return self._matrices.values(*_scales(theta))

    def multipliers(self, frame: pd.DataFrame) -> Array:
        return np.ones(len(frame)) if self.term.by is None else numbers(frame, self.term.by)

    def loadings(self, frame: pd.DataFrame) -> Loadings:
        found, weights = self.mesh.locate(self.term.points(frame))
        if self.term.by is not None:
            weights = weights * self.multipliers(frame)[:, None]
        return Loadings(self.mesh.triangles.take(found, axis=0), weights, found < 0)

    def levels(self) -> pd.DataFrame:
        return pd.DataFrame(self.mesh.vertices, columns=[self.term.x, self.term.y])

    def level_loadings(self) -> Loadings:
        return direct_loadings(self.size)

    def unknown_keys(self, frame: pd.DataFrame, theta: Array) -> list[str]:
        # Squares of this side give a large total the variance that the field's correlation would.
        side = math.exp(theta[0]) * math.sqrt(math.pi / 2)
        return [f"{x:.0f} {y:.0f}" for x, y in np.floor(self.term.points(frame) / side)]


class InlaMatern(Matern):
    """A field with the default prior of R-INLA's `inla.spde2.matern`, in place of its own priors.

    log kappa and log tau are independent normals with variance 10. They are centred where sigma is 1 and
    the range is a fifth of the mesh's width. In the field's own hyperparameters, log rho has variance 10,
    and log(1 / sigma^2) + 2 log rho, which is 2 log tau and a constant, has variance 40.
    """

    def block(self, frame: pd.DataFrame, scale: ResponseScale) -> Block:
        block = Field(self, frame, scale)
        centre = math.log(np.ptp(block.mesh.vertices, axis=0).max() / 5)
        rho, sigma = block.hypers
        block.hypers = [
            replace(rho, prior=LogNormal(centre, 10)),
            replace(sigma, prior=LogNormal(2 * centre, 40), plus_previous=2),
        ]
        return block


def _discretise(term: Matern, points: Array) -> tuple[Mesh, FieldMatrices]:
    barrier = None if term.barrier is None else as_barrier(term.barrier)
    if barrier is not None:
        refuse_covered(barrier, points)
    mesh = term.mesh or build_mesh(points, barrier=barrier)
    require_memory(len(mesh.vertices), "fit")
    if barrier is None and isinstance(mesh, BarrierMesh):
        barrier = mesh.in_barrier
    if barrier is None:
        return mesh, field_matrices(mesh)
    return mesh, BarrierMatrices(mesh, barrier, term.barrier_fraction)


class SpaceTimeField(Field):
    """The field at each of some times. theta is (log range, logit of (1 + rho) / 2, log of 1 / sigma^2)."""

    def __init__(self, term: Matern, frame: pd.DataFrame, scale: ResponseScale) -> None:
        super().__init__(term, frame, scale)
        assert term.time is not None
        self._column = term.time
        times = np.unique(self._times(frame))
        if len(times) < 2:
            raise InputError(f"Every row has the same {term.time!r}. Add other times, or leave `time` out.")
        self._set_times(times)
        start = 0.6 ** (1 / min(np.median(np.diff(times)), 1e4))
        self.hypers.insert(1, bounded(f"{self.name}_rho", term.rho_prior, (-1, 1), start))

    def _times(self, frame: pd.DataFrame) -> Array:
        values = numbers(frame, self._column)
        bad = (values != np.floor(values)) | (np.abs(values) > 1e15)
        refuse(
            frame, self._column, bad, "is not a whole number", "Count time in steps, such as years or months."
        )
        return values.astype(np.int64)

    def _set_times(self, times: Array) -> None:
        vertices = len(self.mesh.vertices)
        self.size = vertices * len(times)
        require_memory(self.size, "fit")
        self._steps = Autoregression(times, self._matrices.entries, vertices)
        self.entries = self._steps.entries

    def covering(self, frame: pd.DataFrame) -> Block:
        times = np.union1d(self._steps.times, self._times(frame))
        if len(times) == len(self._steps.times):
            return self
        wider = copy.copy(self)
        wider._set_times(times)
        return wider

    def precision(self, theta: Array) -> Precision:
        return self._steps.precision(super().precision(theta[[0, 2]]), theta[1])

    def precision_values(self, theta: Array) -> Array:
        return self.precision(theta).values

    def loadings(self, frame: pd.DataFrame) -> Loadings:
        columns, weights, unknown = super().loadings(frame)
        step = pd.Index(self._steps.times).get_indexer(self._times(frame))
        mend = "Use `predict`. For draws, fit again with those rows included and their response empty."
        refuse(frame, self._column, step < 0, "is not one of the fitted times", mend)
        return Loadings(columns + len(self.mesh.vertices) * step[:, None], weights, unknown)

    def levels(self) -> pd.DataFrame:
        return pd.DataFrame({self._column: self._steps.times}).merge(super().levels(), how="cross")

"""What a bottom-up fit is asked to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from ...errors import InputError
from ..registry import DEFAULT_MODEL, MODELS, STRICT_OPTIONS, models_taking

_LISTS = ("covariates", "groups", "building_groups", "canopy", "exclude")
_CHOICES = {"model": MODELS, "priors": ("pc", "inla"), "building_family": ("gaussian", "gamma")}


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """Columns and choices. Lengths are in km for geographic coordinates, else in their own unit."""

    people: str  # empty where not surveyed
    buildings: str
    id: str | None = None
    x: str | None = None
    y: str | None = None
    crs: str | None = None  # "planar" takes the coordinates as they are
    covariates: Sequence[str] = ()  # or "auto": select among the usable numeric columns
    exclude: Sequence[str] = ()  # columns that "auto" must leave alone; * stands for any letters
    select: bool = False
    groups: Sequence[str] = ()  # "a:b" is b nested in a
    building_groups: Sequence[str] | None = None  # of the building model; by default, `groups`
    model: str = DEFAULT_MODEL
    canopy: Sequence[str] = ()
    hidden: str | None = None
    exponent: float | None = None  # of buildings in the joint model; by default it is learnt
    own_weight: float = 0.5  # that a unit's own count keeps in TSBHM's first step
    building_family: str = "gaussian"  # of TSBHM's first step
    undercount: float = 0.0  # the share of people that the survey missed
    undercount_sd: float = 0.0
    priors: str = "pc"
    range_prior: tuple[float, float] | None = None  # P(range < first) = second
    field_sd_prior: tuple[float, float] | None = None  # P(sd > first) = second
    max_edge: float | None = None
    mesh_vertices: int | None = None
    integrate: bool = True
    seed: int = 0
    draws: int = 1000

    def __post_init__(self) -> None:
        for name in _LISTS:
            value = getattr(self, name)
            if value is not None:
                names = [value] if isinstance(value, str) else value
                object.__setattr__(self, name, tuple(dict.fromkeys(names)))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"There is no {name} {getattr(self, name)!r}. Use one of: {', '.join(choices)}."
                )
        for name in ("range_prior", "field_sd_prior"):
            if (pair := getattr(self, name)) is not None:
                if (
                    not isinstance(pair, Sequence)
                    or len(pair) != 2
                    or not all(isinstance(v, Real) for v in pair)
                ):
                    raise InputError(f"{name} is {pair!r}. Give two numbers: a bound, then a chance.")
                object.__setattr__(self, name, tuple(map(float, pair)))
        self._check_numbers()
        self._check_roles()

    def _check_numbers(self) -> None:
        limits = {
            "own_weight": (0, 1),
            "exponent": (0, 3),
            "undercount": (0, 0.9),
            "undercount_sd": (0, 0.5),
            "max_edge": (1e-12, math.inf),
            "mesh_vertices": (10, math.inf),
            "seed": (0, math.inf),
            "draws": (20, 100_000),
        }
        for name, (low, high) in limits.items():
            value, whole = getattr(self, name), name in ("mesh_vertices", "seed", "draws")
            if value is None and name in ("exponent", "max_edge", "mesh_vertices"):
                continue
            if not isinstance(value, Integral if whole else Real) or not low <= value <= high:  # type: ignore[operator]
                reach = f"from {low:g} up" if high == math.inf else f"from {low:g} to {high:g}"
                raise InputError(f"{name} is {value!r}. Give a {'whole ' * whole}number {reach}.")
            object.__setattr__(self, name, (int if whole else float)(getattr(self, name)))
        if self.undercount_sd > self.undercount / 1.5:
            raise InputError(
                "undercount_sd must be at most two thirds of undercount. Lower it, or raise undercount."
            )

    def _check_roles(self) -> None:
        if (self.x is None) != (self.y is None):
            raise InputError("Only one coordinate is named. Give both x and y, or neither.")
        if self.x is None and (
            self.max_edge or self.mesh_vertices or self.range_prior or self.field_sd_prior
        ):
            raise InputError("The mesh and the field's priors need coordinates. Name the x and y columns.")
        for name, unset in STRICT_OPTIONS.items():
            if getattr(self, name) not in (unset, None, "") and name not in MODELS[self.model].options:
                raise InputError(
                    f"Options such as {name} belong to the {' or '.join(models_taking(name))} model, not "
                    f"{self.model}. Leave {name} out, or use that model."
                )
        if self.x is not None and self.x == self.y:
            raise InputError(f"Column {self.x!r} is given as both x and y. Name two different columns.")
        roles: dict[str, str] = {}
        uses = {
            "the people": [self.people],
            "the buildings": [self.buildings],
            "a covariate": [*self.covariates, *self.canopy],
            "a group": [*self.groups, *(self.building_groups or ())],
        }
        for role, names in uses.items():
            for name in names:
                if roles.setdefault(name, role) != role:
                    raise InputError(
                        f"Column {name!r} is given as both {roles[name]} and {role}. Choose one."
                    )

    @property
    def automatic(self) -> bool:
        return self.covariates == ("auto",)

    @property
    def groups_of_buildings(self) -> Sequence[str]:
        return self.groups if self.building_groups is None else self.building_groups

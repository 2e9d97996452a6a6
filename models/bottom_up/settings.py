"""What a bottom-up fit is asked to do."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...options.bottom_up import MODEL
from ...options.option import Settings, changed
from ..registry import MODELS, STRICT_OPTIONS, models_taking


@dataclass(frozen=True, init=False)
class ModelSettings(Settings):
    """Columns and choices. Lengths are in km for geographic coordinates, else in their own unit."""

    options = MODEL
    people: str
    buildings: str
    weights: str | None
    id: str | None
    x: str | None
    y: str | None
    crs: str | None
    covariates: Sequence[str]
    exclude: Sequence[str]
    select: bool
    groups: Sequence[str]
    building_groups: Sequence[str] | None
    model: str
    canopy: Sequence[str]
    hidden: str | None
    exponent: float | None
    own_weight: float
    building_family: str
    undercount: float
    undercount_sd: float
    priors: str
    range_prior: tuple[float, float] | None
    field_sd_prior: tuple[float, float] | None
    max_edge: float | None
    mesh_vertices: int | None
    integrate: bool
    seed: int
    draws: int

    def check(self) -> None:
        if self.undercount_sd > self.undercount / 1.5:
            raise InputError(
                "undercount_sd must be at most two thirds of undercount. Lower it, or raise undercount."
            )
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
            "the weights": [self.weights] if self.weights else [],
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
    def role_columns(self) -> list[str]:
        """Those that are named for something else than a covariate or a group."""
        names = self.id, self.people, self.buildings, self.x, self.y, self.hidden, self.weights
        return [name for name in names if name]

    @property
    def automatic(self) -> bool:
        return self.covariates == ("auto",)

    @property
    def groups_of_buildings(self) -> Sequence[str]:
        return self.groups if self.building_groups is None else self.building_groups


def ignored_options(values: Mapping[str, Any], models: Collection[str]) -> list[str]:
    """A warning for each option that is set, but that none of these models takes."""
    return [
        f"{name} ({MODEL[name].flag}) has no effect on the {' or '.join(models)} model, and was ignored. "
        f"It is an option of: {', '.join(models_taking(name))}."
        for name in changed(MODEL, values)
        if not set(models) & set(models_taking(name))
    ]

"""What a fit is asked to do."""

from collections.abc import Collection, Sequence

from ...errors import InputError
from ...labels import label_key
from ...options.kinds import TEXT
from ...options.model import ModelOptions
from ...options.request import like
from ..registry import MODELS, UNITS, ModelEntry, models_taking, unit_model, unit_models

SHARE_OVER_SD = 1.5  # An undercount is at least this many times its standard deviation.


class ModelSettings(ModelOptions):
    """Columns and choices. Lengths are in km for geographic coordinates, else in their own unit."""

    model: str = like(ModelOptions.model, kind=TEXT)  # It may be a model of sums too.

    def check(self) -> None:
        if self.model not in MODELS or self.entry.counts == UNITS:
            self.refuse_for(unit_model(self.model))
        self._check_undercount()
        if (self.x is None) != (self.y is None):
            raise InputError("Only one coordinate is named. Give both x and y, or neither.")
        if self.x is None and (
            self.max_edge or self.mesh_vertices or self.range_prior or self.field_sd_prior
        ):
            raise InputError("The mesh and the field's priors need coordinates. Name the x and y columns.")
        if self.x is not None and self.x == self.y:
            raise InputError(f"Column {self.x!r} is given as both x and y. Name two different columns.")
        if both := set(self.smooth) & set(self.canopy):
            raise InputError(f"Column {both.pop()!r} is in both --canopy and --smooth. Choose one.")
        if self.time and self.time in (self.id, self.x, self.y):
            raise InputError(
                f"Column {self.time!r} is the time, and also the id or a coordinate. Choose one."
            )
        roles: dict[str, str] = {}
        uses = {
            "the people": [self.people],
            "the buildings": [self.buildings],
            "the weights": [self.weights] if self.weights else [],
            "the listed share": [self.listed] if self.listed else [],
            "a proxy": list(self.proxies),
            "the time": [self.time] if self.time else [],
            "a covariate": [*self.covariates, *self.canopy, *self.smooth, *(self.building_covariates or ())],
            "a group": [*self.groups, *(self.building_groups or ()), *filter(None, [self.neighbours])],
        }
        for role, names in uses.items():
            for name in names:
                if roles.setdefault(name, role) != role:
                    raise InputError(
                        f"Column {name!r} is given as both {roles[name]} and {role}. Choose one."
                    )

    def _check_undercount(self) -> None:
        stated, sd = self.undercount, self.undercount_sd
        if isinstance(stated, dict) != bool(self.undercount_by):
            raise InputError(
                "Shares by label need both --undercount and --undercount-by, as in --undercount "
                "urban=0.08,rural=0.03 --undercount-by settlement. A number or a column of shares needs no "
                "--undercount-by."
            )
        if isinstance(stated, dict) and len(set(map(label_key, stated))) < len(stated):
            raise InputError("--undercount has two spellings of one label. Give each label one share.")
        if (name := self.undercount_column) and name in (self.people, self.buildings, self.weights):
            raise InputError(
                f"Column {name!r} holds the people, buildings or weights, so it cannot give the undercount. "
                "Name another."
            )
        if isinstance(stated, float) and sd > stated / SHARE_OVER_SD:
            raise InputError(
                "undercount_sd must be at most two thirds of undercount. Lower it, or raise undercount."
            )
        if isinstance(stated, float) and sd and sd**2 >= stated * (1 - stated):
            raise InputError(f"No share with a mean of {stated:g} has so large an undercount_sd. Lower it.")

    @property
    def entry(self) -> ModelEntry:
        return MODELS[self.model]

    @property
    def weighted(self) -> bool:
        """Whether the model is fitted with survey weights."""
        return bool(self.weights) and "weights" in self.entry.options

    @property
    def role_columns(self) -> list[str]:
        """Those that are named for something else than a covariate or a group."""
        names = self.id, self.people, self.buildings, self.x, self.y, self.hidden, self.weights, self.time
        return [name for name in (*names, self.undercount_column, self.listed, *self.proxies) if name]

    @property
    def automatic(self) -> bool:
        return self.covariates == ("auto",)

    @property
    def groups_of_buildings(self) -> Sequence[str]:
        return self.groups if self.building_groups is None else self.building_groups


def ignored_options(options: ModelOptions, models: Collection[str]) -> list[str]:
    """A warning for each option that is set, but that none of these models uses.

    Weights are never ignored: they serve the checks and the scores of every model.
    """
    return [
        f"{name} ({options.declared[name].flag}) has no effect on the {' or '.join(models)} model, and was "
        f"ignored. It is an option of: {', '.join(models_taking(name))}."
        for name in options.changed()
        if name != "weights" and models_taking(name) != unit_models()
        if not any(name in MODELS[model].options for model in models)
    ]

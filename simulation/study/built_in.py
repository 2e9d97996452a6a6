"""The package's own models as methods of the study."""

from dataclasses import dataclass, replace
from typing import Any

from ...models.data.projection import LON_LAT
from ...models.data.settings import ModelSettings
from ...models.population import fit_population
from ...models.registry import MODELS, models_taking, unit_models
from ...options.design import Fitting
from ...options.option import changed
from ..interface import Estimate, Scenario

_ORACLE, _MEAN = "_oracle", "_mean"


@dataclass(frozen=True)
class BuiltIn:
    model: str
    fitting: Fitting
    told_hidden: bool = False
    by_mean: bool = False

    def __call__(self, scenario: Scenario) -> Estimate:
        settings = ModelSettings(**self._settings(scenario))
        mesh = scenario.mesh if scenario.simulated else None
        fit = fit_population(scenario.units, settings, mesh=mesh, cache=scenario.cache)
        estimates = fit.estimate(totals_by=["province"])
        units = estimates.units
        return Estimate(
            units["plug_in" if MODELS[self.model].published and not self.by_mean else "mean"],
            lower=units["lower"],
            upper=units["upper"],
            totals=estimates.totals,
            draws=fit.draws,
            hidden_chance=units.get("hidden_chance"),
            warnings=[f"not {name}" for name, passed in fit.check.flags.items() if not passed],
        )

    def _settings(self, scenario: Scenario) -> dict[str, Any]:
        settings: dict[str, Any] = {
            "model": self.model,
            "people": "people",
            "buildings": "buildings",
            "id": "id",
            "x": "lon",
            "y": "lat",
            "covariates": scenario.covariates,
            "select": self.fitting.select,
            "groups": scenario.groups,
            "seed": scenario.seed,
            "draws": scenario.draws,
        }
        priors = {"range_prior": self.fitting.range_prior, "field_sd_prior": self.fitting.field_sd_prior}
        if scenario.simulated:
            settings |= priors | {"crs": "planar", "building_groups": ("settlement",)}
        else:  # The mesh and the priors are those that `fit` would choose, and lengths are km.
            settings |= changed(Fitting.declared, priors) | {"crs": LON_LAT}
        entry = MODELS[self.model]
        if entry.published:
            settings["priors"] = self.fitting.priors
        if "own_weight" in entry.options:
            settings["own_weight"] = self.fitting.own_weight
        if "canopy" in entry.options and "canopy" in scenario.units:
            settings["canopy"] = ("canopy",)
        if self.told_hidden:
            settings["hidden"] = "hidden"
        return settings


def built_in_names() -> list[str]:
    """Each model; its oracle, if it can be told which units are hidden; and its other published forms."""
    oracles = [name + _ORACLE for name in models_taking("hidden")]
    means = [name + _MEAN for name in unit_models() if MODELS[name].published]
    return [*unit_models(), *oracles, *means, *(f"{name}@WEIGHT" for name in models_taking("own_weight"))]


def built_in(name: str, fitting: Fitting) -> BuiltIn | None:
    """The method of that name, if there is one. `tsbhm@0.25` is TSBHM with that weight in step 1."""
    if name in unit_models():
        return BuiltIn(name, fitting)
    if (model := name.removesuffix(_ORACLE)) in models_taking("hidden"):
        return BuiltIn(model, fitting, told_hidden=True)
    if (model := name.removesuffix(_MEAN)) in unit_models() and MODELS[model].published:
        return BuiltIn(model, fitting, by_mean=True)
    model, _, text = name.partition("@")
    if model not in models_taking("own_weight"):
        return None
    weight = Fitting.declared["own_weight"].read(text, f"The weight in {name}")
    return BuiltIn(model, replace(fitting, own_weight=weight))


def method_label(name: str) -> str:
    """A method's name in figures and reports."""
    model, _, weight = name.removesuffix(_ORACLE).removesuffix(_MEAN).partition("@")
    if model not in unit_models():
        return name
    forms = f", w = {weight}" * bool(weight) + ", oracle" * name.endswith(_ORACLE)
    return MODELS[model].title + forms + ", posterior mean" * name.endswith(_MEAN)

"""The package's own models as methods of the study."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ...models.bottom_up import ModelSettings, fit_population
from ..checks import SHARE, number
from ..design import Fitting
from ..interface import Estimate, Scenario

BUILT_IN = ("bhm", "tsbhm", "joint", "no_buildings", "joint_oracle")
_PUBLISHED = ("bhm", "tsbhm")


@dataclass(frozen=True)
class BuiltIn:
    model: str
    fitting: Fitting
    told_hidden: bool = False

    def __call__(self, scenario: Scenario) -> Estimate:
        settings = ModelSettings(**self._settings(scenario))
        fit = fit_population(scenario.units, settings, mesh=scenario.mesh, cache=scenario.cache)
        estimates = fit.estimate(totals_by=["province"])
        units = estimates.units
        return Estimate(
            units["plug_in" if self.model in _PUBLISHED else "mean"],
            lower=units["lower"],
            upper=units["upper"],
            totals=estimates.totals,
            draws=fit.draws,
            hidden_chance=units.get("hidden_chance"),
            warnings=[f"not {name}" for name, passed in fit.check.flags.items() if not passed],
        )

    def _settings(self, scenario: Scenario) -> dict[str, Any]:
        settings = {
            "model": self.model,
            "people": "people",
            "buildings": "buildings",
            "id": "id",
            "x": "lon",
            "y": "lat",
            "crs": "planar",
            "covariates": scenario.covariates,
            "select": self.fitting.select,
            "groups": ("province",),
            "building_groups": ("settlement",),
            "range_prior": self.fitting.range_prior,
            "field_sd_prior": self.fitting.field_sd_prior,
            "seed": scenario.seed,
            "draws": scenario.draws,
        }
        if self.model in _PUBLISHED:
            settings |= {"priors": self.fitting.priors, "own_weight": self.fitting.own_weight}
        if self.model == "joint" and "canopy" in scenario.units:
            settings["canopy"] = ("canopy",)
        if self.told_hidden:
            settings["hidden"] = "hidden"
        return settings


def built_in(name: str, fitting: Fitting) -> BuiltIn | None:
    """The method of that name, if there is one. `tsbhm@0.25` is TSBHM with that weight in step 1."""
    if name == "joint_oracle":
        return BuiltIn("joint", fitting, told_hidden=True)
    if name.startswith("tsbhm@"):
        weight: object = name.removeprefix("tsbhm@")
        with suppress(ValueError):
            weight = float(str(weight))
        checked = number(f"The weight in {name}", weight, SHARE)
        return BuiltIn("tsbhm", replace(fitting, own_weight=checked))
    return BuiltIn(name, fitting) if name in BUILT_IN else None

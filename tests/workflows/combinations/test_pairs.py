"""Every pair of model, option and later command works, or is refused for a reason that the manual gives."""

import re
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde import InputError, spde
from popspde.cli.main import main
from popspde.models.registry import CLUSTER_SUMS, MODELS, OVER_TIME, TOP_DOWN, unit_models
from popspde.options.common import Boundaries, Output, Reading
from popspde.options.fit import FitRequest

ROOT = Path(__file__).resolve().parents[3]
TABLE = (ROOT / "docs/combinations.md").read_text(encoding="utf-8")
REASONS = [row.split("|")[-2].strip() for row in re.findall(r"(?m)^\|.*\|$", TABLE)[2:]]
# Each model of the registry on each ground that it is fitted to.
FITS = [(name, "cells" if name == CLUSTER_SUMS else "units") for name in MODELS] + [(TOP_DOWN, "cells")]
# These say what is fitted, and where the input and the output are. Every other option is a feature.
GIVEN = {"units", "people", "buildings", "id", "x", "y", "crs", "model", "rasters", "group_polygons", "keep"}
GIVEN |= {*Boundaries.declared, *Reading.declared, *Output.declared}
FEATURES = [name for name in FitRequest.declared if name not in GIVEN]


def feature(land, name):
    """The arguments that use an option. A new option must be given a value here."""
    corners = np.array(land.box(-20, -20, 80, 50).exterior.coords)
    values = {
        "weights": "weight",
        "listed": "part",
        "proxies": ["homes"],
        "time": "year",
        "covariates": ["light"],
        "smooth": ["light"],
        "groups": ["region"],
        "neighbours": "region",
        "building_covariates": ["light"],
        "building_groups": ["region"],
        "canopy": ["light"],
        "hidden": "cloud",
        "exponent": 1,
        "own_weight": 0.3,
        "building_family": "gamma",
        "undercount": 0.1,
        "priors": "inla",
        "range_prior": (1, 0.1),
        "field_sd_prior": (0.5, 0.1),
        "mesh_vertices": 45,
        "integrate": True,
        "seed": 3,
        "draws": 30,
        "level": 0.8,
        "barrier": land.box(29.5, -30, 34.5, 12),
        "totals_by": ["region"],
        "formats": ["xlsx"],
        "save_draws": True,
    }
    together = {
        "select": {"select": True, "covariates": ["light"]},
        "exclude": {"covariates": "auto", "exclude": ["left", "top", "weight", "cloud", "part"]},
        "undercount_sd": {"undercount": 0.1, "undercount_sd": 0.02},
        "undercount_by": {
            "undercount": dict(Coast=0.1, Lakes=0, Hills=0.2, Plains=0),
            "undercount_by": "region",
        },
        "field": {"field": False, "mesh_vertices": None},
        "max_edge": {"max_edge": 2, "mesh_vertices": None},
        "mesh": {"mesh": spde.build_mesh(corners, target_vertices=40), "mesh_vertices": None},
    }
    return {} if name is None else together.get(name) or {name: values[name]}


class Runs:
    """Fits from files, so that their settings can be used again. Each is made once."""

    def __init__(self, land):
        self.land, self.folder, self.fitted = land, land.folder, cache(self._fit)
        units = land.survey(np.where(land.units["left"] < 30, 0.4, 0.7)).assign(cloud=0)
        homes = (land.units["people"] / 4).round()
        units = units.assign(part=np.where(units.index % 9, 1, 0.98), homes=homes.where(units.index % 3 == 0))
        earlier = units.assign(year=2010, people=(0.8 * land.units["people"]).round())
        for name, table in {"units": units, "times": pd.concat([earlier, units.assign(year=2020)])}.items():
            table.to_file(self.folder / f"{name}.gpkg")
        self.zones = self.folder / "zones.gpkg"
        land.zones.to_file(self.zones)
        self.layers = {"rasters": land.rasters, "group_polygons": {"region": self.zones}}
        runpy.run_path(str(ROOT / "examples/make_households.py"))["main"](self.folder / "roster")

    def _fit(self, model, ground, name):
        given = {"people": "people", "buildings": "buildings", "id": "id", "totals_by": ["region"]}
        given |= {"mesh_vertices": 30, "draws": 20, "integrate": False} | feature(self.land, name)
        given |= {"out": self.folder / f"{model} {ground} {name}"} | (
            self.layers if ground == "cells" else {}
        )
        given |= (
            {"time": "year"} if model == OVER_TIME else {"model": model} if model in unit_models() else {}
        )
        units = self.folder / ("times.gpkg" if "time" in given else "units.gpkg")
        self._as_files(given)
        if model != TOP_DOWN:
            return popspde.fit(units, **given), given["out"]
        zones = {"zones": self.zones} if ground == "cells" else {}
        return popspde.disaggregate(units, self.land.totals, zone="zone", **zones, **given), given["out"]

    def _as_files(self, given):
        if "barrier" in given:
            water = self.land.zones.iloc[:1].set_geometry([given["barrier"]], crs=self.land.crs)
            given["barrier"] = self.folder / "water.gpkg"
            water.to_file(given["barrier"])
        if mesh := given.get("mesh"):
            np.savez(self.folder / "mesh.npz", vertices=mesh.vertices, triangles=mesh.triangles)
            given["mesh"] = self.folder / "mesh.npz"


@pytest.fixture(scope="module")
def runs(make_land):
    return Runs(make_land(lambda land: 1.4 + 0.2 * land.light))


def reason_for(call):
    """None if the call works."""
    try:
        call()
    except InputError as error:
        found = [reason for reason in REASONS if reason in str(error)]
        assert found, f"The manual gives no reason for: {error}"
        return found[0]
    return None


def whole(result):
    return result.totals["people" if "people" in result.totals else "mean"].iloc[0]


def use_later(runs, command, fit, folder, capsys):
    """Each command must give about the fit's own total."""
    land, own = runs.land, runs.layers if fit.units is None else {}
    roster = {"household": "household", "age": "age", "sex": "sex", "region": "region", "validation": False}

    def validate():
        out = f"{folder} validated"
        if main(["validate", "--settings", str(folder / "settings.toml"), "--folds", "2", "--out", out]):
            raise InputError(capsys.readouterr().err)
        scores = pd.read_csv(f"{out}/comparison.csv").query("~baseline").iloc[0]
        assert scores["failed_folds"] == 0 and abs(scores["total_error"]) < 0.2
        return whole(fit)

    def split():
        totals = popspde.households(runs.folder / "roster/persons.csv", **roster, split=folder).split_totals
        latest = totals[totals["time"] == "2020"] if "time" in totals else totals
        return latest.query("level == 'all'")["mean"].sum()

    calls = {
        "predict": lambda: whole(popspde.predict(folder, **own)),
        "new units": lambda: whole(popspde.predict(folder, land.units.drop(columns="people"))),
        "share": lambda: whole(popspde.predict(folder, share=land.rasters["buildings"])),
        "rasters": lambda: whole(popspde.predict(folder, **runs.layers)),
        "calibrate": lambda: whole(
            popspde.predict(
                folder, **own, polygons=runs.zones, polygon_name=["zone"], totals_by=[], calibrate=whole(fit)
            )
        ),
        "publish": lambda: whole(popspde.publish(folder, **own)),
        "publish new units": lambda: whole(popspde.publish(folder, runs.folder / "units.gpkg")),
        "validate": validate,
        "split": split,
    }
    assert calls[command]() == pytest.approx(whole(fit), rel=0.15)


LATER = [
    "predict",
    "new units",
    "share",
    "rasters",
    "calibrate",
    "publish",
    "publish new units",
    "validate",
    "split",
]
# The later commands that each fit is refused. All the others must work.
REFUSED = {
    ("joint", "units"): {"rasters"},
    ("no_buildings", "units"): {"rasters"},
    (OVER_TIME, "units"): {"rasters"},
    (TOP_DOWN, "units"): {"rasters", "publish new units", "validate"},
    (TOP_DOWN, "cells"): {"new units", "share", "publish new units", "validate"},
    (CLUSTER_SUMS, "cells"): {"new units", "share", "publish new units"},
}


def refuses(model, name):
    return name in MODELS["joint" if model == OVER_TIME else model].refuses


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize(("model", "ground"), FITS)
def test_a_model_with_an_option(runs, model, ground, name):
    reason = reason_for(lambda: runs.fitted(model, ground, name))
    assert bool(reason) == refuses(model, name)
    if not reason:
        fit, folder = runs.fitted(model, ground, name)
        assert whole(fit) == pytest.approx(runs.land.people.sum(), rel=0.25)
        pd.testing.assert_frame_equal(popspde.load_fit(folder).totals, fit.totals)
        assert {"near_survey", "total_is_precise"} <= set(fit.check.flags)


@pytest.mark.usefixtures("without_nuts")
@pytest.mark.parametrize("command", LATER)
@pytest.mark.parametrize(("model", "ground"), FITS)
def test_a_model_with_a_later_command(runs, model, ground, command, capsys):
    reason = reason_for(lambda: use_later(runs, command, *runs.fitted(model, ground, None), capsys))
    assert bool(reason) == (command in REFUSED.get((model, ground), ()))


@pytest.mark.usefixtures("without_nuts")
@pytest.mark.parametrize(
    ("model", "ground", "name"),
    [("joint" if refuses("tsbhm", name) else "tsbhm", "units", name) for name in FEATURES]
    + [(CLUSTER_SUMS, "cells", name) for name in FEATURES if not refuses(CLUSTER_SUMS, name)],
)
def test_an_option_with_every_later_command(runs, model, ground, name, capsys):
    for command in LATER:
        if command not in REFUSED.get((model, ground), ()):
            use_later(runs, command, *runs.fitted(model, ground, name), capsys)


def test_the_manual_gives_every_reason_of_the_registry():
    assert {reason for entry in MODELS.values() for reason in entry.refuses.values()} <= set(REASONS)

"""Where the tasks of `validate` and of a grid run must change no number."""

import json
import os
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import popspde
from popspde import InputError
from popspde.simulation import Estimate
from popspde.workers.pools import LocalPool
from popspde.workers.runner import in_order

TABLES = ("comparison", "total_scores", "folds", "units", "totals", "criteria", "leave_one_out")


@pytest.fixture(scope="module")
def client():
    threads = {"n_workers": 2, "threads_per_worker": 1, "processes": False}
    with (
        LocalCluster(dashboard_address=None, **threads) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


def ratio(scenario):
    units = scenario.units
    known = units["people"].notna()
    return units["buildings"] * units["people"].sum() / units["buildings"][known].sum()


def bounded(scenario):
    guess = ratio(scenario)
    return Estimate(guess, lower=guess / 2, upper=guess * 3)


def drawn(scenario):
    guess = ratio(scenario).to_numpy()
    return Estimate(guess, draws=guess[:, None] * np.linspace(0, 2, 201))


def broken(scenario):
    return scenario.units["no such column"]


def test_validation_is_the_same_on_workers_and_on_dask(land, client):
    asked = land.choices | {"folds": 2, "models": ["joint", "tsbhm"], "methods": [bounded, broken]}
    alone = popspde.validate(land.csv, **asked)
    for where in ({"workers": 2}, {"scheduler": client}):
        spread = popspde.validate(land.csv, **asked, **where)
        assert (spread.advice, spread.notices) == (alone.advice, alone.notices)
        for name in TABLES:
            pd.testing.assert_frame_equal(getattr(spread, name), getattr(alone, name), rtol=1e-10)


def test_a_users_method_is_scored_beside_the_baseline_that_it_repeats(land, tmp_path):
    result = popspde.validate(
        land.csv, **land.choices, folds=3, models=["bhm", ratio], methods=[bounded, drawn]
    )
    units = {name: part for name, part in result.units.groupby("model")}
    guess = units["people_per_building"]["mean"].to_numpy()
    for name, ends in {"ratio": (1, 1), "bounded": (0.5, 3), "drawn": (0.05, 1.95)}.items():
        assert units[name]["mean"].to_numpy() == pytest.approx(guess)
        assert units[name][["lower", "upper"]].to_numpy() == pytest.approx(
            np.outer(guess, ends), abs=0.01 * guess.max()
        )
    scores = result.comparison.set_index("model").loc["ratio"]
    assert scores["crps"] == pytest.approx(scores["mae"])
    assert [notice[:5] for notice in result.notices if "no intervals" in notice] == ["ratio"]
    with pytest.raises(InputError, match="Two methods are called survey_median"):
        popspde.validate(land.csv, **land.choices, methods={"survey_median": ratio})


def test_the_command_takes_a_methods_file_and_records_it(land, command, tmp_path):
    (tmp_path / "own.py").write_text("def fails(scenario):\n    raise KeyError('lost')\n")
    flags = ["--models", "bhm", "--methods", f"{tmp_path / 'own.py'}:fails", "--folds", 2, "--workers", 1]
    ran = command("validate", land.csv, *land.flags, *flags, "--out", tmp_path / "out")
    assert ran.status == 0 and "fails failed without folds 1" in ran.err and "KeyError: 'lost'" in ran.err
    settings = json.loads((tmp_path / "out/run.json").read_text())["settings"]
    assert settings["methods"][0].endswith("own.py:fails") and "workers" not in settings


@pytest.mark.parametrize("kind", ["rasters", "share"])
def test_a_grid_is_the_same_on_workers_and_on_dask(
    fit, land, client, read_raster, monkeypatch, tmp_path, kind
):
    monkeypatch.setattr("popspde.grids.windows.WINDOW_SIDE", 16)
    zones = gpd.GeoDataFrame(land.frame[["zone"]], geometry=land.shapes.geometry)
    rasters = {"rasters": [land.buildings, land.light], "group_polygons": {"zone": zones}}
    asked = rasters if kind == "rasters" else {"share": land.buildings}
    asked |= {"polygons": land.sides, "calibrate": pd.DataFrame({"side": ["left"], "people": [25_000]})}
    alone = fit.predict(**asked, out=tmp_path / "alone")
    for name, where in {"local": {"workers": 2}, "dask": {"scheduler": client}}.items():
        spread = fit.predict(**asked, **where, out=tmp_path / name)
        pd.testing.assert_frame_equal(spread.totals, alone.totals, rtol=1e-10)
        for raster in ("mean.tif", "upper.tif"):
            own, usual = (read_raster(tmp_path / folder / raster) for folder in (name, "alone"))
            np.testing.assert_allclose(own, usual, rtol=1e-6)
    assert "workers had no effect" in fit.predict(workers=2).notices[-1]


class Squares:
    """The process dies the first time that it meets the third."""

    def __init__(self, marker):
        self.marker = marker

    def functions(self):
        return [Squares]

    def group(self, task):
        return None

    start = group

    def run(self, task, workspace):
        if task == 2 and not self.marker.exists():
            self.marker.touch()
            os._exit(1)
        return task * task


def test_results_come_in_order_although_a_worker_dies(tmp_path):
    work = Squares(tmp_path / "died")
    with closing(LocalPool(work, 2)) as pool:
        found = list(in_order(work, ((-task, task) for task in range(30)), pool, print))
    assert work.marker.exists() and found == [(-task, task * task) for task in range(30)]

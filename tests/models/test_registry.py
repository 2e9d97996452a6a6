"""A new model needs its own code and one entry in the registry, and nothing else."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import popspde
from popspde.cli.main import main
from popspde.models.data.units import BUILDINGS, PEOPLE
from popspde.models.method import Method, ModelPrediction
from popspde.models.registry import MODELS, ModelEntry
from popspde.models.step import Step
from popspde.spde.noise import Stream

ROOT = Path(__file__).resolve().parents[2]
COLUMNS = {"people": "people", "buildings": "buildings", "draws": 200}


@dataclass
class LogNormalErrors:
    logs: np.ndarray
    sd: float

    def log_density(self, mean, variance):
        return stats.norm.logpdf(self.logs, mean, np.sqrt(variance + self.sd**2)) - self.logs

    def below(self, mean, variance):
        return stats.norm.cdf(self.logs, mean, np.sqrt(variance + self.sd**2))

    def typical(self, mean, variance):
        return np.exp(mean + (variance + self.sd**2) / 2), np.exp(mean)


@dataclass
class Toy(Method):
    """log(people) = a + b log(1 + buildings) + normal noise."""

    steps: dict
    sd: float

    def state(self):
        return {"sd": self.sd}

    def errors(self, table, which):
        return LogNormalErrors(np.log(table[PEOPLE].to_numpy()[self.steps["people"].rows[which]]), self.sd)

    def carried_counts(self, table):
        return np.full(len(table), np.nan)

    def predictor(self, draws, seed):
        step, noise = self.steps["people"], Stream(seed, "noise")
        latent = step.draws(draws, str(seed))

        def predict(table, *, outside, cells):
            smooth = step.smooth(latent, with_logs(table), outside)

            def at(rows, keys):
                return np.exp(smooth.at(rows, np.zeros(len(rows))) + self.sd * noise.normals(keys, draws))

            return ModelPrediction(np.exp(smooth.mean), {}, at)

        return predict


def with_logs(table):
    return table.assign(logs=np.log1p(table[BUILDINGS]))


def fit_toy(task):
    logs = np.log(task.table[PEOPLE].where(task.table[PEOPLE] > 0).to_numpy())
    step = Step.of(task.terms("gaussian", ["logs"]), with_logs(task.table), logs, task.mesh).infer(False)
    return Toy({"people": step}, float(np.exp(-step.hypers()["noise_sd"] / 2)))


def restore_toy(saved):
    return Toy(saved.steps(), saved.state["sd"])


@pytest.fixture
def units(monkeypatch):
    entry = ModelEntry("Toy", "It is a toy.", fit=f"{__name__}:fit_toy", restore=f"{__name__}:restore_toy")
    monkeypatch.setitem(MODELS, "toy", entry)
    return popspde.simulate(size=200).units


def test_a_new_model_is_fitted_reported_and_saved(units, tmp_path):
    fit = popspde.fit(units, **COLUMNS, model="toy", totals_by=["province"], out=tmp_path / "fit")
    seen, logs = units["people"] > 0, np.log1p(units["buildings"])
    least_squares = np.exp(np.polyval(np.polyfit(logs[seen], np.log(units["people"][seen]), 1), logs))
    assert fit.units["plug_in"][seen].to_numpy() == pytest.approx(least_squares[seen], rel=1e-3)
    assert "It is a toy." in (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    assert popspde.load_fit(tmp_path / "fit").totals.equals(fit.totals)


def test_the_command_line_takes_a_new_model(units, tmp_path):
    units.to_csv(tmp_path / "units.csv", index=False)
    flags = [
        "--people",
        "people",
        "--buildings",
        "buildings",
        "--model",
        "toy",
        "--out",
        str(tmp_path / "fit"),
    ]
    assert main(["fit", str(tmp_path / "units.csv"), *flags]) == 0
    assert popspde.load_fit(tmp_path / "fit").to_xarray().attrs["model"] == "toy"


def test_a_new_model_is_validated(units):
    result = popspde.validate(units, **COLUMNS, models=["toy"], folds=2)
    scores = result.comparison.set_index("model").loc["toy"]
    assert scores["failed_folds"] == 0 and 0.8 < scores["coverage"] <= 1


def test_a_new_model_is_studied(units):
    given = {"size": 300, "survey": 0.6, "satellite": 1, "draws": 50, "workers": 1, "figures": "none"}
    metrics = popspde.study(**given, methods=["toy"]).metrics
    assert set(metrics["method"]) == {"toy"} and (metrics["error_rate"] < 0.2).all()


def test_an_unknown_name_is_refused(units):
    with pytest.raises(popspde.InputError, match=r"no model 'jiont'.*toy"):
        popspde.fit(units, **COLUMNS, model="jiont")


def test_a_new_model_predicts_and_is_checked(units):
    fit = popspde.fit(units, **COLUMNS, model="toy")
    new = units.drop(columns="people")
    assert fit.predict(new).units["plug_in"].to_numpy() == pytest.approx(fit.units["plug_in"].to_numpy())
    assert fit.predict(new, calibrate=1e5).totals["mean"][0] == pytest.approx(1e5)
    assert not fit.predict(new.assign(buildings=1e5)).check.flags["near_survey"]


def near(published, counts):
    """The share of the counts that a release of single units gives away."""
    people = published.totals.query("level == 'id'").set_index("name")["people"].astype(float)
    return (abs(people[counts.index.astype(str)].to_numpy() / counts.to_numpy() - 1) < 0.01).mean()


def test_the_head_counts_of_a_new_model_are_protected(units):
    fit = popspde.fit(units, **COLUMNS, model="toy", id="id", totals_by=["id"])
    counts = units.set_index("id")["people"].pipe(lambda people: people[people > 100])
    release = popspde.publish(fit, min_people=0)
    assert near(popspde.publish(fit, disclosure_control=False), counts) == 1 and near(release, counts) < 0.1
    assert release.totals["people"][0] == pytest.approx(fit.totals["mean"][0], abs=1)

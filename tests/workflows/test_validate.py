import json

import numpy as np
import pandas as pd
import pytest

import popspde
from popspde.cli.main import main
from popspde.reports.validation.report import validation_page

ROLES = {"people": "people", "buildings": "roofs", "draws": 100}
FLAGS = ["--people", "people", "--buildings", "roofs", "--draws", "100"]


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    roofs, lights = np.ceil(random.lognormal(4, 0.6, 150)), random.normal(size=150)
    people = np.round(5 * roofs * np.exp(0.5 * lights) * random.gamma(20, 1 / 20, 150))
    people[3], people[120:] = 0, np.nan
    return pd.DataFrame(
        {
            "code": [f"{number:04}" for number in range(150)],
            "people": people,
            "roofs": roofs,
            "lights": lights,
            "lon": random.uniform(10, 11, 150),
            "lat": random.uniform(4, 5, 150),
            "zone": np.tile(["<script>x</script>", "$a^$", "Nord"], 50),
        }
    )


@pytest.fixture
def path(frame, tmp_path):
    frame.to_csv(tmp_path / "units.csv", index=False)
    return str(tmp_path / "units.csv")


def test_the_command_writes_results_that_its_settings_repeat(frame, path, tmp_path, capsys):
    out, again = tmp_path / "out", tmp_path / "again"
    flags = "--id code --x lon --y lat --mesh-vertices 40 --covariates lights --models bhm --totals-by zone"
    command = [
        "validate",
        path,
        *FLAGS,
        *flags.split(),
        "--scheme",
        "spatial",
        "--folds",
        "3",
        "--out",
        str(out),
    ]
    assert main(command) == 0
    assert "Use bhm" in capsys.readouterr().out
    units = (
        pd.read_csv(out / "held_out_units.csv", dtype={"id": str}).query("model == 'bhm'").sort_values("id")
    )
    assert units["id"].tolist() == frame["code"][:120].tolist()
    assert units[["people", "x"]].to_numpy() == pytest.approx(frame[["people", "lon"]][:120].to_numpy())
    comparison = pd.read_csv(out / "comparison.csv", index_col="model")
    assert comparison.loc["bhm", "mae"] == pytest.approx((units["median"] - units["people"]).abs().mean())
    totals = pd.read_csv(out / "held_out_totals.csv")
    assert (totals.groupby(["model", "level"])["people"].sum() == frame["people"].sum()).all()
    assert json.loads((out / "run.json").read_text())["recommended"] == "bhm"
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == 5
    assert main(command) == 2
    assert main(["validate", "--settings", str(out / "settings.toml"), "--out", str(again)]) == 0
    for table in out.glob("*.csv"):
        assert table.read_bytes() == (again / table.name).read_bytes()


def test_a_page_without_coordinates_keeps_labels_as_text(frame):
    result = popspde.validate(frame, **ROLES, by="zone", model="bhm")
    page = validation_page(result).html()
    assert "<script" not in page and "&lt;script&gt;x" in page and "no map" in page
    assert result.recommended is None  # Without its covariate BHM is the naive ratio.


def test_coordinates_serve_blocks_without_a_field(frame):
    result = popspde.validate(frame, **ROLES, x="lon", y="lat", field=False, block_size=40, models=["bhm"])
    assert result.scheme == "9 square blocks 40 km wide, dealt into 5 folds"
    assert len(result.variogram)


def test_joint_settings_are_kept_from_the_other_models(frame):
    result = popspde.validate(frame, **ROLES, exponent=1, folds=2, models=["bhm", "joint"])
    assert not result.comparison["failed_folds"].any()
    assert any("Only the joint model uses exponent" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--models bhm,forest", "no model 'forest'"),
        ("--models survey_median", "always included"),
        ("--by zonee", "zone"),
        ("--totals-by province", "province"),
        ("--scheme spatial", "need coordinates"),
        ("--folds 500", "only 120"),
        ("--models bhm --canopy lights", "or use the joint model"),
        ("--covariates zone", "row"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(path, tmp_path, capsys, flags, message):
    assert main(["validate", path, *FLAGS, *flags.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert [entry.name for entry in tmp_path.iterdir()] == ["units.csv"]

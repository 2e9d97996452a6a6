import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

import popspde
from popspde import InputError
from popspde.cli.main import main

NAMES = {"people": "residents", "buildings": "roofs", "x": "east", "y": "north", "crs": "EPSG:32633"}
ONE = {"survey": 0.3, "satellite": 1.0, "draws": 50, "workers": 1, "figures": "none"}


@pytest.fixture
def census():
    random = np.random.default_rng(5)
    roofs, light = random.gamma(3, 20, 240) + 1, random.normal(size=240)
    return pd.DataFrame(
        {
            "residents": random.poisson(4 * roofs * np.exp(0.4 * light)),
            "roofs": roofs,
            "east": random.uniform(4e5, 4.5e5, 240),
            "north": random.uniform(5e5, 5.5e5, 240),
            "canopy": light,
            "region": random.choice(["01", "02", "03"], 240),
            "province": random.choice(["town", "country"], 240),
        }
    )


def test_the_score_is_that_of_fit_on_the_same_survey(census):
    seen = []

    def keep(scenario):
        seen.append(scenario)
        return scenario.units["people"].fillna(0)

    columns = {"covariates": ["canopy"], "groups": ["region", "province"]}
    scores = popspde.study(census=census, methods=["joint", keep], **NAMES | columns | ONE).metrics
    units, surveyed = seen[0].units, seen[0].units["people"].notna()
    assert (seen[0].covariates, seen[0].groups) == (("census_canopy",), ("province", "census_province"))
    assert units["province"].tolist() == census["region"].tolist() and surveyed.sum() == 72
    lon, lat = Transformer.from_crs(32633, 4326, always_xy=True).transform(census["east"], census["north"])
    assert np.allclose(units[["lon", "lat"]], np.column_stack([lon, lat]))
    assert scores["mae"][1] == pytest.approx(census["residents"][~surveyed].sum() / 240)

    survey = census.assign(residents=census["residents"].where(surveyed))
    fitted = popspde.fit(survey, draws=50, seed=seen[0].seed, **NAMES | columns).units["mean"]
    assert scores["mae"][0] == pytest.approx(np.abs(fitted.to_numpy() - census["residents"]).mean(), rel=0.03)
    assert scores["province_coverage"][0] >= 2 / 3


def test_the_command_thins_real_counts_and_repeats_from_its_settings(census, tmp_path):
    census.loc[:4, "roofs"] = np.nan
    census.to_csv(tmp_path / "census.csv", index=False)
    flags = [word for name, value in NAMES.items() for word in (f"--{name}", value)]
    flags += [
        "--methods",
        "no_buildings",
        "--survey",
        "0.3",
        "--satellite",
        "0.6",
        "--hiding",
        "thin",
        "--draws",
        "50",
    ]
    flags += ["--covariates", "auto", "--totals-by", "region", "--workers", "1"]
    assert (
        main(["study", "--census", str(tmp_path / "census.csv"), *flags, "--out", str(tmp_path / "a")]) == 0
    )
    assert "240 units of the given census" in (tmp_path / "a/report.html").read_text(encoding="utf-8")
    again = ["--settings", str(tmp_path / "a/settings.toml"), "--figures", "none", "--workers", "1"]
    assert main(["study", *again, "--out", str(tmp_path / "b")]) == 0
    assert (tmp_path / "a/metrics.csv").read_bytes() == (tmp_path / "b/metrics.csv").read_bytes()

    def share_seen(scenario):
        seen = scenario.units["buildings"]
        assert seen.isna().sum() == 5 and not (seen > census["roofs"]).any()
        return np.full(240, seen.sum() / census["roofs"].sum() / 240)

    thinned = popspde.study(
        census=census, methods=share_seen, hiding="thin", **NAMES | ONE | {"satellite": 0.6}
    )
    assert thinned.metrics["total"][0] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"people": None}, "--census needs --people"),
        ({"people": "gappy"}, "'gappy' is empty in row.* true people of every unit"),
        ({"x": None, "y": None, "crs": None}, "needs the place of each unit"),
        ({"crs": None}, "Name it with --crs"),
        ({"sweep": {"field_sd": [1, 2]}}, "population is given, so field_sd has no effect. Sweep another"),
        ({"sweep": {"size": [100]}}, "--census or --size, not both"),
    ],
)
def test_a_census_that_cannot_be_studied_is_refused(census, change, message):
    census["gappy"] = census["residents"].where(census.index != 7)
    with pytest.raises(InputError, match=message):
        popspde.study(census=census, **NAMES | ONE | change)

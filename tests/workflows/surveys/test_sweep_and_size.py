import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from popspde import InputError, survey
from popspde.cli.main import main

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"


@pytest.fixture(scope="module")
def bo_city():
    return runpy.run_path(str(EXAMPLES / "bo_city.py"))


def test_the_simulated_populations_have_the_papers_moments(bo_city):
    for name, (homes, _) in bo_city["DATASETS"].items():
        census = bo_city["simulate"](name).query("use == 'residential'")
        assert (len(census), census["people"].sum()) == (homes.count, homes.people)
        assert census["people"].min() >= 1
        assert census["people"].std() == pytest.approx(homes.people_sd, rel=0.01)
        if homes.area:
            areas = census["roof_m2"]
            found = areas.sum(), areas.std(), (areas / census["people"]).mean()
            assert found == pytest.approx((homes.area, homes.area_sd, homes.area_per_resident), rel=0.01)


@pytest.mark.parametrize(
    ("name", "steps", "ends"),
    [
        ("SIM01", 15, [25_954]),
        ("SIM02", 15, [8046, 8046]),
        ("SIM04", 16, [2298 * 269 / 127, 2298 * 37_358 / 21_924]),
        ("SIM05", 15, [2298, 2298]),
        ("SIM06", 16, [637 * 252 / 66, 637 * 46_881 / 16_857]),
        ("SIM07", 15, [637, 637]),
    ],
)
def test_the_papers_simulations_converge_unless_sample_and_scale_differ(bo_city, name, steps, ends):
    sweep = bo_city["run"](name)
    assert sweep.table["size"].nunique() == steps
    assert sweep.table[sweep.table["size"] == sweep.structures]["mean"].tolist() == pytest.approx(ends)
    assert bool(sweep.warnings) == (ends[0] != sweep.true_total)


def test_the_sweep_command_writes_its_table_figure_and_replicates(tmp_path, capsys):
    areas = np.random.default_rng(0).gamma(4, 10, 120)
    pd.DataFrame({"n": np.round(areas / 5), "m2": areas}).to_csv(tmp_path / "census.csv")
    flags = [
        "--people=n",
        "--roof-area=m2",
        "--sizes=20,40,60,120",
        "--save-replicates",
        f"--out={tmp_path / 'out'}",
    ]
    assert main(["survey", "sweep", str(tmp_path / "census.csv"), *flags]) == 0
    assert "paired t" in capsys.readouterr().out
    table, replicates, comparison = (
        pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("sweep", "replicates", "comparison")
    )
    row = table.set_index(["estimator", "size"]).loc["area", 40]
    limits = row[["lower_95", "lower_50", "upper_50", "upper_95"]].tolist()
    assert replicates["area_40"].quantile([0.025, 0.25, 0.75, 0.975]).tolist() == pytest.approx(limits)
    assert (comparison["width_ratio"] > 5).all()  # people follow roof area closely here
    assert (tmp_path / "out/sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("counts", "settings", "message"),
    [([1, 2, None], {}, "no count in row 2"), ([1, 2, 3], {"sizes": [4]}, "be 4.*from 2 to 3")],
)
def test_a_sweep_refuses_gaps_and_samples_larger_than_the_census(counts, settings, message):
    with pytest.raises(InputError, match=message):
        survey.sweep(pd.DataFrame({"n": counts}), people="n", **settings)


def test_a_survey_of_the_advised_size_has_the_wanted_precision(bo_city):
    census = bo_city["simulate"]("DS01")
    advice = survey.size(census, people="people", structures=len(census), precision=0.1)
    rng = np.random.default_rng(0)
    means = np.array([rng.choice(census["people"], advice.size, replace=False).mean() for _ in range(2000)])
    assert np.mean(np.abs(means / census["people"].mean() - 1) <= 0.1) == pytest.approx(0.95, abs=0.015)


def test_the_size_command_allows_for_refusals(capsys):
    assert main(["survey", "size", "--cv=0.5", "--response-rate=0.9"]) == 0
    assert "Visit 110 roofs, so that 99 answer" in capsys.readouterr().out  # (1.9845 * 0.5 / 0.1)² = 98.5
    assert main(["survey", "size"]) == 2


def test_both_surveys_of_the_made_up_camp_cover_its_population(tmp_path):
    folder = tmp_path / "camp"
    runpy.run_path(str(EXAMPLES / "make_camp.py"))["main"](folder)
    truth = pd.read_csv(folder / "census.csv")[["under_five", "five_plus"]].to_numpy().sum()
    by_roofs = survey.roofs(
        folder / "roof_survey.csv",
        people="under_five,five_plus",
        status="status",
        roofs=folder / "roofs.gpkg",
    )
    by_walks = survey.tsquare(
        folder / "tsquare_survey.csv",
        area=folder / "boundary.gpx",
        point="point",
        first="house1",
        second="house2",
        people="house1_people,house2_people",
        estimator="byth",
    )
    for result in (by_roofs, by_walks):
        assert result.lower < truth < result.upper

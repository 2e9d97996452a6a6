import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import popspde
from popspde.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "examples"
PROMISED = (
    "replicate,survey_coverage,satellite_coverage,method,mae,rmse,abs_bias,correlation,total,true_total,"
    "error_rate,rer,interval_coverage"
)


def test_the_built_in_methods_and_the_example_run_from_a_settings_file(tmp_path):
    methods = f"bhm,tsbhm,tsbhm@1,no_buildings,joint,joint_oracle,{EXAMPLES}/study_method.py:neighbours"
    flags = [
        "--methods",
        methods,
        "--survey",
        "0.5,1",
        "--satellite",
        "0.7",
        "--replicates",
        "1",
    ]
    assert (
        main(["study", "--settings", str(EXAMPLES / "study_small.toml"), *flags, "--out", str(tmp_path)]) == 0
    )
    assert (tmp_path / "metrics.csv").read_text().startswith(PROMISED)
    metrics = pd.read_csv(tmp_path / "metrics.csv", index_col=["survey_coverage", "method"])
    half, whole = metrics.loc[0.5], metrics.loc[1]
    assert half["mae"]["joint"] < half["mae"]["tsbhm"] < half["mae"]["bhm"]
    assert half["mae"]["tsbhm@1"] == pytest.approx(
        half["mae"]["bhm"], rel=0.02
    )  # Step 1 then changes nothing.
    assert half["flagged_hidden"]["joint_oracle"] == half["hidden_share"]["joint_oracle"] == 0.3
    assert 0.85 < half["interval_coverage"]["no_buildings"] < 1
    error_rate = (half["total"] - half["true_total"]).abs() / half["total"]
    np.testing.assert_allclose(half["rer"], error_rate / error_rate["bhm"])
    assert whole[["rer", "interval_coverage", "mae_unsurveyed", "province_coverage"]].isna().all(axis=None)
    figures = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert figures == {
        "mesh",
        "population",
        "metrics",
        "metrics_unsurveyed",
        "predictions",
        "totals",
        "reduction",
        "intervals",
        "draws",
    }
    assert (tmp_path / "report.html").read_text().count("<img ") == len(figures)


def test_errors_and_paired_differences_match_scipy(bench):
    def scaled(scenario):
        return scenario.units["people"].fillna(scenario.units["people"].median())

    result = bench.run(methods=[bench.own, scaled], replicates=5, survey=0.4, satellite=0.7, out=None)
    own, other = (rows["mae"].to_numpy() for _, rows in result.metrics.groupby("method", sort=False))
    assert len(set(own)) == 5
    summary = result.summary.query("metric == 'mae' and method == 'noisy'").iloc[0]
    assert [summary["replicates"], summary["mean"], summary["se"]] == pytest.approx(
        [5, own.mean(), stats.sem(own)]
    )
    paired = result.differences.query("metric == 'mae'").iloc[0]
    assert (paired["method"], paired["against"]) == ("scaled", "noisy")
    assert paired["difference"] / paired["se"] == pytest.approx(stats.ttest_rel(other, own).statistic)
    assert not bench.out.exists()


@pytest.mark.parametrize("hiding", ["replace", "thin", "patches"])
def test_a_method_sees_the_scenario_but_not_the_truth_or_anothers_changes(bench, hiding):
    seen = []

    def spoiler(scenario):
        seen.append(scenario.units.copy())
        scenario.units[["people", "buildings"]] = 0
        return scenario.units["people"]

    settings = {"hiding": hiding, "design": "table", "survey": 0.4, "satellite": 0.7, "seed": 4}
    bench.run(methods={"first": spoiler, "second": spoiler}, **settings)
    small = {"size": 200, "provinces": 4, "field_range": 3, "field_sd": 0.5, "max_edge": (2.5, 6)}
    table = popspde.simulation.simulate_country(**settings, **small)
    assert len(seen) == 2
    for units in seen:
        pd.testing.assert_frame_equal(
            units, table.drop(columns=["true_people", "true_buildings", "true_hidden"])
        )


def test_a_failed_fit_is_recorded_and_the_rest_go_on(bench, capsys):
    (bench.folder / "raise").touch()
    assert main(bench.flags(workers=1, figures="png")) == 3
    assert "2 of 4 fits failed" in capsys.readouterr().err
    metrics = pd.read_csv(bench.out / "metrics.csv")
    assert metrics["failure"].dropna().tolist() == ["ZeroDivisionError: no <b>luck</b>"] * 2
    assert metrics["mae"].isna().tolist() == [False, False, True, True]
    assert "no &lt;b&gt;luck" in (bench.out / "report.html").read_text()
    assert main(["merge", str(bench.out), "--figures", "none", "--out", str(bench.folder / "merged")]) == 3


def test_a_study_in_which_every_fit_fails_still_has_its_page(bench):
    result = bench.run(methods={"short": lambda scenario: [1, 2]}, figures="pdf")
    assert (bench.out / "figures/mesh.pdf").read_bytes().startswith(b"%PDF")
    assert len(result.failures) == 4
    assert "one value for each of the 200 units" in (bench.out / "report.html").read_text()


def test_a_saved_population_and_saved_settings_repeat_the_study(bench):
    first = bench.run(replicates=2).metrics
    again = bench.run(replicates=2, size=None, units=bench.out / "population.parquet", out=None).metrics
    pd.testing.assert_frame_equal(again[again["replicate"] == 1], first[first["replicate"] == 1])
    assert (again["true_total"].nunique(), again["observed_total"].nunique()) == (1, 4)
    settings = str(bench.out / "settings.toml")
    assert (
        main(
            [
                "study",
                "--settings",
                settings,
                "--workers",
                "1",
                "--figures",
                "none",
                "--out",
                str(bench.folder / "again"),
            ]
        )
        == 0
    )
    assert (bench.folder / "again/metrics.csv").read_bytes() == (bench.out / "metrics.csv").read_bytes()


def test_sites_give_the_geography(bench):
    sites = pd.DataFrame(np.random.default_rng(0).uniform(10, 10.1, (80, 2)), columns=["lon", "lat"])
    result = bench.run(sites=sites, size=None)
    pd.testing.assert_frame_equal(pd.read_parquet(bench.out / "population.parquet")[["lon", "lat"]], sites)
    assert "lower --max-edge" in result.notices[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"survey": "20,40"}, "0.2 for 20%"),
        ({"survey": "a"}, "each a share"),
        ({"survey": "0.001"}, "surveys no unit"),
        ({"replicates": 0}, "replicates cannot be"),
        ({"workers": 0}, "workers cannot be"),
        ({"methods": "bmh"}, "no method 'bmh'"),
        ({"own_weight": 2}, "--own-weight cannot be"),
        ({"range_prior": "0.3,5"}, "below 1"),
        ({"units": "absent.csv"}, "--size, not both"),
        ({"sites": "absent.csv"}, "absent.csv: There is no such file"),
        ({"queue": "short"}, "--queue needs --cluster"),
        ({"cluster": "slurm"}, "how many jobs"),
    ],
)
def test_bad_flags_exit_2_and_write_nothing(bench, capsys, change, message):
    assert main(bench.flags(**change)) == 2
    assert message in capsys.readouterr().err
    assert not bench.out.exists()


def test_help_loads_nothing_heavy():
    script = "import sys; from popspde.cli.main import main; main(['study', '--help'])\n"
    script += "sys.exit('numpy' in sys.modules)"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "--building-coefficients" in shown.stdout
